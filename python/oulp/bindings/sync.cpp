#include "binder.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {

const Bindings sync_bindings([](const Binder& bind) {
    bind.kernel("derotate", derotate, "samples", "start", "count", "turn", "dc", "scale", "level");
    bind.kernel("find_preamble", find_preamble, "samples", "period", "threshold");
    bind.kernel("match_preamble", match_preamble, "samples", "start", "turn", "spectra", "reach",
                "look_back");
    bind.kernel("measure_preamble", measure_preamble, "samples", "start", "turn", "period",
                "before", "after");
});

} // namespace gr::oulp
