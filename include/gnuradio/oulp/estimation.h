// The kernels of the estimator that learns a channel. Their twins are in
// python/oulp/burst/estimation/.
#pragma once

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

// correlation.cpp
Array<Complex, 4> correlate_slots(View<Complex, 2> residual, View<Complex, 2> sent,
                                  Index slot_samples, Index lead, Index precursors, Index count);

// learner.cpp
Array<float, 1> power_by_slot(View<Complex, 3> values);
Array<Complex, 1> common_phase(View<Complex, 3> seen, View<Complex, 3> smooth,
                               View<float, 1> precision, double margin);
std::tuple<Array<float, 1>, Array<float, 1>>
better_prior(View<float, 2> energy, View<float, 2> explained, View<float, 1> shares,
             View<float, 1> powers, float blur, float floor);

// smoother.cpp
using Smoothed = std::tuple<Array<Complex, 3>, Array<float, 1>, Array<float, 2>, Array<float, 2>>;
Smoothed wiener_smooth(View<Complex, 3> observed, View<float, 1> times, View<float, 1> precision,
                       View<float, 2> prior, double lowest, double step, View<Bin, 2> segments,
                       Index slots, View<float, 1> cost, float loading);

} // namespace gr::oulp
