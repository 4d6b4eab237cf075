// The small steps around the Wiener filter, which NumPy would spend longer on than on the filter.
#include "support/pairs.h"

#include <gnuradio/oulp/estimation.h>

#include <numeric>

namespace gr::oulp {
namespace {

// Σ conj(a)·b over the first and last axes, for one slot.
std::complex<double> slot_product(View<Complex, 3> a, View<Complex, 3> b, Index slot)
{
    PairProducts products;
    for (Index row = 0; row < a.size(0); ++row) {
        for_each_vector(2 * a.size(2), [&](Index i, Index left) {
            products.add(load(floats(a.row(row, slot)) + i, left),
                         load(floats(b.row(row, slot)) + i, left));
        });
    }
    return products.total();
}

// Each value with `own` times itself and `beside` times its two neighbours.
Array<float, 1> blurred(View<float, 1> values, float own, float beside)
{
    Array<float, 1> result(values.size());
    for (Index i = 0; i < values.size(); ++i) {
        const float around =
            (i > 0 ? values[i - 1] : 0) + (i + 1 < values.size() ? values[i + 1] : 0);
        result[i] = own * values[i] + beside * around;
    }
    return result;
}

} // namespace

Array<float, 1> power_by_slot(View<Complex, 3> values)
{
    require(values.size(0) >= 1 && values.size(2) >= 1, "each slot needs a value");
    Array<float, 1> powers(values.size(1));
    const auto count = static_cast<double>(values.size(0) * values.size(2));
    for (Index slot = 0; slot < powers.size(); ++slot) {
        powers[slot] = static_cast<float>(slot_product(values, values, slot).real() / count);
    }
    return powers;
}

Array<Complex, 1> common_phase(View<Complex, 3> seen, View<Complex, 3> smooth,
                               View<float, 1> precision, double margin)
{
    const Index slots = smooth.size(1);
    require(seen.shape == smooth.shape && precision.size() == slots,
            "seen and smooth must be alike, with a precision for each slot");
    const Array<float, 1> phases(slots);
    const Array<double, 1> noise(slots);
    double excess = 0;
    double weight = 1e-300;
    for (Index slot = 0; slot < slots; ++slot) {
        const double energy = slot_product(smooth, smooth, slot).real() + 1e-30;
        const double phase = slot_product(smooth, seen, slot).imag() / energy;
        phases[slot] = static_cast<float>(phase);
        noise[slot] = margin / (2 * precision[slot] * energy);
        excess += phase * phase / noise[slot] - 1;
        weight += 1 / noise[slot];
    }
    const double signal = std::max(excess / weight, 0.);
    for (Index slot = 0; slot < slots; ++slot) {
        phases[slot] *= static_cast<float>(signal / (signal + noise[slot]));
    }
    const Array<float, 1> smoothed = blurred(phases, 0.5F, 0.25F);
    Array<Complex, 1> phasors(slots);
    std::transform(smoothed.data, smoothed.data + slots, phasors.data,
                   [](float phase) { return Complex(std::cos(phase), std::sin(phase)); });
    return phasors;
}

std::tuple<Array<float, 1>, Array<float, 1>>
better_prior(View<float, 2> energy, View<float, 2> explained, View<float, 1> shares,
             View<float, 1> powers, float blur, float floor)
{
    const auto [bins, coordinates] = energy.shape;
    require(!energy.empty() && explained.shape == energy.shape && shares.size() == bins &&
                powers.size() == coordinates,
            "energy and explained must be (shares, powers), and not empty");
    const Array<float, 1> by_bin(bins);
    Array<float, 1> by_coordinate(coordinates);
    Array<float, 1> seen(coordinates);
    by_coordinate.clear();
    seen.clear();
    for (Index bin = 0; bin < bins; ++bin) {
        float found = 0;
        float total = 0;
        for (Index c = 0; c < coordinates; ++c) {
            const float share = std::max(explained.row(bin)[c], 1e-6F);
            found += energy.row(bin)[c] / powers[c];
            total += share;
            by_coordinate[c] += energy.row(bin)[c] / shares[bin];
            seen[c] += share;
        }
        by_bin[bin] = found / total + floor;
    }
    Array<float, 1> spectrum = blurred(by_bin, 1, blur);
    const float whole = std::accumulate(spectrum.data, spectrum.data + bins, 0.F);
    std::for_each_n(spectrum.data, bins, [=](float& share) { share /= whole; });
    float* const end = std::transform(by_coordinate.data, by_coordinate.data + coordinates,
                                      seen.data, by_coordinate.data, std::divides<>());
    const float least = floor * (*std::max_element(by_coordinate.data, end) + floor);
    std::for_each(by_coordinate.data, end, [=](float& power) { power = std::max(power, least); });
    return {std::move(spectrum), std::move(by_coordinate)};
}

} // namespace gr::oulp
