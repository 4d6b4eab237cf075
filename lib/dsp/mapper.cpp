// The OULP mapper, eq. (15), by itself and fused with the synthesis bank.
#include "dsp/filterbank.h"
#include "dsp/fourier.h"
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

// Calls use(antenna, slot, half) with IDFT_M(Q) of every slot.
template <typename Use>
void for_each_half(View<Complex, 3> symbols, View<Bin, 1> bins, Index size, const Use& use)
{
    require(symbols.size(2) == bins.size(), "symbols must have a column for each of the bins");
    const Fft idft(size, Direction::inverse);
    const Carriers carriers(bins, size);
    const float scale = unitary(size);
    Array<Complex, 2> spectra(Fft::batch, size);
    const Array<Complex, 2> halves(Fft::batch, size);
    spectra.clear();
    for (Index antenna = 0; antenna < symbols.size(0); ++antenna) {
        in_batches(symbols.size(1), [&](Index first, Index count) {
            for (Index i = 0; i < count; ++i) {
                carriers.scatter(symbols.row(antenna, first + i), scale, spectra.row(i));
            }
            idft(spectra.data, halves.data, count);
            for (Index i = 0; i < count; ++i) {
                use(antenna, first + i, halves.row(i));
            }
        });
    }
}

} // namespace

Array<Complex, 3> map_slots(View<Complex, 3> symbols, View<Bin, 1> bins,
                            View<float, 1> pre_equaliser, Index first_slot)
{
    const Index size = pre_equaliser.size();
    Array<Complex, 3> branches(symbols.size(0), symbols.size(1), 2 * size);
    const Array<float, 1> gains = doubled(pre_equaliser);
    for_each_half(symbols, bins, size, [&](Index antenna, Index i, const Complex* half) {
        const Index own = own_half((first_slot & 3) + i, 2 * size);
        float* out = floats(branches.row(antenna, i) + own);
        for_each_vector(2 * size, [&](Index n, Index left) {
            store(out + n, load(floats(half) + n, left) * load(&gains[n], left), left);
        });
        std::fill_n(branches.row(antenna, i) + size - own, size, Complex{});
    });
    return branches;
}

// The half of the branches that a slot leaves empty is never touched.
Array<Complex, 2> map_and_synthesise(View<Complex, 3> symbols, View<Bin, 1> bins,
                                     View<float, 1> pre_equaliser, View<float, 1> window,
                                     Index first_slot)
{
    const Index size = pre_equaliser.size();
    Polyphase bank(window, 2 * size);
    bank.weigh(pre_equaliser);
    Array<Complex, 2> samples(symbols.size(0), bank.samples_for(symbols.size(1)));
    samples.clear();
    for_each_half(symbols, bins, size, [&](Index antenna, Index i, const Complex* half) {
        bank.synthesise(half, 0, size, (first_slot & 3) + i, samples.row(antenna) + i * size);
    });
    return samples;
}

} // namespace gr::oulp
