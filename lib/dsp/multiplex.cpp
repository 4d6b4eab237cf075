// Maximum-likelihood detection of two streams, eq. (42), on a vector of carriers at a time.
#include "dsp/linear.h"
#include "dsp/qam.h"
#include "support/elementary.h"

#include <gnuradio/oulp/mimo.h>

#include <limits>

namespace gr::oulp {
namespace {

// What the search needs of χ and H: H†χ and H†H.
struct StreamSums {
    std::array<Complexes, 2> matched, cross;
    std::array<Floats, 2> gain, inverse_gain;
};

// A square constellation of `bits` bits, or BPSK, whose Q axis has the one level 0.
template <Index bits>
class StreamSearch {
public:
    static constexpr Index axes = bits == 1 ? 1 : 2;
    static constexpr Index axis_bits = bits / axes;
    static constexpr Index levels = Index{1} << axis_bits;
    using ByLevel = std::array<Floats, levels>;

    struct Decision {
        std::array<Floats, 2> point{Floats(0.F), Floats(0.F)};
        Floats posterior_var = Floats(0.F);
        std::array<Floats, bits> llr;
    };

    OULP_INLINE Decision operator()(const StreamSums& sums, Index stream, Floats noise) const
    {
        const std::array<ByLevel, 2> costs = least_costs(sums, stream);
        const Floats precision = Floats(1.F) / noise;
        Decision decision;
        for (Index axis = 0; axis < axes; ++axis) {
            read_axis(costs[axis], precision, axis, decision);
        }
        return decision;
    }

private:
    static constexpr float top = levels - 1;
    static constexpr float huge = std::numeric_limits<float>::max();

    static constexpr float level(Index i) { return top - 2 * static_cast<float>(i); }

    // min over the levels l of (l² − 2·l·position)/4, given half the position.
    OULP_INLINE static Floats least_on_axis(Floats half_position)
    {
        const Floats half = clip(floor(half_position) + 0.5F, Floats(-top / 2), Floats(top / 2));
        return half * (half - half_position * 2.F);
    }

    // The least ‖χ − h·point − h'·other‖² − ‖χ‖² for each level of the point's I, and of its Q.
    OULP_INLINE std::array<ByLevel, 2> least_costs(const StreamSums& sums, Index stream) const
    {
        const Index other = 1 - stream;
        const Floats own_gain = sums.gain[stream] * (unit_ * unit_);
        const Complexes own = sums.matched[stream] * Floats(2 * unit_);
        const Floats other_gain = sums.gain[other] * (4 * unit_ * unit_);
        const Complexes origin = sums.matched[other] * (sums.inverse_gain[other] * (0.5F / unit_));
        const Complexes step = sums.cross[other] * (sums.inverse_gain[other] * 0.5F);
        std::array<ByLevel, 2> least;
        least[1].fill(Floats(huge));
        ByLevel own_q;
        for (Index q = 0; q < levels; ++q) {
            own_q[q] = (own_gain * level(q) - own.im) * level(q);
        }
        for (Index i = 0; i < levels; ++i) {
            const Floats own_i = (own_gain * level(i) - own.re) * level(i);
            const Complexes rest = origin - step * Floats(level(i));
            if constexpr (axes == 1) {
                least[0][i] = own_i + other_gain * least_on_axis(rest.re);
            } else {
                Floats best(huge);
                for (Index q = 0; q < levels; ++q) {
                    const Floats both = least_on_axis(rest.re + step.im * level(q)) +
                                        least_on_axis(rest.im - step.re * level(q));
                    const Floats cost = other_gain * both + (own_i + own_q[q]);
                    best = min(best, cost);
                    least[1][q] = min(least[1][q], cost);
                }
                least[0][i] = best;
            }
        }
        return least;
    }

    OULP_INLINE void read_axis(const ByLevel& costs, Floats precision, Index axis,
                               Decision& decision) const
    {
#pragma GCC unroll 4
        for (Index bit = 0; bit < axis_bits; ++bit) {
            std::array<Floats, 2> least{Floats(huge), Floats(huge)};
#pragma GCC unroll 16
            for (Index i = 0; i < levels; ++i) {
                Floats& side = least[(i ^ i >> 1) >> (axis_bits - 1 - bit) & 1];
                side = min(side, costs[i]);
            }
            const Floats llr = (least[1] - least[0]) * precision;
            decision.llr[axis * axis_bits + bit] =
                select(isnan(llr), Floats(0.F), clip(llr, Floats(-huge), Floats(huge)));
        }
        Floats least = costs[0];
        Floats best(top);
        for (Index i = 1; i < levels; ++i) {
            best = select(costs[i] < least, Floats(level(i)), best);
            least = min(least, costs[i]);
        }
        Floats total(0.F);
        Floats misses(0.F);
        for (Index i = 0; i < levels; ++i) {
            const Floats weight =
                Exponential(max((least - costs[i]) * precision, Floats(-30.F))).value();
            const Floats miss = best - level(i);
            total += weight;
            misses += weight * miss * miss;
        }
        decision.point[axis] = best * unit_;
        decision.posterior_var += misses / total * (unit_ * unit_);
    }

    float unit_ = Qam(bits).unit;
};

OULP_INLINE StreamSums stream_sums(View<Complex, 3> chi, View<Complex, 4> response, Index slot,
                                   Index column)
{
    const Index left = chi.size(2) - column;
    StreamSums sums;
    sums.matched.fill(Complexes::zero());
    sums.cross[0] = Complexes::zero();
    sums.gain.fill(Floats(0.F));
    for (Index rx = 0; rx < chi.size(0); ++rx) {
        const Complexes seen = load(chi.row(rx, slot) + column, left);
        const std::array channel{load(response.row(rx, 0, slot) + column, left),
                                 load(response.row(rx, 1, slot) + column, left)};
        sums.cross[0] += match(channel[0], channel[1]);
        for (Index stream = 0; stream < 2; ++stream) {
            sums.matched[stream] += match(channel[stream], seen);
            sums.gain[stream] += power(channel[stream]);
        }
    }
    sums.cross[1] = conj(sums.cross[0]);
    for (Index stream = 0; stream < 2; ++stream) {
        sums.inverse_gain[stream] = Floats(1.F) / max(sums.gain[stream], Floats(tiny));
    }
    return sums;
}

template <Index bits>
void search_streams(View<Complex, 3> chi, View<Complex, 4> response, View<float, 1> noise_var,
                    const SoftDecisions& found)
{
    const auto& [symbols, variances, llrs] = found;
    const StreamSearch<bits> search;
    for (Index slot = 0; slot < chi.size(1); ++slot) {
        const Floats given(std::max(noise_var[noise_var.size() == 1 ? 0 : slot], tiny));
        for (Index column = 0, left = chi.size(2); left > 0; column += lanes, left -= lanes) {
            const StreamSums sums = stream_sums(chi, response, slot, column);
            const Floats noise = max(given, (sums.gain[0] + sums.gain[1]) * smallest_variance);
            std::array<typename StreamSearch<bits>::Decision, 2> decisions;
            for (Index stream = 0; stream < 2; ++stream) {
                decisions[stream] = search(sums, stream, noise);
            }
            for (Index stream = 0; stream < 2; ++stream) {
                const auto& other = decisions[1 - stream];
                const Complexes cross = sums.cross[stream];
                const Floats scale = sums.inverse_gain[stream];
                const Complexes symbol =
                    (sums.matched[stream] - cross * Complexes{other.point[0], other.point[1]}) *
                    scale;
                const Floats disturbance = noise + power(cross) * scale * other.posterior_var;
                const Mask alive = (sums.gain[stream] * erased > disturbance) &
                                   isfinite(symbol.re) & isfinite(symbol.im);
                const Index row = 2 * slot + stream;
                store(
                    symbols.row(row) + column,
                    {select(alive, symbol.re, Floats(0.F)), select(alive, symbol.im, Floats(0.F))},
                    left);
                store(variances.row(row) + column,
                      select(alive, disturbance * scale, Floats(erased)), left);
                float* llr = llrs.row(row) + column * bits;
                for (Index lane = 0; lane < std::min(left, lanes); ++lane) {
                    for (const Floats& bit : decisions[stream].llr) {
                        *llr++ = as_vector(bit)[lane];
                    }
                }
            }
        }
    }
}

} // namespace

SoftDecisions search_two_streams(View<Complex, 3> chi, View<Complex, 4> response,
                                 View<float, 1> noise_var, Index bits_per_symbol)
{
    const Qam qam(bits_per_symbol);
    const auto [rx, slots, carriers] = chi.shape;
    require(rx >= 1 && response.size(0) == rx && response.size(1) == 2 &&
                (response.size(2) == 1 || response.size(2) == slots) &&
                response.size(3) == carriers,
            "response must be (chi's antennas, 2, slots or 1, carriers)");
    require(noise_var.size() == 1 || noise_var.size() == slots,
            "noise_var must have one value, or one for each slot");
    if (response.size(2) == 1) {
        response.strides[2] = 0;
    }
    SoftDecisions found{Array<Complex, 2>(2 * slots, carriers),
                        Array<float, 2>(2 * slots, carriers),
                        Array<float, 2>(2 * slots, carriers * bits_per_symbol)};
    static constexpr std::array by_bits{search_streams<1>, search_streams<2>, search_streams<4>,
                                        search_streams<6>, search_streams<8>};
    by_bits[bits_per_symbol / 2](chi, response, noise_var, found);
    return found;
}

} // namespace gr::oulp
