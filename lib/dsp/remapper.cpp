// The soft remapper: LLRs back to the mean and variance of each symbol.
#include "dsp/qam.h"
#include "support/elementary.h"

#include <gnuradio/oulp/mimo.h>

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

} // namespace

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
