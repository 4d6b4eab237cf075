// From samples to χ in one go, a few slots at a time, so that nothing leaves the cache.
#include "convolution.h"
#include "eliminator.h"
#include "filterbank.h"
#include "fourier.h"
#include "purifier.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

// The eliminator's eq. (30) and the fold, with no DFT. What is subtracted is the channel's
// convolution with the other half of the estimate, and the fold keeps only those of its samples
// that lie within the channel's length of an edge.
class EdgeCleaner {
public:
    EdgeCleaner(View<Complex, 4> taps, Index precursors, Index half)
        : taps_(taps), half_(half), before_(precursors), after_(taps.size(3) - 1 - precursors),
          reach_(before_ + after_), edges_(taps.size(1), reach_ + room()), echo_(room())
    {
        edges_.clear();
    }

    static bool pays(Index tap_count, Index half)
    {
        return tap_count <= half && tap_count * tap_count <= 32 * half;
    }

    // Keeps the two ends of a transmitter's other half, joined as on a circle.
    void keep(Index tx, const Complex* other) const
    {
        copy_scaled(other + half_ - reach_, reach_, 1, edges_.row(tx));
        copy_scaled(other, reach_, 1, edges_.row(tx) + reach_);
    }

    void clean_and_fold(Index rx, Index slot, const Complex* branches, Complex* folded)
    {
        echo_.clear();
        for (Index tx = 0; tx < taps_.size(1); ++tx) {
            add_convolution(edges_.row(tx), taps_.row(rx, tx, taps_.size(2) == 1 ? 0 : slot),
                            taps_.size(3), reach_, echo_.data);
        }
        copy_scaled(branches, half_, 1, folded);
        fold_in(branches + half_, half_, before_, after_, folded);
        add_scaled(echo_.data, before_, -1, folded + half_ - before_);
        add_scaled(echo_.data + before_, after_, -1, folded);
    }

private:
    Index room() const { return round_up(reach_, convolution_block); }

    View<Complex, 4> taps_;
    Index half_, before_, after_, reach_;
    Array<Complex, 2> edges_;
    Array<Complex, 1> echo_;
};

} // namespace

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

// A circular shift passes through the eliminator, so every slot is taken with its own half first.
Array<Complex, 3> paper_front_end(View<Complex, 2> samples, View<float, 1> window,
                                  Index subchannels, View<Complex, 4> taps, Index precursors,
                                  float ridge, View<Bin, 1> bins, Index first_slot)
{
    const Polyphase bank(window, subchannels);
    const Index half = subchannels / 2;
    const Index slots = bank.slots_in(samples.size(1));
    const Index rx = samples.size(0);
    const Index tx = taps.size(1);
    check_taps(taps, precursors, rx, slots);
    if (!EdgeCleaner::pays(taps.size(3), half)) {
        const auto received = dft(analyse(samples, window, subchannels, first_slot), false);
        return purify(eliminate(received, taps, precursors, ridge, first_slot), bins, precursors,
                      std::min(taps.size(3) - 1, half) - precursors, first_slot);
    }
    const Fft forward(subchannels, Direction::forward);
    const Fft inverse(subchannels, Direction::inverse);
    const Fft to_bins(half, Direction::forward);
    const Carriers carriers(bins, half);
    BinnedChannel channel(taps, precursors, ridge, subchannels);
    EdgeCleaner cleaner(taps, precursors, half);
    Array<Complex, 3> chi(rx, slots, bins.size());
    const Array<Complex, 3> branches(rx, Fft::batch, subchannels);
    const Array<Complex, 3> spectra(std::max(rx, tx), Fft::batch, subchannels);
    const Array<Complex, 3> estimate(tx, Fft::batch, subchannels);
    const Array<Complex, 3> folded(rx, Fft::batch, half);
    const float scale = unitary(half);
    in_batches(slots, [&](Index first, Index count) {
        for (Index r = 0; r < rx; ++r) {
            for (Index i = 0; i < count; ++i) {
                bank.analyse(samples.row(r) + (first + i) * half, 0, subchannels,
                             (first_slot & 3) + first + i, branches.row(r, i));
            }
            forward(branches.row(r), spectra.row(r), count);
        }
        channel.move_to(first, count);
        channel.equalise(spectra.slice(1, 0, count), 1 / static_cast<float>(subchannels), spectra);
        for (Index t = 0; t < tx; ++t) {
            inverse(spectra.row(t), estimate.row(t), count);
        }
        for (Index i = 0; i < count; ++i) {
            for (Index t = 0; t < tx; ++t) {
                cleaner.keep(t, estimate.row(t, i) + half);
            }
            for (Index r = 0; r < rx; ++r) {
                cleaner.clean_and_fold(r, first + i, branches.row(r, i), folded.row(r, i));
            }
        }
        for (Index r = 0; r < rx; ++r) {
            to_bins(folded.row(r), spectra.data, count);
            for (Index i = 0; i < count; ++i) {
                carriers.gather(spectra.data + i * half, scale, chi.row(r, first + i));
            }
        }
    });
    return chi;
}

} // namespace gr::oulp
