#include "binder.h"

#include <gnuradio/oulp/estimation.h>

namespace gr::oulp {

const Bindings estimation_bindings([](const Binder& bind) {
    bind.kernel("correlate_slots", correlate_slots, "residual", "sent", "slot_samples", "lead",
                "precursors", "count");
    bind.short_kernel("power_by_slot", power_by_slot, "values");
    bind.short_kernel("common_phase", common_phase, "seen", "smooth", "precision", "margin");
    bind.short_kernel("better_prior", better_prior, "energy", "explained", "shares", "powers",
                      "blur", "floor");
    bind.kernel("wiener_smooth", wiener_smooth, "observed", "times", "precision", "prior", "lowest",
                "step", "segments", "slots", "cost", "loading");
});

} // namespace gr::oulp
