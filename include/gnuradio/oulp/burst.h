// The kernels of the packet modem. Their twins are in python/oulp/burst/.
#pragma once

#include <gnuradio/oulp/dsp.h>

#include <tuple>

namespace gr::oulp {

// frame.cpp
Array<Complex, 2> place_rows(View<Complex, 2> known, View<Bin, 1> places, View<Complex, 2> rows);
Array<Complex, 2> send_rows(View<Complex, 2> preamble, View<Complex, 2> rows,
                            View<Complex, 3> dispersion, View<Bin, 1> bins,
                            View<float, 1> pre_equaliser, View<float, 1> window, Index tail);

// shaping.cpp
Array<Complex, 2> shape(View<Complex, 2> samples, View<float, 1> taps, Index factor, float peak);
Array<Complex, 2> decimate(View<Complex, 2> samples, View<float, 1> taps, Index factor);

// refinement.cpp
Array<Complex, 4> correlate_slots(View<Complex, 2> residual, View<Complex, 2> sent,
                                  Index slot_samples, Index lead, Index precursors, Index count);

// channel_estimator.cpp
Array<Complex, 3> project_pilots(View<Complex, 2> samples, View<Bin, 1> starts, Index slot_samples,
                                 Index lead, View<Complex, 2> projector);
std::tuple<Array<Complex, 3>, double> smooth_groups(View<Complex, 3> groups, View<Bin, 1> starts,
                                                    View<float, 1> noise, float noise_scale);
Array<Complex, 4> colour_groups(View<Complex, 3> groups, View<Complex, 2> colouring,
                                Index tx_antennas, double phase);
std::tuple<Array<Complex, 4>, double>
fit_anchors(View<Complex, 2> samples, View<Bin, 1> starts, Index slot_samples, Index lead,
            View<Complex, 2> projector, View<Complex, 2> colouring, View<float, 1> noise,
            float noise_scale, Index tx_antennas, double centre);
Array<Complex, 4> interpolate_taps(View<Complex, 4> anchors, View<Bin, 1> first,
                                   View<float, 2> weights, double turn);

// demodulator.cpp
Estimates equalise_slots(View<Complex, 2> samples, View<float, 1> window, Index subchannels,
                         View<Complex, 4> anchors, View<Bin, 1> first, View<float, 2> weights,
                         double turn, Index precursors, float ridge, View<Bin, 1> bins,
                         View<Bin, 1> wanted, View<Complex, 3> dispersion, float noise_var,
                         float leak);

double mean_distance(View<Complex, 2> first, View<Complex, 2> second);

} // namespace gr::oulp
