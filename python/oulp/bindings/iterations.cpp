#include "binder.h"

#include <gnuradio/oulp/iterations.h>

namespace gr::oulp {

const Bindings iterations_bindings([](const Binder& bind) {
    bind.short_kernel("delay_drift", delay_drift, "taps");
    bind.short_kernel("excess_by_carrier", excess_by_carrier, "symbols", "believed", "noise_var");
    bind.short_kernel("mean_capacity", mean_capacity, "noise_var");
    bind.short_kernel("unknown_share", unknown_share, "posterior_var", "noise_var");
    bind.kernel("subtract_burst", subtract_burst, "samples", "rebuilt", "start", "stop", "cfo");
});

} // namespace gr::oulp
