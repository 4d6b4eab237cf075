// The part of the eliminator that the fused equaliser shares.
#pragma once

#include "support/fftw.h"
#include "support/simd.h"

namespace gr::oulp {

// A channel's response H on the L bins and its regularised inverse H⁺, for one batch of slots.
class BinnedChannel {
public:
    // taps: (rx, tx, slots or 1, taps), already checked.
    BinnedChannel(View<Complex, 4> taps, Index precursors, float ridge, Index size);

    // Prepares a batch; for a static channel there is nothing to do.
    void move_to(const Batch& slots);

    // Each takes and gives (antennas, slots of the batch, L). The estimate is divided by L, for the
    // inverse DFT that follows.
    void equalise(View<Complex, 3> received, Span<Complex, 3> estimate) const;
    void subtract_arrival(View<Complex, 3> sent, View<Complex, 3> received,
                          Span<Complex, 3> rest) const;

private:
    void prepare(const Batch& slots);
    template <typename Rank, typename Count>
    void invert(Index slot, Rank rank, Count others);

    View<Complex, 4> taps_;
    Index precursors_, size_;
    float ridge_;
    bool moving_;
    Fft fft_;
    Array<Complex, 4> circles_, response_; // (slots, rx, tx, L)
    Array<Complexes, 4> inverse_;          // (slots, vectors of bins, tx, rx)
};

} // namespace gr::oulp
