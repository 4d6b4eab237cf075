// From samples to χ in one go.
#include "dsp/equaliser.h"
#include "dsp/eliminator.h"
#include "support/fir.h"
#include "support/tone.h"

namespace gr::oulp {
namespace {

constexpr double full_circle = 6.283185307179586;
constexpr std::array<Complex, Fft::batch> unrotated{1, 1, 1, 1};

Index checked_precursors(Index precursors, Index subchannels)
{
    require(precursors >= 0 && precursors <= subchannels / 2, "precursors must be from 0 to L/2");
    return precursors;
}

// Eq. (30) subtracts the channel's convolution with the other half of the estimate. Once folded,
// that convolution is circular, and nothing of it is left beyond the channel's reach from an edge.
// So for a short channel a few sums do the work of two DFTs.
class EdgeEliminator {
public:
    static bool suits(const Equaliser::State& state, View<Complex, 4> taps)
    {
        const Index count = taps.size(3);
        return false;
        return count + lanes <= state.half && count * count <= 8 * state.half / taps.size(1);
    }

    EdgeEliminator(const Equaliser::State& state, View<Complex, 4> taps, float ridge)
        : state_(state), taps_(taps), channel_(taps, state.precursors, ridge, state.size),
          branches_(state, taps.size(0), taps.size(3)),
          spectra_(taps.size(0), Fft::batch, state.size),
          equalised_(taps.size(1), Fft::batch, state.size),
          estimate_(taps.size(1), Fft::batch + 1 + round_up(fir_block, state.size) / state.size,
                    state.size)
    {
    }

    void run(View<Complex, 2> samples, const Batch& slots, Index first_slot, Span<Complex, 3> chi)
    {
        channel_.move_to(slots);
        branches_.analyse(samples, slots, first_slot);
        for (Index rx = 0; rx < taps_.size(0); ++rx) {
            state_.forward(branches_.of(rx), spectra_.row(rx), slots.count);
        }
        channel_.equalise(spectra_.slice(1, 0, slots.count), equalised_); // (27)
        const Index early = round_up(state_.precursors, step);
        const Index late = round_up(branches_.after, step);
        for (Index tx = 0; tx < taps_.size(1); ++tx) {
            state_.inverse(equalised_.row(tx), estimate_.row(tx), slots.count);
            // The circle's start is copied over the next row's own half, which is not needed.
            for (Index i = 0; i < slots.count; ++i) {
                Complex* end = estimate_.row(tx, i + 1);
                copy_scaled(end - state_.half, late + early, 1, end);
            }
        }
        for (Index rx = 0; rx < taps_.size(0); ++rx) {
            for (Index i = 0; i < slots.count; ++i) {
                subtract(rx, i, taps_.size(2) == 1 ? 0 : slots[i], early, late);
            }
            branches_.purify(rx, nullptr, unrotated.data(), chi[rx]);
        }
    }

private:
    static constexpr Index step = lanes / 2;

    void subtract(Index rx, Index i, Index slot, Index early, Index late)
    {
        Complex* other = branches_.of(rx, i) + state_.half;
        for (Index first = -early; first < late; first += fir_block) {
            Fir echo;
            for (Index tx = 0; tx < taps_.size(1); ++tx) {
                echo.add(estimate_.row(tx, i + 1) + first - branches_.after,
                         taps_.row(rx, tx, slot), taps_.size(3));
            }
#pragma GCC unroll 4
            for (Index v = 0; v < Fir::vectors; ++v) {
                if (const Index n = first + v * step; n < late) {
                    float* out = floats(other + (n < 0 ? n + state_.half : n));
                    store(out, load(out) - echo[v]);
                }
            }
        }
    }

    const Equaliser::State& state_;
    View<Complex, 4> taps_;
    BinnedChannel channel_;
    Branches branches_;
    Array<Complex, 3> spectra_, equalised_; // (antennas, batch, L)
    Array<Complex, 3> estimate_;            // likewise, with spare rows
};

} // namespace

Equaliser::State::State(View<float, 1> window, Index subchannels, View<Bin, 1> bins,
                        Index precursors)
    : window(copy_of(window)), bins(copy_of(bins)), bank(window, subchannels), size(subchannels),
      half(size / 2), precursors(checked_precursors(precursors, size)),
      forward(size, Direction::forward), inverse(size, Direction::inverse),
      to_bins(half, Direction::forward), from_bins(half, Direction::inverse), carriers(bins, half),
      down(
          tone_table(-full_circle / static_cast<double>(size), -precursors, precursors + half + 1)),
      up(tone_table(full_circle / static_cast<double>(size), 0, half, 1 / static_cast<float>(half)))
{
}

Branches::Branches(const Equaliser::State& state, Index antennas, Index tap_count)
    : after(tap_count - 1 - state.precursors), state_(state),
      values_(antennas, Fft::batch, state.size), folded_(Fft::batch, state.half),
      spectra_(Fft::batch, state.half), kept_(state.size)
{
    kept_.clear();
    std::fill_n(kept_.data, 2 * after, 1);
    std::fill_n(kept_.data + state.size - 2 * state.precursors, 2 * state.precursors, 1);
}

void Branches::analyse(View<Complex, 2> samples, const Batch& slots, Index first_slot)
{
    for (Index rx = 0; rx < values_.size(0); ++rx) {
        for (Index i = 0; i < slots.count; ++i) {
            state_.bank.analyse(samples.row(rx) + slots[i] * state_.half, 0, state_.size,
                                first_slot + slots[i], of(rx, i));
        }
    }
}

void Branches::purify(Index rx, const Complex* echoes, const Complex* factors, Span<Complex, 2> chi)
{
    const Index length = state_.size; // of a half, in floats
    const float* kept = kept_.data;
    for (Index i = 0; i < chi.size(0); ++i) {
        const float* own = floats(of(rx, i));
        float* folded = floats(folded_.row(i));
        for_each_vector(length, [=](Index n, Index left) {
            Floats other = load(own + length + n, left);
            if (echoes != nullptr) {
                other -= load(floats(echoes) + i * length + n, left);
            }
            store(folded + n, load(own + n, left) + other * load(kept + n, left), left);
        });
    }
    state_.to_bins(folded_.data, spectra_.data, chi.size(0));
    for (Index i = 0; i < chi.size(0); ++i) {
        state_.carriers.gather(spectra_.row(i), factors[i] * unitary(state_.half), chi.row(i));
    }
}

Equaliser::Equaliser(View<float, 1> window, Index subchannels, View<Bin, 1> bins, Index precursors)
    : state(std::make_shared<const State>(window, subchannels, bins, precursors))
{
}

Array<Complex, 3> Equaliser::process(View<Complex, 2> samples, View<Complex, 4> taps, float ridge,
                                     Index first_slot) const
{
    const State& s = *state;
    const Index slots = s.bank.slots_in(samples.size(1));
    check_taps(taps, s.precursors, samples.size(0), slots);
    first_slot &= 3;
    if (!BinEliminator::suits(s, taps.size(3))) { // a channel longer than a slot is rare
        const auto received = dft(analyse(samples, s.window, s.size, first_slot), false);
        return purify(eliminate(received, taps, s.precursors, ridge, first_slot), s.bins,
                      s.precursors, s.half - s.precursors, first_slot);
    }
    Array<Complex, 3> chi(samples.size(0), slots, s.bins.size());
    if (EdgeEliminator::suits(s, taps)) {
        EdgeEliminator eliminator(s, taps, ridge);
        in_batches(slots, [&](Index first, Index count) {
            eliminator.run(samples, Batch::run(first, count), first_slot,
                           chi.slice(1, first, count));
        });
        return chi;
    }
    BinEliminator eliminator(s, taps.size(0), taps.size(1), taps.size(3), ridge);
    Array<float, 2> responses(Fft::batch, eliminator.response_floats());
    const bool moving = taps.size(2) != 1;
    if (!moving) {
        eliminator.transform(taps, 0, responses.data);
        responses.strides[0] = 0;
    }
    in_batches(slots, [&](Index first, Index count) {
        for (Index i = 0; moving && i < count; ++i) {
            eliminator.transform(taps, first + i, responses.row(i));
        }
        eliminator.run(samples, Batch::run(first, count), first_slot, responses, unrotated.data(),
                       chi.slice(1, first, count));
    });
    return chi;
}

} // namespace gr::oulp
