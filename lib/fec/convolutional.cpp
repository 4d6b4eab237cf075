// The K = 7 code with the generators 133 and 171 (octal), ended by six zeros.
#include "support/simd.h"

#include <gnuradio/oulp/fec.h>

namespace gr::oulp {
namespace {

constexpr Index tail_bits = 6;
constexpr Index states = 64;
// Bit d is set if the generator adds the input of d steps ago.
constexpr std::array<unsigned, 2> generators{0b1101101, 0b1001111};
constexpr float mean_soft_bit = 32;
constexpr float largest_soft_bit = 255;

constexpr bool code_bit(std::size_t output, Index history)
{
    return __builtin_parity(generators[output] & static_cast<unsigned>(history)) != 0;
}

void check_placement(View<Bin, 1> placement, Index steps)
{
    std::uint32_t highest = 0;
    for (Index i = 0; i < placement.size(); ++i) {
        highest = std::max(highest, static_cast<std::uint32_t>(placement[i]));
    }
    require(highest < std::min(4 * steps, max_length), "placement must lie within the code bits");
}

OULP_INLINE Floats finite_or_zero(Floats values)
{
    return select(abs(values) <= Floats(std::numeric_limits<float>::max()), values, Floats(0.F));
}

// Each code bit's ratios, added up, scaled and rounded.
Array<std::int16_t, 1> soft_bits(View<float, 1> llr, View<Bin, 1> placement, Index steps)
{
    constexpr float headroom = 0x1p-32F; // keeps the sum of any finite ratios finite
    Floats total(0.F);
    for (Index i = 0; i < llr.size(); i += lanes) {
        total += abs(finite_or_zero(load(&llr[i], llr.size() - i))) * headroom;
    }
    const auto counted = static_cast<float>(std::min(llr.size(), 2 * steps));
    const float scale = mean_soft_bit * headroom * counted / std::max(sum(total), 1e-37F);

    Array<float, 1> sums(2 * steps);
    sums.clear();
    std::array<float, 256> scaled;
    for (Index first = 0; first < llr.size(); first += scaled.size()) {
        const Index count = std::min<Index>(scaled.size(), llr.size() - first);
        const Bin* places = &placement[first];
        for (Index i = 0; i < count; i += lanes) {
            store(&scaled[i], finite_or_zero(load(&llr[first + i], count - i)) * scale);
        }
        for (Index i = 0; i < count; ++i) {
            scaled[i] *= static_cast<float>(1 - 2 * (places[i] & 1));
        }
#pragma GCC unroll 4
        for (Index i = 0; i < count; ++i) {
            sums[places[i] >> 1] += scaled[i];
        }
    }
    Array<std::int16_t, 1> soft(2 * steps);
    for (Index i = 0; i < 2 * steps; ++i) {
        constexpr float rounder = 0x1.8p23F; // adding it leaves no room for a fraction
        const float rounded = sums[i] + rounder - rounder;
        const float low = rounded > -largest_soft_bit ? rounded : -largest_soft_bit;
        soft[i] = static_cast<std::int16_t>(low < largest_soft_bit ? low : largest_soft_bit);
    }
    return soft;
}

using Metrics = xsimd::batch<std::int16_t>;
constexpr Index metric_lanes = Metrics::size;
constexpr Index butterflies = states / 2 / metric_lanes; // vectors of them

constexpr int first_lane(int /*lane*/) { return 0; }
constexpr int merge_low(int lane) { return lane / 2 + lane % 2 * static_cast<int>(metric_lanes); }
constexpr int merge_high(int lane) { return merge_low(lane) + static_cast<int>(metric_lanes) / 2; }

// Bit 2l is lane l of `even`, and bit 2l + 1 is lane l of `odd`. Lanes are all ones or all zeros.
OULP_INLINE std::uint64_t merged_bits(Metrics even, Metrics odd)
{
#if defined(__AVX2__)
    const __m256i bytes = _mm256_blendv_epi8(odd, even, _mm256_set1_epi16(0xFF));
    return static_cast<std::uint32_t>(_mm256_movemask_epi8(bytes));
#else
    static constexpr std::array<std::int16_t, 8> places{1, 4, 16, 64, 256, 1024, 4096, 16384};
    const Metrics place = Metrics::load_unaligned(places.data());
    Metrics bits = (even & place) | (odd & (place + place));
    bits |= pick<pattern::swap_fours>(bits, bits);
    bits |= pick<pattern::swap_twos>(bits, bits);
    return static_cast<std::uint16_t>(as_vector(bits | pick<pattern::swap_pairs>(bits, bits))[0]);
#endif
}

// The metrics of the 64 states. A state is the last six input bits, the newest lowest, so states
// s and s + 32 both lead to 2s and 2s + 1. Both generators add the newest bit and the oldest,
// which gives those four branches one metric, up to its sign.
class Trellis {
public:
    // Metrics lie within 12 branches of each other and move by 510 at most in a step.
    static constexpr Index steps_between_levelling = 32;

    OULP_INLINE Trellis()
    {
        constexpr std::int16_t unreachable = -12000;
#pragma GCC unroll 8
        for (Index v = 1; v < 2 * butterflies; ++v) {
            metrics_[v] = Metrics(unreachable);
        }
        std::array<std::int16_t, metric_lanes> row;
        row.fill(unreachable);
        row[0] = 0;
        metrics_[0] = Metrics::load_unaligned(row.data());
    }

    // Returns, for each new state, the oldest bit of the better path to it.
    OULP_INLINE std::uint64_t step(std::int16_t first_soft, std::int16_t second_soft)
    {
        const Metrics first = signs_[0] * Metrics(first_soft);
        const Metrics second = signs_[1] * Metrics(second_soft);
        std::array<Metrics, 2 * butterflies> next;
        std::uint64_t choices = 0;
#pragma GCC unroll 4
        for (Index v = 0; v < butterflies; ++v) {
            const Index state = 2 * v * metric_lanes;
            const Metrics branch =
                (code_bit(0, state) ? -first : first) + (code_bit(1, state) ? -second : second);
            const Metrics low = metrics_[v];
            const Metrics high = metrics_[v + butterflies];
            const Metrics even = max(low + branch, high - branch);
            const Metrics odd = max(low - branch, high + branch);
            choices |= merged_bits(above(even, low + branch), above(odd, low - branch)) << state;
            next[2 * v] = pick<merge_low>(even, odd);
            next[2 * v + 1] = pick<merge_high>(even, odd);
        }
#pragma GCC unroll 8
        for (Index v = 0; v < 2 * butterflies; ++v) {
            metrics_[v] = next[v];
        }
        return choices;
    }

    OULP_INLINE void level()
    {
        const Metrics reference = pick<first_lane>(metrics_[0], metrics_[0]);
#pragma GCC unroll 8
        for (Index v = 0; v < 2 * butterflies; ++v) {
            metrics_[v] -= reference;
        }
    }

private:
    OULP_INLINE static Metrics above(Metrics a, Metrics b)
    {
        return from_vector<Metrics>(as_vector(a) > as_vector(b));
    }

    static Metrics signs_of(std::size_t output)
    {
        std::array<std::int16_t, metric_lanes> row;
        for (Index lane = 0; lane < metric_lanes; ++lane) {
            row[lane] = code_bit(output, 2 * lane) ? -1 : 1;
        }
        return Metrics::load_unaligned(row.data());
    }

    // Every loop over these is unrolled, or they would live in memory.
    std::array<Metrics, 2> signs_{signs_of(0), signs_of(1)};
    std::array<Metrics, 2 * butterflies> metrics_;
};

Array<Bit, 1> trace_back(View<std::uint64_t, 1> choices, Index byte_count)
{
    // The choice in a step is the input of six steps before it.
    Array<Bit, 1> data(byte_count);
    std::uint64_t state = 0;
    for (Index byte = byte_count; byte-- > 0;) {
        std::uint64_t bits = 0;
#pragma GCC unroll 8
        for (Index bit = 0; bit < 8; ++bit) {
            const std::uint64_t oldest = choices[8 * byte + 7 - bit + tail_bits] >> state & 1U;
            state = state >> 1U | oldest << 5U;
            bits |= oldest << bit;
        }
        data[byte] = static_cast<Bit>(bits);
    }
    return data;
}

} // namespace

Array<Bit, 1> convolve_bits(View<Bit, 1> data, View<Bin, 1> placement)
{
    check_placement(placement, 8 * data.size() + tail_bits);
    // For two input bits and the six before them: the four code bits, each plain and inverted.
    static const auto outputs = [] {
        std::array<std::array<Bit, 8>, 256> table{};
        for (Index history = 0; history < 256; ++history) {
            for (Index i = 0; i < 8; ++i) {
                const bool bit = code_bit(i / 2 % 2, i < 4 ? history >> 1 : history);
                table[history][i] = static_cast<Bit>(bit != (i % 2 == 1));
            }
        }
        return table;
    }();
    const Array<Bit, 2> coded(data.size() + 1, 32);
    unsigned history = 0;
    for (Index byte = 0; byte <= data.size(); ++byte) {
        history = history << 8U | (byte < data.size() ? data[byte] : 0U);
        for (Index pair = 0; pair < 4; ++pair) {
            std::memcpy(coded.data + 32 * byte + 8 * pair,
                        outputs[history >> (6 - 2 * pair) & 255U].data(), 8);
        }
    }
    Array<Bit, 1> on_air(placement.size());
    Bit* out = on_air.data;
    const Bit* table = coded.data;
#pragma GCC unroll 8
    for (Index i = 0; i < placement.size(); ++i) {
        out[i] = table[placement[i]];
    }
    return on_air;
}

Array<Bit, 1> viterbi(View<float, 1> llr, View<Bin, 1> placement, Index byte_count)
{
    require(byte_count >= 0 && byte_count <= 1 << 20, "byte_count must be from 0 to 2^20");
    require(llr.shape == placement.shape, "llr must have a ratio for each entry of placement");
    const Index steps = 8 * byte_count + tail_bits;
    check_placement(placement, steps);
    const Array<std::int16_t, 1> soft = soft_bits(llr, placement, steps);
    const Array<std::uint64_t, 1> choices(steps);
    const std::int16_t* in = soft.data;
    std::uint64_t* out = choices.data;
    Trellis trellis;
    for (Index first = 0; first < steps; first += Trellis::steps_between_levelling) {
        const Index end = std::min(steps, first + Trellis::steps_between_levelling);
        for (Index step = first; step < end; ++step) {
            out[step] = trellis.step(in[2 * step], in[2 * step + 1]);
        }
        trellis.level();
    }
    return trace_back(choices, byte_count);
}

} // namespace gr::oulp
