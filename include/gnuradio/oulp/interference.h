// The kernels that find and remove interference. Their twins are in
// python/oulp/burst/interference/.
#pragma once

#include <gnuradio/oulp/array.h>

#include <tuple>

namespace gr::oulp {

// monitor.cpp
Index find_interference(View<Complex, 2> samples, double time, double frequency, double space);

// blanking.cpp
Array<Bin, 1> find_impulses(View<Complex, 2> samples, Index step, Index reach, float trigger,
                            float limit);

// excision.cpp
std::tuple<Array<Complex, 2>, Array<float, 2>>
excise(View<Complex, 2> samples, View<float, 1> window, double quantile, float trigger, float knee);

} // namespace gr::oulp
