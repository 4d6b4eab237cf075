// What a decoder's LLRs tell of each symbol: its mean and variance, and better LLRs.
#include "dsp/qam.h"
#include "support/elementary.h"

#include <gnuradio/oulp/mimo.h>

#include <limits>

namespace gr::oulp {
namespace {

struct AxisMoments {
    Floats mean = Floats(0.F), variance = Floats(0.F);
};

// In units, for the axes of a vector of symbols whose LLRs lie `bits` apart.
template <Index bits, Index axis_bits>
OULP_INLINE AxisMoments remap_axis(const float* llr)
{
    AxisMoments moments;
    for (Index place = 0; place < axis_bits; ++place) {
        auto gathered = as_vector(Floats(0.F));
        for (Index lane = 0; lane < lanes; ++lane) {
            gathered[lane] = llr[lane * bits + axis_bits - 1 - place];
        }
        const auto ratio = from_vector<Floats>(gathered);
        const Floats odds = Exponential(-min(abs(ratio), Floats(30.F))).value();
        const Floats share = Floats(1.F) / (odds + 1.F);
        const Floats size = moments.mean + static_cast<float>(1 << place);
        moments.variance += odds * 4.F * (share * size) * (share * size);
        moments.mean = copysign((Floats(1.F) - odds) * share, ratio) * size;
    }
    return moments;
}

template <Index bits>
void remap_rows(View<float, 2> llr, const Estimates& found)
{
    constexpr Index axis_bits = (bits + 1) / 2;
    const auto& [means, variances] = found;
    const float unit = Qam(bits).unit;
    std::array<float, lanes * bits> last{};
    for (Index row = 0; row < llr.size(0); ++row) {
        for (Index i = 0, left = means.size(1); left > 0; i += lanes, left -= lanes) {
            const float* some = llr.row(row) + i * bits;
            if (left < lanes) {
                std::copy_n(some, left * bits, last.data());
                some = last.data();
            }
            const AxisMoments re = remap_axis<bits, axis_bits>(some);
            const AxisMoments im =
                bits == 1 ? AxisMoments() : remap_axis<bits, axis_bits>(some + axis_bits);
            store(means.row(row) + i, Complexes{re.mean, im.mean} * Floats(unit), left);
            store(variances.row(row) + i, (re.variance + im.variance) * (unit * unit), left);
        }
    }
}

// A vector of axes at a time. The levels fall, and their labels are the Gray code of their rank.
template <Index bits>
void demap_axes(View<Complex, 1> symbols, View<float, 1> noise_var, const float* prior,
                float largest, float* llr)
{
    constexpr Index axes = std::min<Index>(bits, 2);
    constexpr Index width = bits / axes;
    const float unit = Qam(bits).unit;
    for_each_vector(axes * symbols.size(), [&](Index first, Index left) OULP_LAMBDA {
        const auto gather = [&](const auto& value_of) OULP_LAMBDA {
            auto values = as_vector(Floats(0.F));
            for (Index lane = 0; lane < lanes; ++lane) {
                values[lane] = lane < left ? value_of(first + lane) : 0;
            }
            return from_vector<Floats>(values);
        };
        const Floats position =
            gather([&](Index i) { return floats(symbols.data)[i * 2 / axes]; }) / unit;
        const Floats variance = gather([&](Index i) { return noise_var[i / axes]; });
        const Floats scale = Floats(unit * unit) / max(variance, Floats(smallest_variance));
        std::array<Floats, width> known;
        std::array<std::array<Floats, 2>, width> least;
        for (Index bit = 0; bit < width; ++bit) {
            const Floats given = gather([&](Index i) { return prior[i * width + bit]; });
            known[bit] = min(max(given, Floats(-largest)), Floats(largest));
            least[bit].fill(Floats(std::numeric_limits<float>::max()));
        }
#pragma GCC unroll 16
        for (Index rank = 0; rank < 1 << width; ++rank) {
            const auto label = [=](Index bit) {
                return (rank ^ rank >> 1) >> (width - 1 - bit) & 1;
            };
            const Floats miss = position - static_cast<float>((1 << width) - 1 - 2 * rank);
            Floats cost = miss * miss * scale;
            for (Index bit = 0; bit < width; ++bit) {
                cost = label(bit) != 0 ? cost + known[bit] : cost;
            }
            for (Index bit = 0; bit < width; ++bit) {
                least[bit][label(bit)] = min(least[bit][label(bit)], cost);
            }
        }
        for (Index bit = 0; bit < width; ++bit) {
            const auto ratios = as_vector(least[bit][1] - least[bit][0] - known[bit]);
            for (Index lane = 0; lane < std::min(left, lanes); ++lane) {
                llr[(first + lane) * width + bit] = ratios[lane];
            }
        }
    });
}

} // namespace

Array<float, 1> demap_with_prior(View<Complex, 1> symbols, View<float, 1> noise_var,
                                 View<float, 1> prior, float largest, Index bits_per_symbol)
{
    const Qam qam(bits_per_symbol);
    require(noise_var.size() == symbols.size() && prior.size() == symbols.size() * bits_per_symbol,
            "each symbol needs a noise_var, and each of its bits a prior");
    Array<float, 1> llr(prior.size());
    static constexpr std::array by_bits{demap_axes<1>, demap_axes<2>, demap_axes<4>, demap_axes<6>,
                                        demap_axes<8>};
    by_bits[bits_per_symbol / 2](symbols, noise_var, prior.data, largest, llr.data);
    return llr;
}

Estimates remap_llr(View<float, 2> llr, Index bits_per_symbol)
{
    const Qam qam(bits_per_symbol);
    require(llr.size(1) % bits_per_symbol == 0, "llr must fill whole symbols");
    const Index carriers = llr.size(1) / bits_per_symbol;
    Estimates found{Array<Complex, 2>(llr.size(0), carriers),
                    Array<float, 2>(llr.size(0), carriers)};
    static constexpr std::array by_bits{remap_rows<1>, remap_rows<2>, remap_rows<4>, remap_rows<6>,
                                        remap_rows<8>};
    by_bits[bits_per_symbol / 2](llr, found);
    return found;
}

} // namespace gr::oulp
