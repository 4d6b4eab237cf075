// The paper's receiver up to the combiner, for the kernels that fuse it with other steps.
#pragma once

#include "dsp/eliminator.h"
#include "dsp/filterbank.h"
#include "dsp/fourier.h"

namespace gr::oulp {

// Takes a few slots at a time from samples to χ, so that nothing leaves the cache. A circular shift
// passes through the eliminator, so every slot is taken with its own half first.
class FrontEnd {
public:
    // With an `interpolation`, `taps` are its anchors.
    FrontEnd(View<Complex, 2> samples, View<float, 1> window, Index subchannels,
             View<Complex, 4> taps, Index precursors, float ridge, View<Bin, 1> bins,
             Index first_slot, const Interpolation* interpolation = nullptr);

    Index slot_count() const { return bank_.slots_in(samples_.size(1)); }

    // Fills chi, (rx, the batch's slots, carriers).
    void run(const Batch& slots, Span<Complex, 3> chi);

    // The last batch's channel at the active carriers, (rx, tx, the batch's slots, carriers).
    void response(Span<Complex, 4> out) const;

private:
    // Three ways through eqs. (27) to (30), from the cheapest for a short channel to one for any.
    enum class Method : std::uint8_t { at_edges, on_carriers, everywhere };
    static Method method_for(View<Complex, 4> taps, Index half, bool interpolated);

    void estimate(Index count);
    void subtract_at_edges(const Batch& slots);
    void subtract_everywhere(Index count);
    void estimate_on_carriers(Index count);
    void subtract_on_carriers(Index count);

    View<Complex, 2> samples_;
    View<Complex, 4> taps_;
    Index first_slot_;
    Polyphase bank_;
    Index size_, half_, before_, after_;
    Method method_;
    Fft forward_, inverse_, to_bins_, from_bins_;
    Carriers carriers_;
    BinnedChannel channel_;
    Array<Complex, 3> branches_, spectra_, equalised_; // (antennas, batch, L)
    Array<Complex, 3> estimate_;                       // likewise, with spare rows
    Array<Complex, 2> folded_;                         // (batch, M)
    Array<Complex, 1> down_, up_;                      // exp(−j2πn/L), and its conjugate over M
    Array<float, 1> kept_; // 1 for each float of the other half that the fold keeps
};

} // namespace gr::oulp
