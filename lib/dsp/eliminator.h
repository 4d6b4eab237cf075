// The part of the eliminator that the fused front end shares.
#pragma once

#include "dsp/interpolation.h"
#include "support/fftw.h"

namespace gr::oulp {

// How the L bins are laid out: in order, or the M even ones and then the M odd ones.
enum class Bins : std::uint8_t { in_order, even_first };

// The angle of one step round the circle of a DFT.
inline double step_of(Index size) { return 6.283185307179586 / static_cast<double>(size); }

// A channel's response H on the L bins and its regularised inverse H⁺, for one batch of slots.
class BinnedChannel {
public:
    // taps: (rx, tx, slots or 1, taps), already checked; or the anchors of an `interpolation`.
    BinnedChannel(View<Complex, 4> taps, Index precursors, float ridge, Index size, Bins order,
                  const Interpolation* interpolation = nullptr);

    // Prepares a batch; for a static channel there is nothing to do.
    void move_to(const Batch& slots);

    // H on the M carriers, which are the even ones of the L bins.
    const Complex* on_carriers(Index rx, Index tx, Index slot) const
    {
        return (order_ == Bins::even_first ? response_ : on_carriers_)
            .row(moving_ ? slot : 0, rx, tx);
    }

    // Each takes and gives (antennas, slots of the batch, L). The estimate is divided by L, for the
    // inverse DFT that follows.
    void equalise(View<Complex, 3> received, Span<Complex, 3> estimate) const;
    void subtract_arrival(View<Complex, 3> sent, View<Complex, 3> received,
                          Span<Complex, 3> rest) const;

private:
    void prepare(const Batch& slots);
    void transform(const Batch& slots, Complex* response) const;
    void lay_out(const Complex* taps, Complex* circle) const;
    template <typename Rank, typename Count>
    void invert(Index slot, Rank rank, Count others);

    View<Complex, 4> taps_;
    Index precursors_, size_;
    float ridge_;
    const Interpolation* interpolation_;
    bool moving_;
    Bins order_;
    Fft fft_;
    Array<Complex, 1> tap_turns_, turned_; // for the odd bins
    Array<Complex, 4> circles_, response_; // (slots, rx, tx, L)
    Array<Complex, 2> anchors_;            // (anchors, rx·tx·L)
    Array<Complex, 4> on_carriers_;        // (slots, rx, tx, M)
    Array<Complexes, 4> inverse_;          // (slots, vectors of bins, tx, rx)
};

} // namespace gr::oulp
