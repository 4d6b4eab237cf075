// The kernels of the paper's steps. Their twins are in python/oulp/dsp/ and python/oulp/link/.
#pragma once

#include <gnuradio/oulp/array.h>

#include <tuple>

namespace gr::oulp {

// Symbols and the variance of each, both (rows, carriers).
using Estimates = std::tuple<Array<Complex, 2>, Array<float, 2>>;

// arrays.cpp
bool all_within(View<Complex, 2> samples, float limit);

// fourier.cpp
Array<Complex, 3> dft(View<Complex, 3> values, bool inverse);
Array<Complex, 3> to_carriers(View<Complex, 3> slots, View<Bin, 1> bins);
Array<Complex, 4> frequency_response(View<Complex, 4> taps, Index precursors, Index size,
                                     View<Bin, 1> bins);

// qam.cpp
Array<Complex, 1> bits_to_points(View<Bit, 1> bits, View<Complex, 1> points);
Array<float, 1> max_log_llr(View<Complex, 1> symbols, View<float, 1> noise_var,
                            Index bits_per_symbol);
Estimates soft_symbols(View<Complex, 2> symbols, View<float, 2> noise_var, Index bits_per_symbol);

// space_time.cpp
Array<Complex, 3> encode(View<Complex, 2> symbols, View<Complex, 3> dispersion);

// mapper.cpp
Array<Complex, 3> map_slots(View<Complex, 3> symbols, View<Bin, 1> bins,
                            View<float, 1> pre_equaliser, Index first_slot);
Array<Complex, 2> map_and_synthesise(View<Complex, 3> symbols, View<Bin, 1> bins,
                                     View<float, 1> pre_equaliser, View<float, 1> window,
                                     Index first_slot);

// filterbank.cpp
Array<Complex, 2> synthesise(View<Complex, 3> branches, View<float, 1> window, Index first_slot);
Array<Complex, 3> analyse(View<Complex, 2> samples, View<float, 1> window, Index subchannels,
                          Index first_slot);

// propagation.cpp
Array<Complex, 2> propagate(View<Complex, 2> samples, View<Complex, 5> terms, Index precursors,
                            Index slot_samples, Index lead);

// eliminator.cpp
Array<Complex, 3> eliminate(View<Complex, 3> received, View<Complex, 4> taps, Index precursors,
                            float ridge, Index first_slot);

// purifier.cpp
Array<Complex, 3> fold(View<Complex, 3> branches, Index before, Index after, Index first_slot);
Array<Complex, 3> purify(View<Complex, 3> received, View<Bin, 1> bins, Index before, Index after,
                         Index first_slot);
Array<Complex, 3> analyse_and_fold(View<Complex, 2> samples, View<float, 1> window,
                                   Index subchannels, Index before, Index after, Index first_slot);

// equaliser.cpp
class BinEqualiser {
public:
    BinEqualiser(View<float, 1> window, Index subchannels, View<Bin, 1> bins, Index precursors);
    Array<Complex, 3> process(View<Complex, 2> samples, View<Complex, 4> taps, float ridge,
                              Index first_slot) const;

    struct State;
    std::shared_ptr<const State> state;
};

// detector.cpp
Estimates combine_static(View<Complex, 3> chi, View<Complex, 4> response,
                         View<Complex, 3> dispersion, View<float, 1> noise_var);
Estimates combine_time_varying(View<Complex, 3> chi, View<Complex, 4> response,
                               View<Complex, 3> dispersion, View<float, 1> noise_var);

// variance.cpp
Array<float, 1> channel_leak(View<Complex, 4> taps, View<Complex, 4> before, View<float, 1> cost);
double mean_distance(View<Complex, 2> first, View<Complex, 2> second);

class VarianceFit {
public:
    VarianceFit(float prior_weight, float least_factor, Index steps);
    Array<float, 2> process(View<Complex, 2> symbols, View<float, 2> noise_var,
                            Index bits_per_symbol, Index block_rows, float margin) const;

private:
    float prior_weight_, least_factor_;
    Index steps_;
};

} // namespace gr::oulp
