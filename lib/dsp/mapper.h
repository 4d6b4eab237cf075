// The mapper and the synthesis bank in one, for the kernels that fuse them with other steps.
#pragma once

#include "dsp/filterbank.h"
#include "dsp/fourier.h"
#include "support/simd.h"

namespace gr::oulp {

// A slot fills only its own half of the branches, so it reaches every other M samples of the
// prototype's K·L. Each output sample is then a sum over K slots, and is written once.
class SlotSynthesis {
public:
    SlotSynthesis(View<Bin, 1> bins, View<float, 1> pre_equaliser, View<float, 1> window);

    Index slot_samples() const { return size_; }
    // The samples of a stream before slot 0's own.
    Index lead() const { return (length_ - size_) / 2; }
    Index samples_for(Index slots) const { return (slots - 1) * size_ + length_; }

    // Writes `count` samples of one antenna's stream, from its sample `start` on.
    template <typename RowOf>
    void run(Index slots, Index first_slot, const RowOf& row_of, Index start, Index count,
             Complex* out) const
    {
        const Array<Complex, 2> halves(slots, size_);
        Array<Complex, 2> spectra(Fft::batch, size_);
        spectra.clear();
        const float scale = unitary(size_);
        in_batches(slots, [&](Index first, Index some) {
            for (Index i = 0; i < some; ++i) {
                carriers_.scatter(row_of(first + i), power_of_j(first_slot + first + i) * scale,
                                  spectra.row(i));
            }
            idft_(spectra.data, halves.row(first), some);
        });
        weigh(halves, start, count, out);
    }

private:
    void weigh(View<Complex, 2> halves, Index start, Index count, Complex* out) const;

    Index size_, length_;
    Fft idft_;
    Carriers carriers_;
    Index reach_;           // the lobes on each side of a slot's own samples
    Array<float, 2> lobes_; // (2·reach + 1, 2·M): the prototype times the pre-equaliser, doubled
};

} // namespace gr::oulp
