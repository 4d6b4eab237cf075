#include "binder.h"

#include <gnuradio/oulp/iterations.h>

namespace gr::oulp {

const Bindings iterations_bindings([](const Binder& bind) {
    bind.kernel("correlate_slots", correlate_slots, "residual", "sent", "slot_samples", "lead",
                "precursors", "count");
});

} // namespace gr::oulp
