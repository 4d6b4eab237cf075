// The variance of an estimate: what the channel is expected to leak, and a fit to the symbols.
#include "dsp/qam.h"
#include "support/elementary.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

// 1 + cos(πy), from the distance to the nearest odd integer, which keeps small errors exact.
OULP_INLINE Floats axis_spread(Floats position)
{
    const Floats sine = quarter_sine(position - 1.F - floor(position * 0.5F) * 2.F);
    return sine * sine * 2.F;
}

// One step of Fisher scoring on a block, whose vectors have no variance in their spare lanes.
// Returns the factor by which it corrects the scale.
float score(const Floats* spreads, const Floats* variances, Index count, float to_exponent,
            float axes, float margin, float prior_weight, float least_factor)
{
    Floats excess(0.F);
    Floats information(0.F);
    for (Index i = 0; i < count; ++i) {
        const Floats x = min(variances[i] * to_exponent, Floats(20.F));
        const Floats expected = Exponential(-x).complement();
        const Floats slope = x * (Floats(1.F) - expected);
        const Floats deviation = expected * (Floats(2.F) - expected);
        const Floats weight = slope / max(deviation * deviation, Floats(1e-37F));
        excess += weight * (spreads[i] - expected);
        information += weight * slope;
    }
    const float found = 2 * axes * sum(excess);
    const float weight = 2 * axes * sum(information);
    const float beyond = std::max(std::abs(found) - margin * std::sqrt(weight), 0.F);
    return std::max(1 + std::copysign(beyond, found) / (weight + prior_weight), least_factor);
}

} // namespace

Array<float, 1> channel_leak(View<Complex, 4> taps, View<Complex, 4> before, View<float, 1> cost)
{
    const auto [rx, tx, slots, count] = taps.shape;
    require(before.shape == std::array<Index, 4>{rx, tx, 1, count} && cost.size() == count,
            "before must be one slot of taps, and cost have a value for each tap");
    Array<float, 1> leak(slots);
    for (Index slot = 0; slot < slots; ++slot) {
        Floats total(0.F);
        for (Index r = 0; r < rx; ++r) {
            for (Index t = 0; t < tx; ++t) {
                const Complex* earlier = slot > 0 ? taps.row(r, t, slot - 1) : before.row(r, t);
                for (Index i = 0, left = count; left > 0; i += lanes, left -= lanes) {
                    const Complexes now = load(taps.row(r, t, slot) + i, left);
                    total += power(now) * load(&cost[i], left) +
                             power(now - load(earlier + i, left)) * (1.F / 12);
                }
            }
        }
        leak[slot] = sum(total) / static_cast<float>(rx * tx);
    }
    return leak;
}

VarianceFit::VarianceFit(float prior_weight, float least_factor, Index steps)
    : prior_weight_(prior_weight), least_factor_(least_factor), steps_(steps)
{
    require(steps >= 0 && steps <= 100, "steps must be from 0 to 100");
}

Array<float, 2> VarianceFit::process(View<Complex, 2> symbols, View<float, 2> noise_var,
                                     Index bits_per_symbol, Index block_rows, float margin) const
{
    const Qam qam(bits_per_symbol);
    const Index rows = symbols.size(0);
    const Index carriers = symbols.size(1);
    require(noise_var.shape == symbols.shape, "noise_var must be shaped like symbols");
    require(block_rows >= 1 && block_rows <= max_length && rows % block_rows == 0,
            "symbols must fill whole blocks");
    Array<float, 2> fitted(rows, carriers);
    // Blocks go several at a time, so that one's long chain of steps overlaps the next one's.
    constexpr Index together = 8;
    const Index row_vectors = round_up(carriers, lanes) / lanes;
    const Array<Floats, 2> spreads(std::min(rows, together * block_rows), row_vectors);
    const Array<Floats, 2> variances(spreads.size(0), row_vectors);
    const float to_exponent = pi * pi / (4 * qam.unit * qam.unit);
    for (Index first = 0; first < rows; first += together * block_rows) {
        const Index count = std::min(together * block_rows, rows - first);
        for (Index row = 0; row < count; ++row) {
            const Complex* symbol = symbols.row(first + row);
            const float* given = noise_var.row(first + row);
            Floats* spread = spreads.row(row);
            Floats* variance = variances.row(row);
            for (Index i = 0, left = carriers; left > 0; i += lanes, left -= lanes) {
                const Complexes position = load(symbol + i, left) * Floats(1 / qam.unit);
                const Floats re = axis_spread(position.re);
                *spread++ = qam.axes == 1 ? re : (re + axis_spread(position.im)) * 0.5F;
                const Floats floored = max(load(given + i, left), Floats(smallest_variance));
                *variance++ =
                    left >= lanes ? floored : select(first_lanes(left), floored, Floats(0.F));
            }
        }
        std::array<float, together> scales;
        scales.fill(1);
        std::array<float, together> factors{};
        for (Index step = 0; step < steps_; ++step) {
            for (Index block = 0; block * block_rows < count; ++block) {
                if (step > 0 && factors[block] == 1) { // it would be again
                    continue;
                }
                factors[block] =
                    score(spreads.row(block * block_rows), variances.row(block * block_rows),
                          block_rows * row_vectors, scales[block] * to_exponent,
                          static_cast<float>(qam.axes), margin, prior_weight_, least_factor_);
                scales[block] *= factors[block];
            }
        }
        for (Index row = 0; row < count; ++row) {
            const Floats scale(scales[row / block_rows]);
            const Floats limit(erased);
            const Floats* variance = variances.row(row);
            float* out = fitted.row(first + row);
            for (Index i = 0; i < carriers; i += lanes, ++variance) {
                store(out + i, select(*variance < limit, min(*variance * scale, limit), limit),
                      carriers - i);
            }
        }
    }
    return fitted;
}

double mean_distance(View<Complex, 2> first, View<Complex, 2> second)
{
    require(first.shape == second.shape && !first.empty(), "the arrays must have one shape");
    double total = 0;
    for (Index row = 0; row < first.size(0); ++row) {
        Floats squares(0.F);
        for (Index i = 0, left = 2 * first.size(1); left > 0; i += lanes, left -= lanes) {
            const Floats error =
                load(floats(first.row(row)) + i, left) - load(floats(second.row(row)) + i, left);
            squares += error * error;
        }
        total += sum(squares);
    }
    return total / static_cast<double>(first.size(0) * first.size(1));
}

} // namespace gr::oulp
