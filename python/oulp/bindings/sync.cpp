#include "binder.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {

const Bindings sync_bindings([](const Binder& bind) {
    bind.short_kernel("derotate", derotate, "samples", "start", "count", "cfo", "dc", "scale",
                      "level");
    bind.short_kernel("find_preamble", find_preamble, "samples", "period", "threshold");
    bind.short_kernel("match_preamble", match_preamble, "samples", "start", "cfo", "spectra",
                      "reach", "look_back", "ceiling", "strong", "sure");
    bind.short_kernel("measure_preamble", measure_preamble, "samples", "start", "cfo", "period",
                      "before", "after", "steady", "highest_snr");
});

} // namespace gr::oulp
