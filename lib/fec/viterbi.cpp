// The Viterbi decoder of viterbi.py, five steps at a time.
//
// The bits that leave a path's state are tagged on below its cost, so the cheaper path brings its
// own along. They are read off every five steps.
#include "viterbi.h"

namespace gr::oulp {
namespace {

using Costs = xsimd::batch<std::int16_t>;
constexpr Index states = 64;
constexpr Index cost_lanes = Costs::size;
constexpr Index butterflies = states / 2 / cost_lanes; // vectors of them
constexpr Index stride = 5;
constexpr std::int16_t cost_unit = 1 << stride;
constexpr bool wide = cost_lanes == 16;

// The bits of a state are spread over the index of a vector, its half and the lane in that half.
// The newest bit is the index's top one. Before a butterfly, a shuffle moves that bit into the
// lanes and the next oldest out of them. Shuffles across halves are slow, so a bit that enters the
// half's place stays there until it is the oldest, five steps later.
//
// This gives the five middle bits of a butterfly, each at its age in steps.
constexpr unsigned history(Index phase, Index vector, Index lane)
{
    const auto queue = static_cast<unsigned>(vector * 8 + lane % 8);
    if (!wide) {
        return queue << 1U;
    }
    const unsigned younger = queue % (1U << phase);
    return ((queue - younger) << 1U | static_cast<unsigned>(lane / 8) << phase | younger) << 1U;
}

constexpr unsigned code_bits(unsigned history)
{
    return __builtin_parity(generators[0] & history) | __builtin_parity(generators[1] & history)
                                                           << 1;
}

// For each phase and each inversion of the two code bits, what the lanes' branches weigh each
// step's two LLRs with: a byte for each.
constexpr auto weights = [] {
    std::array<std::array<std::array<std::int16_t, cost_lanes>, 4>, stride> table{};
    for (Index phase = 0; phase < stride; ++phase) {
        for (unsigned inverted = 0; inverted < 4; ++inverted) {
            for (Index lane = 0; lane < cost_lanes; ++lane) {
                const unsigned ones = code_bits(history(phase, 0, lane)) ^ inverted;
                table[phase][inverted][lane] =
                    static_cast<std::int16_t>(((ones & 1U) + (ones & 2U) * 128) * cost_unit);
            }
        }
    }
    return table;
}();

OULP_INLINE Costs branch_costs(const SoftBit* llr, Index phase, unsigned inverted)
{
    const Costs weight = Costs::load_unaligned(weights[phase][inverted].data());
#ifdef __AVX2__
    std::int16_t both = 0;
    std::memcpy(&both, llr, sizeof(both));
    return _mm256_maddubs_epi16(weight, Costs(both));
#else
    const auto both = as_vector(weight);
    return from_vector<Costs>((both & 255) * llr[0] + (both >> 8) * llr[1]);
#endif
}

constexpr int first_lane(int /*lane*/) { return 0; }

template <int which>
constexpr int halves(int lane)
{
    return lane / 8 * static_cast<int>(cost_lanes) + which * 8 + lane % 8;
}

// The low bytes of two vectors, eight lanes from each in turn.
OULP_INLINE Bytes low_bytes(Costs first, Costs second)
{
#ifdef __AVX2__
    return _mm256_packus_epi16(first, second);
#else
    return pick<pattern::evens>(from_vector<Bytes>(as_vector(first)),
                                from_vector<Bytes>(as_vector(second)));
#endif
}

// A tag has its newest bit highest, so that a tie goes to the branch whose own bit is 0. The data
// have it lowest.
constexpr auto reversed = [] {
    std::array<Bit, cost_unit> table{};
    for (unsigned tag = 0; tag < table.size(); ++tag) {
        table[tag] = static_cast<Bit>(table[tag / 2] / 2 + tag % 2 * table.size() / 2);
    }
    return table;
}();

class Trellis {
public:
    OULP_INLINE Trellis()
    {
        std::array<std::int16_t, cost_lanes> row;
        row.fill(level + 4 * largest_soft_bit * cost_unit);
#pragma GCC unroll 8
        for (Costs& some : costs_) {
            some = Costs(row[0]);
        }
        row[0] = level;
        costs_[0] = Costs::load_unaligned(row.data());
    }

    // Takes the steps from phase `first` on, and gives each state's tag.
    OULP_INLINE void advance(const SoftBit* llr, Index first, Bit* tags)
    {
        steps(llr, first, std::make_integer_sequence<Index, stride>());
        const Costs tag_bits(cost_unit - 1);
        const Costs excess = (pick<first_lane>(costs_[0], costs_[0]) & ~tag_bits) - Costs(level);
#pragma GCC unroll 4
        for (Index v = 0; v < butterflies; ++v) {
            low_bytes(costs_[2 * v] & tag_bits, costs_[2 * v + 1] & tag_bits)
                .store_aligned(tags + v * byte_lanes);
        }
#pragma GCC unroll 8
        for (Costs& some : costs_) {
            some = (some & ~tag_bits) - excess;
        }
    }

private:
    // State 0 starts each stride at this cost. No state is more than 8 code bits from another, and
    // a stride has 10, so costs stay from 18 LLRs below it to 10 above.
    static constexpr std::int16_t level = 4 * largest_soft_bit * cost_unit;

    template <Index... phase>
    OULP_INLINE void steps(const SoftBit* llr, Index first,
                           std::integer_sequence<Index, phase...> /*phases*/)
    {
        ((phase >= first ? step<phase>(llr + 2 * (phase - first)) : void()), ...);
    }

    template <Index phase>
    OULP_INLINE void step(const SoftBit* llr)
    {
        std::array<Costs, 2 * butterflies> oldest_first;
#pragma GCC unroll 4
        for (Index v = 0; v < butterflies; ++v) {
            const Costs zero = costs_[v];
            const Costs one = costs_[v + butterflies];
            if constexpr (wide && phase == 0) {
                oldest_first[v] = pick<halves<0>>(zero, one);
                oldest_first[v + butterflies] = pick<halves<1>>(zero, one);
            } else {
                oldest_first[2 * v] = pick<unpack<Costs, 0>>(zero, one);
                oldest_first[2 * v + 1] = pick<unpack<Costs, 1>>(zero, one);
            }
        }
        // Both generators add the newest bit and the oldest, so either inverts both code bits.
#pragma GCC unroll 4
        for (Index v = 0; v < butterflies; ++v) {
            const unsigned inverted = code_bits(history(phase, v, 0));
            const Costs straight = branch_costs(llr, phase, inverted);
            const Costs across = branch_costs(llr, phase, inverted ^ 3U);
            const Costs zero = oldest_first[v];
            const Costs one = oldest_first[v + butterflies] | Costs(1 << phase);
            costs_[v] = min(zero + straight, one + across);
            costs_[v + butterflies] = min(zero + across, one + straight);
        }
    }

    // Every loop over these is unrolled, or they would live in memory.
    std::array<Costs, 2 * butterflies> costs_;
};

} // namespace

void decode_trellis(const SoftBit* llr, Span<Bit, 1> data)
{
    const Index steps = 8 * data.size() + tail_bits;
    const Index strides = (steps + stride - 1) / stride;
    const Index skipped = strides * stride - steps;
    const Array<Bit, 1> table(strides * states);
    Bit* tags = table.data;
    Trellis trellis;
    trellis.advance(llr, skipped, tags);
    llr += 2 * (stride - skipped);
    for (Index left = strides - 1; left > 0; --left, llr += 2 * stride) {
        trellis.advance(llr, 0, tags += states);
    }

    // A state's place among the tags is its newest bit, and then its others from the oldest.
    std::uint64_t place = 0;
    for (Index end = data.size(); end > 0; end -= stride) {
        const Index count = std::min(end, stride);
        std::uint64_t bits = 0;
        for (Index done = 0; done < 8 * count; done += stride, tags -= states) {
            const std::uint64_t tag = reversed[tags[place]];
            place = (place << 1U & 32U) + tag;
            bits |= tag << done;
        }
        for (Index byte = 1; byte <= count; ++byte, bits >>= 8U) {
            data[end - byte] = static_cast<Bit>(bits);
        }
    }
}

} // namespace gr::oulp
