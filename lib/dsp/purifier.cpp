// The purifier, eqs. (33) to (37).
#include "dsp/filterbank.h"
#include "dsp/fourier.h"
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

void check_fold(Index subchannels, Index before, Index after)
{
    require(subchannels % 2 == 0, "the number of subchannels must be even");
    require(before >= 0 && after >= 0 && std::max(before, after) <= subchannels / 2,
            "before and after must be from 0 to L/2");
}

// Adds what the channel pushed into the other half back at the opposite ends of the slot's own.
OULP_INLINE void fold_in(const Complex* other, Index half, Index before, Index after, Complex* own)
{
    add_scaled(other, after, 1, own);
    add_scaled(other + half - before, before, 1, own + half - before);
}

void fold_slot(const Complex* branches, Index size, Index before, Index after, Index slot,
               Complex* folded)
{
    const Index own = own_half(slot, size);
    std::copy_n(branches + own, size / 2, folded);
    fold_in(branches + size / 2 - own, size / 2, before, after, folded);
}

} // namespace

Array<Complex, 3> fold(View<Complex, 3> branches, Index before, Index after, Index first_slot)
{
    const Index size = branches.size(2);
    check_fold(size, before, after);
    Array<Complex, 3> folded(branches.size(0), branches.size(1), size / 2);
    for (Index antenna = 0; antenna < branches.size(0); ++antenna) {
        for (Index i = 0; i < branches.size(1); ++i) {
            fold_slot(branches.row(antenna, i), size, before, after, (first_slot & 3) + i,
                      folded.row(antenna, i));
        }
    }
    return folded;
}

Array<Complex, 3> purify(View<Complex, 3> received, View<Bin, 1> bins, Index before, Index after,
                         Index first_slot)
{
    const Index size = received.size(2);
    check_fold(size, before, after);
    const Fft inverse(size, Direction::inverse);
    const Fft forward(size / 2, Direction::forward);
    const Carriers carriers(bins, size / 2);
    const float scale = unitary(size) * unitary(size / 2);
    const Index together = received.strides[1] == size ? Fft::batch : 1;
    Array<Complex, 3> chi(received.size(0), received.size(1), bins.size());
    const Array<Complex, 2> branches(Fft::batch, size);
    const Array<Complex, 2> folded(Fft::batch, size / 2);
    const Array<Complex, 2> spectra(Fft::batch, size / 2);
    for (Index antenna = 0; antenna < received.size(0); ++antenna) {
        for (Index first = 0; first < received.size(1); first += together) {
            const Index count = std::min(together, received.size(1) - first);
            inverse(received.row(antenna, first), branches.data, count);
            for (Index i = 0; i < count; ++i) {
                fold_slot(branches.row(i), size, before, after, (first_slot & 3) + first + i,
                          folded.row(i));
            }
            forward(folded.data, spectra.data, count);
            for (Index i = 0; i < count; ++i) {
                carriers.gather(spectra.row(i), scale, chi.row(antenna, first + i));
            }
        }
    }
    return chi;
}

// Only the branches that the fold keeps are computed.
Array<Complex, 3> analyse_and_fold(View<Complex, 2> samples, View<float, 1> window,
                                   Index subchannels, Index before, Index after, Index first_slot)
{
    const Polyphase bank(window, subchannels);
    check_fold(subchannels, before, after);
    const Index half = subchannels / 2;
    Array<Complex, 3> folded(samples.size(0), bank.slots_in(samples.size(1)), half);
    const Array<Complex, 1> other(half);
    for (Index antenna = 0; antenna < folded.size(0); ++antenna) {
        for (Index i = 0; i < folded.size(1); ++i) {
            const Index slot = (first_slot & 3) + i;
            const Complex* in = samples.row(antenna) + i * half;
            bank.analyse(in, 0, half, slot, folded.row(antenna, i));
            if (before + after > 0) {
                bank.analyse(in, half, after, slot, other.data);
                bank.analyse(in, subchannels - before, before, slot, other.data + half - before);
                fold_in(other.data, half, before, after, folded.row(antenna, i));
            }
        }
    }
    return folded;
}

} // namespace gr::oulp
