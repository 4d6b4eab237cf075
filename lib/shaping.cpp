// The filters between the waveform and the air, each split into its polyphase branches.
#include "simd.h"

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

// out[n] = Σ_i taps[i·step]·in[n + tap_count − 1 − i], for n below `count`.
void filter(const Complex* in, const float* taps, Index step, Index tap_count, Index count,
            Complex* out)
{
    Array<float, 1> reversed(round_up(tap_count, tap_block));
    reversed.clear();
    for (Index i = 0; i < tap_count; ++i) {
        reversed[tap_count - 1 - i] = taps[i * step];
    }
    for (Index n = 0; n < count; n += filter_block) {
        Totals totals;
        totals.fill(Floats(0.F));
        for (Index first = 0; first < tap_count; first += tap_block) {
#pragma GCC unroll 1
            for (Index i = first; i < first + per_vector; ++i) {
                add_shared(totals, in + n + i, &reversed[i]);
            }
        }
        store(floats(out + n), totals, 2 * (count - n));
    }
}

// How many of 0 … count − 1 are `phase` modulo `factor`.
Index in_phase(Index count, Index phase, Index factor)
{
    return (count - phase + factor - 1) / factor;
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
    Floats other(0.F); // two chains, so that neither waits for its last step
    for_each_vector(count, [&](Index i, Index left) {
        other = std::exchange(highest, max(other, abs(load(values + i, left))));
    });
    if (const float found = largest(max(highest, other)); found > peak) {
        copy_scaled(samples.data, samples.item_count(), peak / found, samples.data);
    }
}

} // namespace

Array<Complex, 2> shape(View<Complex, 2> samples, View<float, 1> taps, Index factor, float peak)
{
    check_filter(taps, factor);
    const Index longest = in_phase(taps.size(), 0, factor);
    const Index count = samples.size(1);
    Array<Complex, 2> shaped(samples.size(0), count * factor + taps.size() - 1);
    const Array<Complex, 1> padded(count + 2 * longest + filter_margin);
    const Array<Complex, 1> branch(factor > 1 ? count + longest : 0);
    std::fill_n(padded.data, longest, Complex{});
    std::fill_n(padded.data + longest + count, longest + filter_margin, Complex{});
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        std::copy_n(samples.row(antenna), count, padded.data + longest);
        Complex* out = shaped.row(antenna);
        for (Index phase = 0; phase < factor; ++phase) {
            const Index tap_count = in_phase(taps.size(), phase, factor);
            const Index outputs = in_phase(shaped.size(1), phase, factor);
            filter(padded.data + longest - (tap_count - 1), &taps[phase], factor, tap_count,
                   outputs, factor > 1 ? branch.data : out);
            for (Index n = 0; factor > 1 && n < outputs; ++n) {
                out[n * factor + phase] = branch[n];
            }
        }
    }
    limit_peak(shaped, peak);
    return shaped;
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
            const Index tap_count = in_phase(taps.size(), phase, factor);
            const Complex* oldest = samples.row(antenna) + (taps.size() - 1 - phase) % factor;
            for (Index n = 0; n < count + tap_count - 1; ++n) {
                spaced[n] = oldest[n * factor];
            }
            filter(spaced.data, &taps[phase], factor, tap_count, count, branch.data);
            add_scaled(branch.data, count, 1, output.row(antenna));
        }
    }
    return output;
}

} // namespace gr::oulp
