// The kernels of two streams and of the iterative receivers.
#pragma once

#include <gnuradio/oulp/dsp.h>

#include <vector>

namespace gr::oulp {

// Symbols and their variances, (rows, carriers), and LLRs, (rows, carriers·bits per symbol).
using SoftDecisions = std::tuple<Array<Complex, 2>, Array<float, 2>, Array<float, 2>>;

// dsp/multiplex.cpp
SoftDecisions search_two_streams(View<Complex, 3> chi, View<Complex, 4> response,
                                 View<float, 1> noise_var, Index bits_per_symbol);

// dsp/remapper.cpp
Estimates remap_llr(View<float, 2> llr, Index bits_per_symbol);
Array<float, 1> demap_with_prior(View<Complex, 1> symbols, View<float, 1> noise_var,
                                 View<float, 1> prior, float largest, Index bits_per_symbol);

// link/cancellation.cpp
Array<Complex, 5> significant_motion(View<Complex, 4> taps, float floor);

class SymbolRestorer {
public:
    using Restored =
        std::tuple<Array<Complex, 3>, Array<Complex, 4>, Array<float, 1>, Array<float, 2>>;

    SymbolRestorer(View<Bin, 1> bins, View<float, 1> noise_gain, float leak, Index precursors,
                   Index prefix, Index block_rows, Index block_slots);

    Restored restore(View<Complex, 3> residual, View<Complex, 3> sent, View<Bin, 1> wanted,
                     View<float, 2> variance, View<Complex, 4> taps, float noise_var) const;

private:
    class Work;

    std::vector<Bin> bins_;
    std::vector<float> noise_gain_;
    float leak_;
    Index precursors_, prefix_, block_rows_, block_slots_;
};

} // namespace gr::oulp
