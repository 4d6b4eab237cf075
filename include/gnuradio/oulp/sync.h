// The kernels that find a burst and measure its preamble. Their twins are in python/oulp/burst/.
#pragma once

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

// detector.cpp
std::tuple<bool, Index, double> find_preamble(View<Complex, 2> samples, Index period,
                                              double threshold);

// matching.cpp
std::tuple<Index, Index, double> match_preamble(View<Complex, 2> samples, Index start, double cfo,
                                                View<Complex, 2> spectra, Index reach,
                                                Index look_back, float ceiling, float strong,
                                                double sure);

// acquisition.cpp
using PreambleMeasures =
    std::tuple<double, Array<Complex, 1>, Array<float, 1>, double, double, double>;
PreambleMeasures measure_preamble(View<Complex, 2> samples, Index start, double cfo, Index period,
                                  Index before, Index after, double steady, double highest_snr);
Array<Complex, 2> derotate(View<Complex, 2> samples, Index start, Index count, double cfo,
                           View<Complex, 1> dc, View<float, 1> scale, float level);

} // namespace gr::oulp
