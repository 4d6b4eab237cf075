// The paper's receiver up to the combiner, for the kernels that fuse it with other steps.
//
// A few slots at a time go from samples to χ, so that nothing leaves the cache. A circular shift
// passes through the eliminator, so every slot is taken with its own half first.
#pragma once

#include "dsp/filterbank.h"
#include "dsp/fourier.h"
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>

#include <optional>

namespace gr::oulp {

struct BinEqualiser::State {
    State(View<float, 1> window, Index subchannels, View<Bin, 1> bins, Index precursors);

    Array<float, 1> window;
    Array<Bin, 1> bins;
    Polyphase bank;
    Index size, half, precursors;
    Fft to_bins, from_bins; // of M points
    Carriers carriers;
    Array<Complex, 1> down; // exp(−j2πn/L), for n from −precursors to M
    Array<Complex, 1> up;   // exp(j2πn/L)/M
};

// Analysis, eliminator and purifier with DFTs of M points alone, for a channel of at most M + 1
// taps.
//
// It takes a slot's response as 2·rx·tx planes of L floats: the real and then the imaginary parts
// of each link, on the M even bins, which are the carriers, and then on the M odd ones.
class BinEliminator {
public:
    BinEliminator(const BinEqualiser::State& state, Index rx, Index tx, Index tap_count,
                  float ridge);

    Index response_floats() const { return 2 * rx_ * tx_ * state_.size; }

    // The response of one slot of (rx, tx, slots, taps).
    void transform(View<Complex, 4> taps, Index slot, float* response);

    // Every slot will have this response, so eq. (27) is solved for it once.
    void hold_static(const float* response);

    // Fills chi, (rx, the batch's slots, carriers), times each slot's factor.
    void run(View<Complex, 2> samples, const Batch& slots, Index first_slot,
             View<float, 2> responses, const Complex* factors, Span<Complex, 3> chi);

    // The responses at the active carriers, (rx, tx, the batch's slots, carriers).
    void gather(View<float, 2> responses, Span<Complex, 4> out) const;

private:
    template <typename Rx>
    void estimate_static(Rx rx, Index slot);
    template <typename Rx, typename Tx>
    void estimate(Rx rx, Tx tx, const float* response, Index slot);
    template <typename Rx, typename Tx>
    void arrive(Rx rx, Tx tx, const float* response, Index slot);
    void arrive_on_carriers(View<float, 2> responses, Index count);
    void purify(Index rx, const Complex* factors, Span<Complex, 2> chi);

    const BinEqualiser::State& state_;
    Index rx_, tx_;
    float ridge_;
    Index after_;                              // the taps behind the main one
    Array<Complex, 3> own_, other_;            // the halves of the branches, (rx, batch, M)
    Array<Complex, 2> circles_, bins_;         // (2·links, M)
    Array<Complex, 4> spectra_;                // (rx, batch, even or odd, M)
    Array<Complex, 3> even_, odd_;             // the estimate's bins, (tx, batch, M)
    Array<Complex, 3> arrived_;                // (rx, batch, M)
    Array<Complex, 2> first_, second_;         // scratch, (2·batch, M)
    std::optional<Array<Complex, 4>> weights_; // a static channel's, (rx, tx, even or odd, M)
};

} // namespace gr::oulp
