// The linear detectors of eq. (42).
#include "dsp/linear.h"
#include "dsp/qam.h"
#include "dsp/space_time.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

// One block of the code, on one vector of carriers.
struct Block {
    const Complex* chi;
    const Complex* response;
    std::array<Index, 2> chi_strides;      // rx, slot
    std::array<Index, 3> response_strides; // rx, tx, slot: 0 for a static channel
    Index antennas, left;
    float noise_var;

    OULP_INLINE Block from(Index column) const
    {
        return {chi + column, response + column, chi_strides, response_strides,
                antennas,     left - column,     noise_var};
    }
    OULP_INLINE Complexes seen(Index rx, Index slot) const
    {
        return load(chi + rx * chi_strides[0] + slot * chi_strides[1], left);
    }
    OULP_INLINE Complexes channel(Index rx, Index tx, Index slot) const
    {
        const auto [by_rx, by_tx, by_slot] = response_strides;
        return load(response + rx * by_rx + tx * by_tx + slot * by_slot, left);
    }
};

struct Part {
    Floats value, variance;
};
using Parts = std::array<Part, max_code_parts>;

// value/gain with the variance noise/gain, or an erasure where that is out of range.
OULP_INLINE Part unbias(Floats value, Floats gain, Floats noise)
{
    const Floats limit = gain * erased;
    const Mask alive = (limit > noise + tiny) & (abs(value) < limit);
    const Floats scale = Floats(1.F) / gain;
    return {select(alive, value * scale, Floats(0.F)),
            select(alive, noise * scale, Floats(erased))};
}

// A, the block's channel, is never formed. A part leaves one antenna in each slot, so Re(A†χ) and
// Re(A†A) follow from sums over the receive antennas for each slot.
struct SlotSums {
    std::array<Complexes, max_antennas> matched; // H†χ
    Matrix<Complexes, max_antennas> gram;        // H†H, up to the diagonal
};
using BlockSums = std::array<SlotSums, max_code_slots>;

// The code's weights as those sums need them.
class Weights {
public:
    explicit Weights(View<Complex, 3> dispersion)
    {
        check_code(dispersion);
        const auto [parts, slots, antennas] = dispersion.shape;
        for (Index slot = 0; slot < slots; ++slot) {
            auto& entries = entries_[slot];
            for (Index i = 0; i < parts; ++i) {
                const Complex* row = dispersion.row(i, slot);
                require(std::count(row, row + antennas, Complex{}) >= antennas - 1,
                        "dispersion must send a part from one antenna at a time");
                for (Index tx = 0; tx < antennas; ++tx) {
                    if (row[tx] != Complex{}) {
                        entries[i].antenna = tx;
                        entries[i].weight = row[tx];
                    }
                }
                for (Index j = 0; j <= i; ++j) {
                    const Index own = entries[i].antenna;
                    const Index other = entries[j].antenna;
                    const Complex product = entries[i].weight * std::conj(entries[j].weight);
                    entries[i].pairs[j] = {std::max(own, other), std::min(own, other),
                                           own >= other ? product : std::conj(product)};
                }
            }
        }
    }

    template <typename AnyCode>
    OULP_INLINE Floats matched(const AnyCode& code, const BlockSums& sums, Index part) const
    {
        Floats total(0.F);
        for (Index slot = 0; slot < code.slots; ++slot) {
            const Entry& entry = entries_[slot][part];
            const Index tx = entry.antenna;
            total += dot(Complexes::all(entry.weight), sums[slot].matched[tx]);
        }
        return total;
    }

    // For j ≤ i.
    template <typename AnyCode>
    OULP_INLINE Floats gram(const AnyCode& code, const BlockSums& sums, Index i, Index j) const
    {
        Floats total(0.F);
        for (Index slot = 0; slot < code.slots; ++slot) {
            const Pair& pair = entries_[slot][i].pairs[j];
            const Complexes& links = sums[slot].gram[pair.row][pair.column];
            total +=
                i == j ? links.re * pair.weight.real() : dot(Complexes::all(pair.weight), links);
        }
        return total;
    }

protected:
    struct Pair {
        Index row, column;
        Complex weight;
    };
    struct Entry {
        Index antenna;
        Complex weight;
        std::array<Pair, max_code_parts> pairs;
    };
    std::array<std::array<Entry, max_code_parts>, max_code_slots> entries_{};
};

template <bool crosstalk, typename AnyCode>
OULP_INLINE void sum_over_antennas(const AnyCode& code, const Block& block, BlockSums& sums)
{
    for (Index slot = 0; slot < code.slots; ++slot) {
        SlotSums total;
        for (Index tx = 0; tx < code.antennas; ++tx) {
            total.matched[tx] = Complexes::zero();
            std::fill_n(total.gram[tx].begin(), tx + 1, Complexes::zero());
        }
        for (Index rx = 0; rx < block.antennas; ++rx) {
            const Complexes seen = block.seen(rx, slot);
            std::array<Complexes, max_antennas> channel;
            for (Index tx = 0; tx < code.antennas; ++tx) {
                channel[tx] = block.channel(rx, tx, slot);
                total.matched[tx] += match(channel[tx], seen);
                total.gram[tx][tx].re += power(channel[tx]);
                for (Index other = 0; crosstalk && other < tx; ++other) {
                    total.gram[tx][other] += match(channel[tx], channel[other]);
                }
            }
        }
        for (Index tx = 0; tx < code.antennas; ++tx) {
            sums[slot].matched[tx] = total.matched[tx];
            for (Index other = crosstalk ? 0 : tx; other <= tx; ++other) {
                sums[slot].gram[tx][other] = total.gram[tx][other];
            }
        }
    }
}

// The mean of |H − the first slot's H|² over the block.
template <typename AnyCode>
OULP_INLINE Floats drift(const AnyCode& code, const Block& block)
{
    Floats total(0.F);
    if (code.slots == 1 || block.response_strides[2] == 0) {
        return total;
    }
    for (Index rx = 0; rx < block.antennas; ++rx) {
        for (Index tx = 0; tx < code.antennas; ++tx) {
            for (Index slot = 1; slot < code.slots; ++slot) {
                total += power(block.channel(rx, tx, slot) - block.channel(rx, tx, 0));
            }
        }
    }
    return total * (1 / static_cast<float>(block.antennas * code.antennas * code.slots));
}

struct MatchedFilter : Weights {
    using Weights::Weights;

    template <typename AnyCode>
    OULP_INLINE void operator()(const AnyCode& code, const Block& block, Parts& parts) const
    {
        BlockSums sums;
        sum_over_antennas<false>(code, block, sums);
        const Floats noise = drift(code, block) + block.noise_var;
        for (Index i = 0; i < code.parts; ++i) {
            parts[i] = unbias(matched(code, sums, i), gram(code, sums, i, i), noise);
        }
    }
};

// With no code, both parts of a symbol have one gain, and there are no weights to apply.
struct MaximumRatio {
    template <typename AnyCode>
    OULP_INLINE void operator()(const AnyCode& /*code*/, const Block& block, Parts& parts) const
    {
        Complexes matched = Complexes::zero();
        Floats gain(0.F);
        for (Index rx = 0; rx < block.antennas; ++rx) {
            const Complexes channel = block.channel(rx, 0, 0);
            matched += match(channel, block.seen(rx, 0));
            gain += power(channel);
        }
        parts[0] = unbias(matched.re, gain, Floats(block.noise_var));
        parts[1] = unbias(matched.im, gain, Floats(block.noise_var));
    }
};

struct Mmse : Weights {
    using Weights::Weights;

    template <typename AnyCode>
    OULP_INLINE void operator()(const AnyCode& code, const Block& block, Parts& parts) const
    {
        BlockSums sums;
        sum_over_antennas<true>(code, block, sums);
        Matrix<Floats, max_code_parts> plain;
        Matrix<Floats, max_code_parts> inverse;
        std::array<Floats, max_code_parts> seen;
        for (Index i = 0; i < code.parts; ++i) {
            seen[i] = matched(code, sums, i);
            for (Index j = 0; j <= i; ++j) {
                inverse[i][j] = inverse[j][i] = plain[i][j] = plain[j][i] = gram(code, sums, i, j);
            }
        }
        const Floats ridge = invert_regularised(inverse, code.parts, block.noise_var);
        for (Index i = 0; i < code.parts; ++i) {
            Floats estimate(0.F);
            Floats gain(0.F);
            for (Index j = 0; j < code.parts; ++j) {
                estimate += inverse[i][j] * seen[j];
                gain += inverse[i][j] * plain[i][j];
            }
            parts[i] = unbias(estimate, gain, ridge * inverse[i][i]);
        }
    }
};

// Whether a slot sends the imaginary parts of two symbols as it does the real ones, times `turn`.
bool follows(View<Complex, 3> dispersion, Index slot, Complex turn)
{
    for (Index tx = 0; tx < dispersion.size(2); ++tx) {
        for (const Index part : {0, 2}) {
            if (dispersion.row(part + 1, slot)[tx] != turn * dispersion.row(part, slot)[tx]) {
                return false;
            }
        }
    }
    return true;
}

// Whether the code has two symbols and each slot sends either both or both conjugates, as
// Alamouti's does. Re(A†A) is then a complex 2×2 matrix in disguise.
bool is_complex_pair(View<Complex, 3> dispersion)
{
    const auto fits = [&](Index slot) {
        return follows(dispersion, slot, {0, 1}) || follows(dispersion, slot, {0, -1});
    };
    return dispersion.shape == std::array<Index, 3>{4, 2, 2} && fits(0) && fits(1);
}

// Mmse for such a code. Conjugating what a slot of conjugates gives makes it like any other.
class PairMmse : Weights {
public:
    explicit PairMmse(View<Complex, 3> dispersion) : Weights(dispersion)
    {
        for (Index slot = 0; slot < 2; ++slot) {
            conjugates_[slot] = !follows(dispersion, slot, {0, 1});
        }
    }

    OULP_INLINE void operator()(const PairCode& /*code*/, const Block& block, Parts& parts) const
    {
        std::array own{Floats(0.F), Floats(0.F)};
        std::array seen{Complexes::zero(), Complexes::zero()};
        Complexes cross = Complexes::zero();
#pragma GCC unroll 2
        for (Index slot = 0; slot < 2; ++slot) {
            const Entry& first = entries_[slot][0];
            const Entry& second = entries_[slot][2];
            std::array gains{Floats(0.F), Floats(0.F)};
            std::array matches{Complexes::zero(), Complexes::zero()};
            Complexes overlap = Complexes::zero();
            for (Index rx = 0; rx < block.antennas; ++rx) {
                const Complexes chi = block.seen(rx, slot);
                const Complexes a = block.channel(rx, first.antenna, slot);
                const Complexes b = block.channel(rx, second.antenna, slot);
                gains[0] += power(a);
                gains[1] += power(b);
                matches[0] += match(a, chi);
                matches[1] += match(b, chi);
                overlap += match(b, a);
            }
            const auto weighted = [&](Complex weight, Complexes value) OULP_LAMBDA {
                const Complexes product = match(Complexes::all(weight), value);
                return conjugates_[slot] ? conj(product) : product;
            };
            own[0] += gains[0] * first.pairs[0].weight.real();
            own[1] += gains[1] * second.pairs[2].weight.real();
            seen[0] += weighted(first.weight, matches[0]);
            seen[1] += weighted(second.weight, matches[1]);
            cross += weighted(second.weight * std::conj(first.weight), overlap);
        }
        const Floats ridge = ridge_for((own[0] + own[1]) * 2.F, block.noise_var);
        Matrix<Complexes, 2> inverse;
        inverse[0][0].re = own[0] + ridge;
        inverse[1][1].re = own[1] + ridge;
        inverse[1][0] = cross;
        invert_two(inverse);
        for (Index i = 0; i < 2; ++i) {
            const Floats diagonal = inverse[i][i].re;
            const Complexes estimate = seen[i] * diagonal + inverse[i][1 - i] * seen[1 - i];
            const Floats gain = diagonal * own[i] + dot(inverse[1][0], cross);
            parts[2 * i] = unbias(estimate.re, gain, ridge * diagonal);
            parts[2 * i + 1] = unbias(estimate.im, gain, ridge * diagonal);
        }
    }

private:
    std::array<bool, 2> conjugates_{};
};

// Runs detect(code, block, parts) on every block and vector of carriers.
template <typename AnyCode, typename Detect>
Estimates combine(View<Complex, 3> chi, View<Complex, 4> response, AnyCode code,
                  View<float, 1> noise_var, const Detect& detect)
{
    const Index slots = chi.size(1);
    const Index carriers = chi.size(2);
    require(slots % code.slots == 0, "chi must fill whole blocks of the code");
    const Index blocks = slots / code.slots;
    require(
        chi.size(0) >= 1 && response.size(0) == chi.size(0) && response.size(1) == code.antennas &&
            (response.size(2) == 1 || response.size(2) == slots) && response.size(3) == carriers,
        "response must be (chi's antennas, the code's antennas, slots or 1, carriers)");
    require(noise_var.size() == 1 || noise_var.size() == blocks,
            "noise_var must have one value, or one for each block");
    if (response.size(2) == 1) {
        response.strides[2] = 0;
    }
    const Index rows = code.parts / 2;
    Estimates found{Array<Complex, 2>(blocks * rows, carriers),
                    Array<float, 2>(blocks * rows, carriers)};
    for (Index i = 0; i < blocks; ++i) {
        Complex* symbols = std::get<0>(found).row(i * rows);
        float* variances = std::get<1>(found).row(i * rows);
        const Block whole{chi.row(0, i * code.slots),
                          response.row(0, 0, i * code.slots),
                          {chi.strides[0], chi.strides[1]},
                          {response.strides[0], response.strides[1], response.strides[2]},
                          chi.size(0),
                          carriers,
                          noise_var[noise_var.size() == 1 ? 0 : i]};
        for (Index column = 0; column < carriers; column += lanes) {
            const Block block = whole.from(column);
            Parts parts;
            detect(code, block, parts);
            for (Index row = 0; row < rows; ++row) {
                const Part re = parts[2 * row];
                const Part im = parts[2 * row + 1];
                const Index at = row * carriers + column;
                store(symbols + at, {re.value, im.value}, block.left);
                store(variances + at, (re.variance + im.variance) * 0.5F, block.left);
            }
        }
    }
    return found;
}

template <typename Detect>
Estimates combine_any(View<Complex, 3> chi, View<Complex, 4> response, View<Complex, 3> dispersion,
                      View<float, 1> noise_var)
{
    const Detect detect(dispersion);
    return with_code(dispersion,
                     [&](auto code) { return combine(chi, response, code, noise_var, detect); });
}

} // namespace

Estimates combine_static(View<Complex, 3> chi, View<Complex, 4> response,
                         View<Complex, 3> dispersion, View<float, 1> noise_var)
{
    if (is_plain(dispersion)) {
        return combine(chi, response, PlainCode{{}, {}, {}, dispersion}, noise_var, MaximumRatio());
    }
    return combine_any<MatchedFilter>(chi, response, dispersion, noise_var);
}

Estimates combine_time_varying(View<Complex, 3> chi, View<Complex, 4> response,
                               View<Complex, 3> dispersion, View<float, 1> noise_var)
{
    if (is_complex_pair(dispersion)) {
        return combine(chi, response, PairCode{{}, {}, {}, dispersion}, noise_var,
                       PairMmse(dispersion));
    }
    return combine_any<Mmse>(chi, response, dispersion, noise_var);
}

} // namespace gr::oulp
