#include "binder.h"

#include <gnuradio/oulp/sim.h>

namespace gr::oulp {

const Bindings sim_bindings([](const Binder& bind) {
    bind.kernel("multipath", multipath, "samples", "path_taps", "terms", "time");
});

} // namespace gr::oulp
