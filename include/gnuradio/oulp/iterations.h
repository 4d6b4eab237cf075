// The kernels of the packet modem's iterative receiver. Their twins are in python/oulp/burst/.
#pragma once

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

// quality.cpp
double mean_capacity(View<float, 2> noise_var);
Array<float, 1> unknown_share(View<float, 2> posterior_var, View<float, 2> noise_var);
Array<float, 1> excess_by_carrier(View<Complex, 2> symbols, View<Complex, 2> believed,
                                  View<float, 2> noise_var);

// refinement.cpp
class TapRefiner {
public:
    TapRefiner(View<Complex, 2> whitening, View<Complex, 2> colouring, Index slot_samples,
               Index lead, Index precursors, Index segment_slots, Index doppler_reach,
               Index delay_reach, float significant);

    Array<Complex, 4> refine(View<Complex, 4> taps, View<Complex, 2> sent,
                             View<Complex, 2> residual, View<float, 1> known,
                             double phase_step) const;

private:
    struct State;
    std::shared_ptr<const State> state_;
};

// residual.cpp
std::tuple<Array<Complex, 2>, double> subtract_burst(View<Complex, 2> samples,
                                                     View<Complex, 2> rebuilt, Index start,
                                                     Index stop, double cfo);

// sfo.cpp
double delay_drift(View<Complex, 4> taps);

} // namespace gr::oulp
