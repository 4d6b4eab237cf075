// From samples to χ in one go.
#include "dsp/equaliser.h"
#include "dsp/purifier.h"
#include "support/fir.h"
#include "support/tone.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

View<Complex, 4> checked(View<Complex, 4> taps, Index precursors, Index rx, Index slots, Index size,
                         const Interpolation* interpolation)
{
    check_taps(taps, precursors, rx, interpolation != nullptr ? taps.size(2) : slots);
    require(interpolation == nullptr || interpolation->slot_count() == slots,
            "weights must have a row for each slot");
    require(precursors <= size / 2, "precursors must be at most L/2");
    return taps;
}

} // namespace

FrontEnd::FrontEnd(View<Complex, 2> samples, View<float, 1> window, Index subchannels,
                   View<Complex, 4> taps, Index precursors, float ridge, View<Bin, 1> bins,
                   Index first_slot, const Interpolation* interpolation)
    : samples_(samples), taps_(taps), first_slot_(first_slot & 3), bank_(window, subchannels),
      size_(subchannels), half_(size_ / 2), before_(precursors),
      after_(std::min(taps.size(3) - 1, half_) - std::clamp<Index>(precursors, 0, half_)),
      method_(method_for(taps, half_, interpolation != nullptr)),
      forward_(size_, Direction::forward), inverse_(size_, Direction::inverse),
      to_bins_(half_, Direction::forward), from_bins_(half_, Direction::inverse),
      carriers_(bins, half_),
      channel_(checked(taps, precursors, samples.size(0), slot_count(), size_, interpolation),
               precursors, ridge, size_,
               method_ == Method::on_carriers ? Bins::even_first : Bins::in_order, interpolation),
      branches_(taps.size(0), Fft::batch, size_), spectra_(taps.size(0), Fft::batch, size_),
      equalised_(taps.size(1), Fft::batch, size_),
      estimate_(taps.size(1), Fft::batch + 1 + round_up(fir_block, size_) / size_, size_),
      folded_(Fft::batch, half_), down_(tone_table(-step_of(size_), 0, half_)),
      up_(tone_table(step_of(size_), 0, half_, 1 / static_cast<float>(half_))), kept_(size_)
{
    kept_.clear();
    std::fill_n(kept_.data, 2 * after_, 1);
    std::fill_n(kept_.data + size_ - 2 * before_, 2 * before_, 1);
}

FrontEnd::Method FrontEnd::method_for(View<Complex, 4> taps, Index half, bool interpolated)
{
    const Index count = taps.size(3);
    if (!interpolated && count + lanes <= half &&
        count * count <= 8 * half / std::max<Index>(taps.size(1), 1)) {
        return Method::at_edges;
    }
    return count - 1 <= half ? Method::on_carriers : Method::everywhere;
}

void FrontEnd::run(const Batch& slots, Span<Complex, 3> chi)
{
    const Index count = slots.count;
    channel_.move_to(slots);
    for (Index rx = 0; rx < taps_.size(0); ++rx) {
        for (Index i = 0; i < count; ++i) {
            bank_.analyse(samples_.row(rx) + slots[i] * half_, 0, size_, first_slot_ + slots[i],
                          branches_.row(rx, i));
        }
    }
    switch (method_) {
    case Method::at_edges:
        estimate(count);
        subtract_at_edges(slots);
        break;
    case Method::on_carriers:
        estimate_on_carriers(count);
        subtract_on_carriers(count);
        break;
    case Method::everywhere:
        estimate(count);
        subtract_everywhere(count);
        break;
    }
    const Index length = size_;
    const float* kept = kept_.data;
    for (Index rx = 0; rx < taps_.size(0); ++rx) {
        for (Index i = 0; i < count; ++i) {
            const float* own = floats(branches_.row(rx, i));
            float* folded = floats(folded_.row(i));
            for_each_vector(length, [=](Index n, Index left) {
                const Floats other = load(own + length + n, left) * load(kept + n, left);
                store(folded + n, load(own + n, left) + other, left);
            });
        }
        to_bins_(folded_.data, spectra_.data, count);
        for (Index i = 0; i < count; ++i) {
            carriers_.gather(spectra_.data + i * half_, unitary(half_), chi.row(rx, i));
        }
    }
}

// Eq. (27), as the L branches of each transmitter.
void FrontEnd::estimate(Index count)
{
    for (Index rx = 0; rx < taps_.size(0); ++rx) {
        forward_(branches_.row(rx), spectra_.row(rx), count);
    }
    channel_.equalise(spectra_.slice(1, 0, count), equalised_);
    for (Index tx = 0; tx < taps_.size(1); ++tx) {
        inverse_(equalised_.row(tx), estimate_.row(tx), count);
    }
}

// Eq. (30) subtracts the channel's convolution with the other half of the estimate. Once folded,
// that convolution is circular, and nothing of it is left beyond the channel's reach from an edge.
// So for a short channel a few sums do the work of two DFTs.
void FrontEnd::subtract_at_edges(const Batch& slots)
{
    constexpr Index step = lanes / 2;
    const Index early = round_up(before_, step);
    const Index late = round_up(after_, step);
    // The circle is closed by copying its start over the next row's own half, which is not needed.
    for (Index tx = 0; tx < taps_.size(1); ++tx) {
        for (Index i = 0; i < slots.count; ++i) {
            Complex* end = estimate_.row(tx, i + 1);
            copy_scaled(end - half_, late + early, 1, end);
        }
    }
    for (Index rx = 0; rx < taps_.size(0); ++rx) {
        for (Index i = 0; i < slots.count; ++i) {
            const Index slot = taps_.size(2) == 1 ? 0 : slots[i];
            Complex* other = branches_.row(rx, i) + half_;
            for (Index first = -early; first < late; first += fir_block) {
                Fir echo;
                for (Index tx = 0; tx < taps_.size(1); ++tx) {
                    echo.add(estimate_.row(tx, i + 1) + first - after_, taps_.row(rx, tx, slot),
                             taps_.size(3));
                }
#pragma GCC unroll 4
                for (Index v = 0; v < Fir::vectors; ++v) {
                    if (const Index n = first + v * step; n < late) {
                        float* out = floats(other + (n < 0 ? n + half_ : n));
                        store(out, load(out) - echo[v]);
                    }
                }
            }
        }
    }
}

// Eq. (27) as the DFT of the estimate's other half, over M. The even bins of L are the DFT of the
// halves' sum, and the odd ones that of their difference turned by half a carrier. So the even
// bins are half of the answer as they stand, and only the odd ones go through time and back.
void FrontEnd::estimate_on_carriers(Index count)
{
    const Index length = size_; // of a half, in floats
    const float* down = floats(down_.data);
    for (Index rx = 0; rx < taps_.size(0); ++rx) {
        for (Index i = 0; i < count; ++i) {
            const float* in = floats(branches_.row(rx, i));
            float* out = floats(equalised_.row(0, i));
            for_each_vector(length, [=](Index n, Index left) {
                const Floats own = load(in + n, left);
                const Floats other = load(in + length + n, left);
                store(out + n, own + other, left);
                store(out + length + n, times(load(down + n, left), own - other), left);
            });
        }
        to_bins_(equalised_.data, spectra_.row(rx), 2 * count);
    }
    channel_.equalise(spectra_.slice(1, 0, count), equalised_);
    for (Index tx = 0; tx < taps_.size(1); ++tx) {
        for (Index i = 0; i < count; ++i) {
            copy_scaled(equalised_.row(tx, i) + half_, half_, 1, folded_.row(i));
        }
        from_bins_(folded_.data, spectra_.data, count);
        for (Index i = 0; i < count; ++i) {
            multiply(up_.data, spectra_.data + i * half_, half_, folded_.row(i));
        }
        to_bins_(folded_.data, spectra_.data, count);
        for (Index i = 0; i < count; ++i) {
            add_scaled(spectra_.data + i * half_, half_, -1, equalised_.row(tx, i));
        }
    }
}

// The circular convolution of subtract_at_edges. The fold drops what is not wanted of it.
void FrontEnd::subtract_on_carriers(Index count)
{
    const Index half = half_;
    const Index antennas = taps_.size(1);
    const View<Complex, 3> sent = equalised_;
    for (Index rx = 0; rx < taps_.size(0); ++rx) {
        for (Index i = 0; i < count; ++i) {
            const Complex* response = channel_.on_carriers(rx, 0, i);
            Complex* out = folded_.row(i);
            for_each_vector(2 * half, [=](Index n, Index left) {
                Floats total(0.F);
                for (Index tx = 0; tx < antennas; ++tx) {
                    total += times(load(floats(response + 2 * tx * half) + n, left),
                                   load(floats(sent.row(tx, i)) + n, left));
                }
                store(floats(out) + n, total, left);
            });
        }
        from_bins_(folded_.data, spectra_.data, count);
        for (Index i = 0; i < count; ++i) {
            add_scaled(spectra_.data + i * half, half, -1, branches_.row(rx, i) + half);
        }
    }
}

void FrontEnd::subtract_everywhere(Index count)
{
    for (Index tx = 0; tx < taps_.size(1); ++tx) {
        for (Index i = 0; i < count; ++i) {
            std::fill_n(estimate_.row(tx, i), half_, Complex{});
        }
        forward_(estimate_.row(tx), equalised_.row(tx), count);
    }
    channel_.subtract_arrival(equalised_, spectra_.slice(1, 0, count), spectra_);
    for (Index rx = 0; rx < taps_.size(0); ++rx) {
        Complex* spectra = spectra_.row(rx);
        copy_scaled(spectra, count * size_, 1 / static_cast<float>(size_), spectra);
        inverse_(spectra, branches_.row(rx), count);
    }
}

void FrontEnd::response(Span<Complex, 4> out) const
{
    for (Index rx = 0; rx < out.size(0); ++rx) {
        for (Index tx = 0; tx < out.size(1); ++tx) {
            for (Index i = 0; i < out.size(2); ++i) {
                carriers_.gather(channel_.on_carriers(rx, tx, i), 1, out.row(rx, tx, i));
            }
        }
    }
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

Array<Complex, 3> paper_front_end(View<Complex, 2> samples, View<float, 1> window,
                                  Index subchannels, View<Complex, 4> taps, Index precursors,
                                  float ridge, View<Bin, 1> bins, Index first_slot)
{
    FrontEnd front_end(samples, window, subchannels, taps, precursors, ridge, bins, first_slot);
    Array<Complex, 3> chi(samples.size(0), front_end.slot_count(), bins.size());
    in_batches(chi.size(1), [&](Index first, Index count) {
        front_end.run(Batch::run(first, count), chi.slice(1, first, count));
    });
    return chi;
}

} // namespace gr::oulp
