#include "binder.h"

#include <gnuradio/oulp/estimation.h>

namespace gr::oulp {

const Bindings estimation_bindings([](const Binder& bind) {
    bind.kernel("correlate_slots", correlate_slots, "residual", "sent", "slot_samples", "lead",
                "precursors", "count");
    bind.kernel("wiener_smooth", wiener_smooth, "observed", "times", "precision", "prior", "lowest",
                "step", "segments", "slots", "cost", "loading");
});

} // namespace gr::oulp
