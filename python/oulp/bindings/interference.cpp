#include "binder.h"

#include <gnuradio/oulp/interference.h>

namespace gr::oulp {

const Bindings interference_bindings([](const Binder& bind) {
    bind.kernel("excise", excise, "samples", "window", "quantile", "trigger", "knee");
    bind.kernel("find_impulses", find_impulses, "samples", "step", "reach", "trigger", "limit");
    bind.short_kernel("find_interference", find_interference, "samples", "time", "frequency",
                      "space");
});

} // namespace gr::oulp
