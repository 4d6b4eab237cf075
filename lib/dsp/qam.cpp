// Bits to points, and estimates of points to ratios or to soft symbols.
#include "dsp/qam.h"
#include "support/bits.h"
#include "support/elementary.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

// The ratios of one axis, first bit first. Gray labels mirror about each boundary, so folding the
// axis there turns the next bit into a sign bit.
template <Index bits>
OULP_INLINE std::array<Floats, bits> axis_ratios(Floats position, Floats scale)
{
    auto count = static_cast<float>(1 << bits);
    const Floats nearest = min(floor(abs(position) * 0.5F) * 2.F + 1.F, Floats(count - 1));
    const Floats miss = abs(position) - nearest;
    std::array<Floats, bits> ratios;
    for (Floats& ratio : ratios) {
        const Floats across = abs(position) + 1.F;
        ratio = copysign((across - miss) * (across + miss) * scale, position);
        count /= 2;
        position = abs(position) - count;
    }
    return ratios;
}

// Lane l of vector b goes to place l·bits + b.
template <std::size_t bits>
OULP_INLINE void store_interleaved(float* to, const std::array<Floats, bits>& ratios, Index left)
{
    if constexpr (bits == 1) {
        store(to, ratios[0], left);
    } else if constexpr (bits == 2) {
        store(reinterpret_cast<Complex*>(to), {ratios[0], ratios[1]}, left);
    } else {
        std::array<std::array<float, lanes>, bits> planes;
        for (std::size_t bit = 0; bit < bits; ++bit) {
            store(planes[bit].data(), ratios[bit]);
        }
        for (Index lane = 0; lane < std::min(left, lanes); ++lane) {
            for (const auto& plane : planes) {
                *to++ = plane[lane];
            }
        }
    }
}

template <Index bits, Index axes>
void demap(View<Complex, 1> symbols, View<float, 1> noise_var, float unit, float* ratios)
{
    for (Index i = 0, left = symbols.size(); left > 0; i += lanes, left -= lanes) {
        const Floats scale =
            Floats(unit * unit) / max(load(&noise_var[i], left), Floats(smallest_variance));
        if constexpr (axes == 1) {
            store(ratios + i, axis_ratios<1>(load(&symbols[i], left).re, scale)[0], left);
        } else {
            const std::array scales{pick<pattern::zip_low>(scale, scale),
                                    pick<pattern::zip_high>(scale, scale)};
            for (Index half = 0; half < 2 && half * lanes < 2 * left; ++half) {
                const Index axis = 2 * i + half * lanes;
                const Index rest = 2 * left - half * lanes;
                const Floats position = load(floats(symbols.data) + axis, rest) * (1 / unit);
                store_interleaved(ratios + axis * bits, axis_ratios<bits>(position, scales[half]),
                                  rest);
            }
        }
    }
}

struct Moments {
    Floats mean, variance;
};

// Of the level sent on one axis, in units.
template <typename Levels>
OULP_INLINE Moments axis_moments(Floats position, Floats scale, Levels levels)
{
    const auto top = static_cast<float>(levels - 1);
    const Floats nearest = clip(floor(position * 0.5F) * 2.F + 1.F, Floats(-top), Floats(top));
    const Floats miss = position - nearest;
    // Moments about the nearest level keep a small variance exact.
    Floats total(0.F);
    Floats first(0.F);
    Floats second(0.F);
    for (Index level = 0; level < levels; ++level) {
        const Floats step = Floats(top - 2 * static_cast<float>(level)) - nearest;
        const Floats exponent = step * (miss + miss - step) * scale;
        const Floats weight = Exponential(max(exponent, Floats(-30.F))).value();
        total += weight;
        first += weight * step;
        second += weight * step * step;
    }
    const Floats share = Floats(1.F) / total;
    const Floats shift = first * share;
    return {nearest + shift, second * share - shift * shift};
}

} // namespace

Array<Complex, 1> bits_to_points(View<Bit, 1> bits, View<Complex, 1> points)
{
    Index width = 1;
    while (Index{1} << width < points.size()) {
        ++width;
    }
    require(points.size() == Index{1} << width && width <= 8, "points must be 2, 4, … or 256");
    require(bits.size() % width == 0, "bits must fill whole symbols");
    Array<Complex, 1> symbols(bits.size() / width);
    specialise<1, 2, 4, 6, 8>(width, [bits, points, out = Span<Complex, 1>(symbols)](auto count) {
        for (Index i = 0; i < out.size(); ++i) {
            out[i] = points[gather_bits(&bits[i * count], count)];
        }
    });
    return symbols;
}

Array<float, 1> max_log_llr(View<Complex, 1> symbols, View<float, 1> noise_var,
                            Index bits_per_symbol)
{
    const Qam qam(bits_per_symbol);
    require(noise_var.shape == symbols.shape, "noise_var must be shaped like symbols");
    Array<float, 1> ratios(symbols.size() * bits_per_symbol);
    static constexpr std::array by_bits{demap<1, 1>, demap<1, 2>, demap<2, 2>, demap<3, 2>,
                                        demap<4, 2>};
    by_bits[bits_per_symbol / 2](symbols, noise_var, qam.unit, ratios.data);
    return ratios;
}

Estimates soft_symbols(View<Complex, 2> symbols, View<float, 2> noise_var, Index bits_per_symbol)
{
    const Qam qam(bits_per_symbol);
    require(noise_var.shape == symbols.shape, "noise_var must be shaped like symbols");
    Array<Complex, 2> means(symbols.size(0), symbols.size(1));
    Array<float, 2> doubts(symbols.size(0), symbols.size(1));
    const Floats square(qam.unit * qam.unit);
    for (Index row = 0; row < symbols.size(0); ++row) {
        for (Index i = 0, left = symbols.size(1); left > 0; i += lanes, left -= lanes) {
            const Complexes position = load(symbols.row(row) + i, left) * Floats(1 / qam.unit);
            const Floats scale =
                square / max(load(noise_var.row(row) + i, left), Floats(smallest_variance));
            const Moments re = axis_moments(position.re, scale, qam.levels);
            const Moments im = qam.axes == 2 ? axis_moments(position.im, scale, qam.levels)
                                             : Moments{Floats(0.F), Floats(0.F)};
            store(means.row(row) + i, Complexes{re.mean, im.mean} * Floats(qam.unit), left);
            store(doubts.row(row) + i, (re.variance + im.variance) * square, left);
        }
    }
    return {std::move(means), std::move(doubts)};
}

} // namespace gr::oulp
