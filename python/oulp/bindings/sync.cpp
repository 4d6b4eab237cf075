#include "binder.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {

const Bindings sync_bindings([](const Binder& bind) {
    bind.kernel("derotate", derotate, "samples", "start", "count", "cfo", "dc", "scale", "level");
    bind.kernel("find_preamble", find_preamble, "samples", "period", "threshold");
    bind.kernel("match_preamble", match_preamble, "samples", "start", "cfo", "spectra", "reach",
                "look_back");
    bind.kernel("measure_preamble", measure_preamble, "samples", "start", "cfo", "period", "before",
                "after");
});

} // namespace gr::oulp
