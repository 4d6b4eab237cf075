// The kernels of the simulated channel. Their twins are in python/oulp/sim/.
#pragma once

#include <gnuradio/oulp/array.h>

namespace gr::oulp {

// multipath.cpp
Array<Complex, 2> multipath(View<Complex, 2> samples, View<float, 2> path_taps,
                            View<Complex, 4> terms, View<float, 1> time);

} // namespace gr::oulp
