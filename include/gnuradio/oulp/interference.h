// The kernels that find and remove interference. Their twins are in
// python/oulp/burst/interference/.
#pragma once

#include <gnuradio/oulp/array.h>

#include <tuple>

namespace gr::oulp {

// monitor.cpp
Index find_interference(View<Complex, 2> samples, double time, double frequency, double space);
Index find_activity(View<Complex, 2> samples, Index block, double share);

// blanking.cpp
std::tuple<Array<Complex, 2>, Array<Bin, 1>, Array<float, 1>>
blank_impulses(View<Complex, 2> samples, Index step, Index reach, float trigger, float limit,
               double narrowband);

// excision.cpp
std::tuple<Array<Complex, 2>, Array<float, 2>, bool> excise(View<Complex, 2> samples,
                                                            View<float, 1> window, Index fade,
                                                            double quantile, float trigger,
                                                            float knee);

// cleaning.cpp
Array<Complex, 2> without_dc(View<Complex, 2> samples);
Array<float, 2> cleaning_error(View<float, 2> gains, View<Bin, 1> early, View<Bin, 1> late,
                               Index oversampling, Index first, Index slots, Index slot_samples,
                               Index size, View<Bin, 1> bins, double cfo, float snr);
Array<float, 2> block_means(View<float, 2> profile, View<Bin, 1> slots, Index block_slots,
                            Index block_rows);

} // namespace gr::oulp
