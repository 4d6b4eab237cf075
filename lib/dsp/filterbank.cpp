// The polyphase synthesis bank of eq. (1) and the analysis bank of eq. (3).
#include "dsp/filterbank.h"
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

Polyphase::Polyphase(View<float, 1> window, Index subchannels)
    : size_(subchannels), length_(window.size()), window_(doubled(window))
{
    require(size_ >= 4 && size_ % 4 == 0, "subchannels must be a positive multiple of 4");
    require(length_ > 0 && length_ % size_ == 0, "window must have a multiple of L taps");
    overlap_ = length_ / size_;
    first_tap_ = (length_ / 2 - size_ / 4) % size_;
}

// Calls work(branch, tap, left, overlap, step) with offsets in floats. The vector of branches
// meets `overlap` vectors of taps, `step` apart.
template <typename Work>
void Polyphase::for_each_branch(Index first, Index count, const Work& given) const
{
    specialise<4>(overlap_, [&](auto overlap) {
        // Copies, which a store through a vector cannot be taken to change.
        const Work work = given;
        const Index total = 2 * count;
        const Index step = 2 * size_;
        Index tap = 2 * (first + first_tap_);
        tap -= tap >= step ? step : 0;
        for (Index branch = 0; branch < total; tap = 0) {
            const Index end = std::min(total, branch + step - tap);
            for (; branch + lanes <= end; branch += lanes, tap += lanes) {
                work(branch, tap, lanes, overlap, step);
            }
            if (branch < end) {
                work(branch, tap, end - branch, overlap, step);
                branch = end;
            }
        }
    });
}

void Polyphase::synthesise(const Complex* branches, Index first, Index count, Index slot,
                           Complex* samples) const
{
    const Factor phase(power_of_j(slot));
    const float* window = window_.data;
    for_each_branch(first, count,
                    [=](Index branch, Index tap, Index left, auto overlap, Index step) {
                        const Floats value = phase * load(floats(branches) + branch, left);
                        for (Index k = 0; k < overlap; ++k, tap += step) {
                            float* out = floats(samples) + tap;
                            store(out, load(out, left) + value * load(window + tap, left), left);
                        }
                    });
}

void Polyphase::analyse(const Complex* samples, Index first, Index count, Index slot,
                        Complex* branches) const
{
    const Factor phase(std::conj(power_of_j(slot)));
    const float* window = window_.data;
    for_each_branch(first, count,
                    [=](Index branch, Index tap, Index left, auto overlap, Index step) {
                        Floats total(0.F);
                        for (Index k = 0; k < overlap; ++k, tap += step) {
                            total += load(floats(samples) + tap, left) * load(window + tap, left);
                        }
                        store(floats(branches) + branch, phase * total, left);
                    });
}

void Polyphase::analyse_batch(const Complex* stream, const Batch& slots, Index first,
                              Span<Complex, 2> branches) const
{
    std::array<const float*, Fft::batch> from{};
    std::array<float*, Fft::batch> to{};
    for (Index i = 0; i < Fft::batch; ++i) { // a short batch repeats its last slot
        from[i] = floats(stream + slots[std::min(i, slots.count - 1)] * (size_ / 2));
        to[i] = floats(branches.row(i));
    }
    const float* window = window_.data;
    for_each_branch(first, branches.size(1),
                    [=](Index branch, Index tap, Index left, auto overlap, Index step) OULP_LAMBDA {
                        std::array<Floats, Fft::batch> totals;
                        totals.fill(Floats(0.F));
                        for (Index k = 0; k < overlap; ++k, tap += step) {
                            const Floats weights = in_register(load(window + tap, left));
                            for (Index i = 0; i < Fft::batch; ++i) {
                                totals[i] += load(from[i] + tap, left) * weights;
                            }
                        }
                        for (Index i = 0; i < Fft::batch; ++i) {
                            store(to[i] + branch, totals[i], left);
                        }
                    });
}

Array<Complex, 2> synthesise(View<Complex, 3> branches, View<float, 1> window, Index first_slot)
{
    const Index size = branches.size(2);
    const Index half = size / 2;
    const Polyphase bank(window, size);
    Array<Complex, 2> samples(branches.size(0), bank.samples_for(branches.size(1)));
    samples.clear();
    for (Index antenna = 0; antenna < branches.size(0); ++antenna) {
        for (Index i = 0; i < branches.size(1); ++i) {
            const Index slot = (first_slot & 3) + i;
            const Index own = own_half(slot, size);
            Complex* out = samples.row(antenna) + i * half;
            bank.synthesise(branches.row(antenna, i) + own, 0, half, slot, out);
            bank.synthesise(branches.row(antenna, i) + half - own, half, half, slot, out);
        }
    }
    return samples;
}

Array<Complex, 3> analyse(View<Complex, 2> samples, View<float, 1> window, Index subchannels,
                          Index first_slot)
{
    const Polyphase bank(window, subchannels);
    Array<Complex, 3> branches(samples.size(0), bank.slots_in(samples.size(1)), subchannels);
    for (Index antenna = 0; antenna < branches.size(0); ++antenna) {
        for (Index i = 0; i < branches.size(1); ++i) {
            const Index slot = (first_slot & 3) + i;
            bank.analyse(samples.row(antenna) + i * (subchannels / 2), own_half(slot, subchannels),
                         subchannels, slot, branches.row(antenna, i));
        }
    }
    return branches;
}

} // namespace gr::oulp
