// The kernels of the packet modem's iterative receiver. Their twins are in python/oulp/burst/.
#pragma once

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

// quality.cpp
double mean_capacity(View<float, 2> noise_var);
Array<float, 1> unknown_share(View<float, 2> posterior_var, View<float, 2> noise_var);
Array<float, 1> excess_by_carrier(View<Complex, 2> symbols, View<Complex, 2> believed,
                                  View<float, 2> noise_var);

// residual.cpp
std::tuple<Array<Complex, 2>, double> subtract_burst(View<Complex, 2> samples,
                                                     View<Complex, 2> rebuilt, Index start,
                                                     Index stop, double cfo);

// sfo.cpp
double delay_drift(View<Complex, 4> taps);

} // namespace gr::oulp
