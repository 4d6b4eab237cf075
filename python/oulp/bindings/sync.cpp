#include "binder.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {

const Bindings sync_bindings([](const Binder& bind) {
    bind.short_kernel("derotate", derotate, "samples", "start", "count", "cfo", "dc", "scale",
                      "level");
    bind.short_kernel("find_preamble", find_preamble, "samples", "period", "threshold");
    bind.object<Acquirer>("Acquirer")
        .settings<View<Complex, 2>, Index, Index, float, View<float, 1>, float, float,
                  View<float, 1>, double, double, Index, double>(
            "spectra", "before", "after", "ceiling", "taper", "path_margin", "path_share",
            "delay_cost", "sure", "steady", "degree", "highest_snr")
        .short_method("match", &Acquirer::match, "samples", "guess", "cfo", "reach")
        .short_method("measure", &Acquirer::measure, "samples", "start", "cfo")
        .short_method("acquire", &Acquirer::acquire, "samples", "guess", "cfo", "reach", "offset",
                      "count", "level");
});

} // namespace gr::oulp
