// The OULP mapper, eq. (15), by itself and fused with the synthesis bank.
#include "dsp/mapper.h"
#include "dsp/filterbank.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

Array<Complex, 3> map_slots(View<Complex, 3> symbols, View<Bin, 1> bins,
                            View<float, 1> pre_equaliser, Index first_slot)
{
    require(symbols.size(2) == bins.size(), "symbols must have a column for each of the bins");
    const Index size = pre_equaliser.size();
    const Fft idft(size, Direction::inverse);
    const Carriers carriers(bins, size);
    Array<Complex, 3> branches(symbols.size(0), symbols.size(1), 2 * size);
    const Array<float, 1> gains = doubled(pre_equaliser);
    Array<Complex, 2> spectra(Fft::batch, size);
    const Array<Complex, 2> halves(Fft::batch, size);
    spectra.clear();
    for (Index antenna = 0; antenna < symbols.size(0); ++antenna) {
        in_batches(symbols.size(1), [&](Index first, Index count) {
            for (Index i = 0; i < count; ++i) {
                carriers.scatter(symbols.row(antenna, first + i), unitary(size), spectra.row(i));
            }
            idft(spectra.data, halves.data, count);
            for (Index i = 0; i < count; ++i) {
                const Index own = own_half((first_slot & 3) + first + i, 2 * size);
                const float* half = floats(halves.row(i));
                float* out = floats(branches.row(antenna, first + i) + own);
                for_each_vector(2 * size, [&](Index n, Index left) {
                    store(out + n, load(half + n, left) * load(&gains[n], left), left);
                });
                std::fill_n(branches.row(antenna, first + i) + size - own, size, Complex{});
            }
        });
    }
    return branches;
}

SlotSynthesis::SlotSynthesis(View<Bin, 1> bins, View<float, 1> pre_equaliser, View<float, 1> window)
    : size_(pre_equaliser.size()), length_(window.size()), idft_(size_, Direction::inverse),
      carriers_(bins, size_), reach_(length_ / size_ / 4), lobes_(2 * reach_ + 1, 2 * size_)
{
    require(size_ % 2 == 0, "subchannels must be a positive multiple of 4");
    require(length_ > 0 && length_ % (2 * size_) == 0, "window must have a multiple of L taps");
    for (Index lobe = 0; lobe < lobes_.size(0); ++lobe) {
        const Index first = lead() + 2 * size_ * (lobe - reach_);
        for (Index n = 0; n < size_; ++n) {
            const float tap = first + n >= 0 && first + n < length_ ? window[first + n] : 0;
            std::fill_n(lobes_.row(lobe) + 2 * n, 2, tap * pre_equaliser[n]);
        }
    }
}

void SlotSynthesis::weigh(View<Complex, 2> halves, Index start, Index count, Complex* out) const
{
    constexpr Index sharing = 4;
    const Index step = 2 * size_; // of a lobe or a slot, in floats
    Index n = modulo(start - lead(), size_);
    for (Index done = 0, slot = (start - lead() - n) / size_; done < count; n = 0) {
        // These samples are the own ones of `slot`, and lobe l brings them slot − 2·(l − reach).
        const Index some = std::min(size_ - n, count - done);
        const Index latest = slot + 2 * reach_;
        const Index begin = std::max<Index>(0, (latest - halves.size(0) + 2) / 2);
        const Index end = latest < 0 ? 0 : std::min(lobes_.size(0), latest / 2 + 1);
        // Away from both ends, a few slots share each load of the lobes.
        const bool inside = n == 0 && end == lobes_.size(0) && latest + sharing <= halves.size(0) &&
                            done + sharing * size_ <= count;
        float* to = floats(out + done);
        const auto add_lobes = [&](auto lobes, auto slots) {
            const float* taps = lobes_.row(begin) + 2 * n;
            const float* from = floats(halves.row(latest - 2 * begin) + n);
            for_each_vector(2 * some, [=](Index i, Index left) OULP_LAMBDA {
                std::array<Floats, slots> totals;
                totals.fill(Floats(0.F));
                for (Index l = 0; l < lobes; ++l) {
                    const Floats weights = load(taps + l * step + i, left);
                    for (Index k = 0; k < slots; ++k) {
                        totals[k] += load(from + (k - 2 * l) * step + i, left) * weights;
                    }
                }
                for (Index k = 0; k < slots; ++k) {
                    store(to + k * step + i, totals[k], left);
                }
            });
        };
        if (inside) {
            specialise<5>(end, [&](auto lobes) { add_lobes(lobes, Fixed<sharing>()); });
        } else if (begin < end) {
            add_lobes(end - begin, Fixed<1>());
        } else {
            std::fill_n(to, 2 * some, 0.F);
        }
        done += inside ? sharing * some : some;
        slot += inside ? sharing : 1;
    }
}

Array<Complex, 2> map_and_synthesise(View<Complex, 3> symbols, View<Bin, 1> bins,
                                     View<float, 1> pre_equaliser, View<float, 1> window,
                                     Index first_slot)
{
    require(symbols.size(2) == bins.size(), "symbols must have a column for each of the bins");
    const SlotSynthesis synthesis(bins, pre_equaliser, window);
    Array<Complex, 2> samples(symbols.size(0), synthesis.samples_for(symbols.size(1)));
    for (Index antenna = 0; antenna < symbols.size(0); ++antenna) {
        synthesis.run(
            symbols.size(1), first_slot & 3, [&](Index slot) { return symbols.row(antenna, slot); },
            0, samples.size(1), samples.row(antenna));
    }
    return samples;
}

} // namespace gr::oulp
