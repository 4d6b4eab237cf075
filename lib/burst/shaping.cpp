// The filters between the waveform and the air, each split into its polyphase branches.
#include "support/segment.h"
#include "support/simd.h"

#include <gnuradio/oulp/burst.h>

namespace gr::oulp {
namespace {

// Eight sums at once keep two multiply-add units busy.
constexpr Index filter_vectors = 8;
constexpr Index per_vector = lanes / 2;
constexpr Index filter_block = filter_vectors * per_vector;
// Taps that lie a vector apart meet the same inputs, so four of them share their loads.
constexpr Index sharing = 4;
constexpr Index tap_block = sharing * per_vector;
// The finite samples that an input needs after its last.
constexpr Index filter_margin = filter_block + tap_block;

using Totals = std::array<Floats, filter_vectors>;

OULP_INLINE void add_shared(Totals& totals, const Complex* in, const float* taps)
{
#pragma GCC unroll 16
    for (Index input = 0; input < filter_vectors + sharing - 1; ++input) {
        const Floats values = in_register(load(floats(in + input * per_vector)));
#pragma GCC unroll 4
        for (Index tap = 0; tap < sharing; ++tap) {
            if (const Index v = input - tap; v >= 0 && v < filter_vectors) {
                totals[v] += values * taps[tap * per_vector];
            }
        }
    }
}

// A symmetric filter adds the two inputs of each tap first. That halves the multiplications, and
// many CPUs add beside those at no cost. It takes more registers, so fewer sums go at once.
constexpr Index folded_vectors = 7;
constexpr Index folded_sharing = 3;
constexpr Index folded_tap_block = folded_sharing * per_vector;

using FoldedTotals = std::array<Floats, folded_vectors>;

OULP_INLINE void add_folded(FoldedTotals& totals, const Complex* early, const Complex* late,
                            const float* taps)
{
    std::array<Floats, folded_vectors + folded_sharing - 1> rising;
    std::array<Floats, folded_vectors + folded_sharing - 1> falling;
    constexpr Index lag = folded_sharing - 1;
#pragma GCC unroll 9
    for (Index input = 0; input < folded_vectors + lag; ++input) {
        rising[input] = in_register(load(floats(early + input * per_vector)));
        falling[input] = in_register(load(floats(late + (input - lag) * per_vector)));
#pragma GCC unroll 3
        for (Index tap = 0; tap < folded_sharing; ++tap) {
            if (const Index v = input - lag; v >= 0) {
                totals[v] += (rising[v + tap] + falling[input - tap]) * taps[tap * per_vector];
            }
        }
    }
}

// How many of 0 … count − 1 are `phase` modulo `factor`.
Index in_phase(Index count, Index phase, Index factor)
{
    return (count - phase + factor - 1) / factor;
}

// Every factor-th tap from `phase` on, last first, and zeros up to a whole block. A folded one
// keeps its first half, with a tap in the very middle halved.
struct Branch {
    Index length;
    bool folded = false;
    Array<float, 1> reversed;

    Branch(View<float, 1> taps, Index phase, Index factor)
        : length(in_phase(taps.size(), phase, factor)), reversed(round_up(length, tap_block))
    {
        reversed.clear();
        for (Index i = 0; i < length; ++i) {
            reversed[length - 1 - i] = taps[phase + i * factor];
        }
        float* end = reversed.data + length;
        folded = length >= 2 * folded_tap_block &&
                 std::equal(reversed.data, end, std::make_reverse_iterator(end));
        if (folded) {
            reversed[length / 2] *= length % 2 != 0 ? 0.5F : 0.F;
            std::fill(reversed.data + length / 2 + 1, end, 0.F);
        }
    }
};

void filter_folded(const Complex* in, const Branch& taps, Index count, Complex* out)
{
    for (Index n = 0; n < count; n += folded_vectors * per_vector) {
        FoldedTotals totals;
        totals.fill(Floats(0.F));
        for (Index first = 0; 2 * first < taps.length; first += folded_tap_block) {
#pragma GCC unroll 1
            for (Index i = first; i < first + per_vector; ++i) {
                add_folded(totals, in + n + i, in + n + taps.length - 1 - i, &taps.reversed[i]);
            }
        }
        store(floats(out + n), totals, 2 * (count - n));
    }
}

// out[n] = Σ_i reversed[i]·in[n + i], for n below `count`.
void filter(const Complex* in, const Branch& taps, Index count, Complex* out)
{
    if (taps.folded) {
        filter_folded(in, taps, count, out);
        return;
    }
    for (Index n = 0; n < count; n += filter_block) {
        Totals totals;
        totals.fill(Floats(0.F));
        for (Index first = 0; first < taps.length; first += tap_block) {
#pragma GCC unroll 1
            for (Index i = first; i < first + per_vector; ++i) {
                add_shared(totals, in + n + i, &taps.reversed[i]);
            }
        }
        store(floats(out + n), totals, 2 * (count - n));
    }
}

// The outputs from `start` up to `count` for one antenna's samples with zeros around them. Only the
// two ends are copied to add those.
void filter_with_tails(View<Complex, 2> samples, const Branch& taps, Index start, Index count,
                       Complex* out)
{
    const Index history = taps.length - 1;
    const Index head = std::min(count, start >= history ? start : round_up(history, filter_block));
    const Index tail = std::clamp(samples.size(1) - filter_margin, head, count);
    for (const auto& [first, end] : {std::pair{start, head}, {tail, count}}) {
        const auto padded =
            segment(samples, first - history, end - first + history + filter_margin);
        filter(padded.data, taps, end - first, out + first);
    }
    if (head < tail) {
        filter(samples.data + head - history, taps, tail - head, out + head);
    }
}

void check_filter(View<float, 1> taps, Index factor)
{
    require(factor >= 1 && factor <= taps.size(), "factor must be from 1 to the number of taps");
}

void limit_peak(Array<Complex, 2>& samples, float peak)
{
    const float* values = floats(samples.data);
    const Index count = 2 * samples.item_count();
    Floats highest(0.F);
    for_each_vector<4 * lanes>(count, [&](Index i, Index left) OULP_LAMBDA {
        const auto size = [&](Index v) {
            return abs(load(values + i + std::min(v * lanes, left), left - v * lanes));
        };
        highest = max(highest, max(max(size(0), size(1)), max(size(2), size(3))));
    });
    if (const float found = largest(highest); found > peak) {
        copy_scaled(samples.data, samples.item_count(), peak / found, samples.data);
    }
}

// The share of each sample that is left once its magnitude is clipped.
OULP_INLINE Floats unclipped_share(Complexes values, float limit)
{
    return Floats(limit) / max(sqrt(power(values)), Floats(limit));
}

} // namespace

Array<Complex, 2> shape(View<Complex, 2> samples, View<float, 1> taps, Index factor, float peak)
{
    return shape_after(samples.slice(1, 0, 0), samples, taps, factor, peak);
}

Array<Complex, 2> shape_after(View<Complex, 2> known, View<Complex, 2> samples, View<float, 1> taps,
                              Index factor, float peak)
{
    check_filter(taps, factor);
    Array<Complex, 2> shaped(samples.size(0), samples.size(1) * factor + taps.size() - 1);
    const Index start = known.size(1) / factor;
    const Array<Complex, 1> branch(factor > 1 ? in_phase(shaped.size(1), 0, factor) : 0);
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        Complex* out = shaped.row(antenna);
        std::copy_n(known.row(antenna), known.size(1), out);
        for (Index phase = 0; phase < factor; ++phase) {
            const Index outputs = in_phase(shaped.size(1), phase, factor);
            filter_with_tails(samples.slice(0, antenna, 1), Branch(taps, phase, factor), start,
                              outputs, factor > 1 ? branch.data : out);
            for (Index n = start; factor > 1 && n < outputs; ++n) {
                out[n * factor + phase] = branch[n];
            }
        }
    }
    limit_peak(shaped, peak);
    return shaped;
}

Array<Complex, 2> clip_and_filter(View<Complex, 2> samples, float gain, float limit, float peak,
                                  View<float, 1> taps, Index rounds)
{
    require(taps.size() % 2 == 1, "the number of taps must be odd");
    require(rounds <= 100, "rounds must be at most 100");
    const Index count = samples.size(1);
    const Branch branch(taps, 0, 1);
    Array<Complex, 2> result(samples.size(0), count);
    Array<Complex, 1> padded(count + taps.size() + filter_margin);
    padded.clear();
    Complex* excess = padded.data + taps.size() / 2;
    const Array<Complex, 1> filtered(count);
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        Complex* row = result.row(antenna);
        copy_scaled(samples.row(antenna), count, gain, row);
        for (Index round = 0; round < rounds; ++round) {
            for_each_vector(count, [&](Index n, Index left) OULP_LAMBDA {
                const Complexes values = load(row + n, left);
                store(excess + n, values * (1.F - unclipped_share(values, limit)), left);
            });
            filter(padded.data, branch, count, filtered.data);
            add_scaled(filtered.data, count, -1, row);
        }
        for_each_vector(count, [&](Index n, Index left) OULP_LAMBDA {
            const Complexes values = load(row + n, left);
            store(row + n, values * unclipped_share(values, peak), left);
        });
    }
    return result;
}

Array<Complex, 2> decimate(View<Complex, 2> samples, View<float, 1> taps, Index factor)
{
    check_filter(taps, factor);
    const Index count = in_phase(std::max<Index>(0, samples.size(1) - taps.size() + 1), 0, factor);
    Array<Complex, 2> output(samples.size(0), count);
    output.clear();
    Array<Complex, 1> spaced(count + in_phase(taps.size(), 0, factor) + filter_margin);
    spaced.clear();
    const Array<Complex, 1> branch(count);
    for (Index antenna = 0; count > 0 && antenna < samples.size(0); ++antenna) {
        for (Index phase = 0; phase < factor; ++phase) {
            const Branch own(taps, phase, factor);
            const Complex* oldest = samples.row(antenna) + (taps.size() - 1 - phase) % factor;
            for (Index n = 0; n < count + own.length - 1; ++n) {
                spaced[n] = oldest[n * factor];
            }
            filter(spaced.data, own, count, branch.data);
            add_scaled(branch.data, count, 1, output.row(antenna));
        }
    }
    return output;
}

} // namespace gr::oulp
