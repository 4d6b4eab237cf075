// Impulse blanking.
#include "support/simd.h"

#include <gnuradio/oulp/interference.h>

namespace gr::oulp {
namespace {

// Combines the values within ±reach of each.
template <typename Combine>
Array<float, 1> over_neighbours(View<float, 1> values, Index reach, Combine combine)
{
    const Index count = values.size();
    const Array<float, 1> padded(count + 2 * reach + lanes);
    std::fill_n(padded.data, reach, values[0]);
    std::copy_n(values.data, count, padded.data + reach);
    std::fill_n(padded.data + reach + count, reach + lanes, values[count - 1]);
    Array<float, 1> result(count);
    for (Index i = 0; i < count; i += lanes) {
        Floats some = load(&padded[i]);
        for (Index other = 1; other <= 2 * reach; ++other) {
            some = combine(some, load(&padded[i + other]));
        }
        store(&result[i], some, count - i);
    }
    return result;
}

Array<Bin, 1> find_impulses(View<Complex, 2> samples, Index step, Index reach, float trigger,
                            float limit)
{
    require(step >= 8 && step <= 1024 && step % 8 == 0, "step must be a multiple of 8 up to 1024");
    require(reach >= 0 && reach <= 1024, "reach must be from 0 to 1024");
    const Index count = samples.size(1);
    const Index steps = count / step;
    if (steps == 0) {
        return Array<Bin, 1>(0);
    }
    const Array<float, 1> powers(round_up(count, lanes));
    for_each_vector(count, [&](Index i, Index left) {
        Floats total(0.F);
        for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
            total += power(load(samples.row(antenna) + i, left));
        }
        store(&powers[i], total);
    });
    const Array<float, 1> means(steps);
    for (Index s = 0; s < steps; ++s) {
        Floats total(0.F);
        for (Index i = 0; i < step; i += lanes) {
            total += load(&powers[s * step + i]);
        }
        means[s] = sum(total) / static_cast<float>(step);
    }
    const auto least = over_neighbours(means, reach, [](Floats a, Floats b) { return min(a, b); });
    const auto levels =
        over_neighbours(least, reach + 1, [](Floats a, Floats b) { return max(a, b); });

    Array<Bin, 1> found(count);
    Index kept = 0;
    bool triggered = false;
    for (Index first = 0, s = 0; first < count; first += step, ++s) {
        const float level = levels[std::min(s, steps - 1)];
        for (Index i = first; i < std::min(first + step, count); i += lanes) {
            if (usually(!any(load(&powers[i]) > Floats(limit * level)))) {
                continue;
            }
            for (Index m = i; m < std::min(i + lanes, count); ++m) {
                triggered = triggered || powers[m] > trigger * level;
                if (powers[m] > limit * level) {
                    found[kept++] = static_cast<Bin>(m);
                }
            }
        }
    }
    found.shape = {triggered ? kept : 0};
    return found;
}

// How alike the samples at these places are to those before them, from 0 to about 1.
double likeness(View<Complex, 2> samples, View<Bin, 1> places)
{
    std::complex<double> product;
    double energy = 0;
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        const Complex* row = samples.row(antenna);
        for (Index i = 0; i < places.size(); ++i) {
            const std::complex<double> value = row[places[i]];
            product += value * std::conj<double>(row[std::max(places[i] - 1, 0)]);
            energy += std::norm(value);
        }
    }
    return std::abs(product) / (energy + 1e-300);
}

} // namespace

std::tuple<Array<Complex, 2>, Array<Bin, 1>, Array<float, 1>>
blank_impulses(View<Complex, 2> samples, Index step, Index reach, float trigger, float limit,
               double narrowband)
{
    const Array<Bin, 1> found = find_impulses(samples, step, reach, trigger, limit);
    const Index count = likeness(samples, found) < narrowband ? found.size() : 0;
    Array<Complex, 2> blanked = copy_of(samples);
    Array<float, 1> powers(count);
    powers.clear();
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        for (Index i = 0; i < count; ++i) {
            const Complex value = std::exchange(blanked.row(antenna)[found[i]], 0);
            powers[i] += std::norm(value) / static_cast<float>(samples.size(0));
        }
    }
    return {std::move(blanked), copy_of<Bin, 1>(found.slice(0, 0, count)), std::move(powers)};
}

} // namespace gr::oulp
