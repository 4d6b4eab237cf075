// The channel's taps, from a burst's pilots.
#include "burst/estimation/interpolator.h"
#include "dsp/filterbank.h"
#include "support/matrix.h"
#include "support/tone.h"

#include <gnuradio/oulp/burst.h>

#include <numeric>

namespace gr::oulp {

struct PilotFit::State {
    FixedMatrix projector, colouring;
    Array<float, 1> unit_noise;
    Index tx_antennas, slot_samples, lead, mean_reach;
    float motion_margin;
};

namespace {

Index longest_gap(View<Bin, 1> starts)
{
    Index longest = 0;
    for (Index i = 1; i < starts.size(); ++i) {
        longest = std::max(longest, Index{starts[i]} - starts[i - 1]);
    }
    return longest;
}

double decorrelation(View<Complex, 3> groups, View<Bin, 1> starts)
{
    const Index longest = longest_gap(starts);
    Floats change(0.F);
    Floats total(0.F);
    for (Index i = 1; i < starts.size(); ++i) {
        for (Index rx = 0; starts[i] - starts[i - 1] == longest && rx < groups.size(0); ++rx) {
            for_each_vector(2 * groups.size(2), [&](Index n, Index left) {
                const Floats early = load(floats(groups.row(rx, i - 1)) + n, left);
                const Floats late = load(floats(groups.row(rx, i)) + n, left);
                change += (late - early) * (late - early);
                total += early * early + late * late;
            });
        }
    }
    return sum(change) / (sum(total) + 1e-30);
}

// The steady phase increment from group to group, in radians per slot.
double residual_cfo(View<Complex, 3> groups, View<Bin, 1> starts)
{
    const Index count = starts.size() - 1;
    const Array<std::complex<double>, 1> steps(count);
    const auto gap = [&](Index i) {
        return static_cast<double>(starts[i + 1]) - starts[i];
    };
    const auto longest = static_cast<double>(longest_gap(starts));
    for (Index i = 0; i < count; ++i) {
        Complexes total = Complexes::zero();
        for (Index rx = 0; rx < groups.size(0); ++rx) {
            for (Index c = 0, left = groups.size(2); left > 0; c += lanes, left -= lanes) {
                total +=
                    match(load(groups.row(rx, i) + c, left), load(groups.row(rx, i + 1) + c, left));
            }
        }
        steps[i] = sum(total);
    }
    std::complex<double> typical;
    for (Index i = 0; i < count; ++i) {
        typical += gap(i) == longest ? steps[i] : 0;
    }
    const double coarse = std::arg(typical) / longest;
    double correction = 0;
    double weight = 1e-30;
    for (Index i = 0; i < count; ++i) {
        const double strength = std::sqrt(std::norm(steps[i])) * gap(i);
        correction += strength * std::arg(steps[i] * phasor(-coarse * gap(i)));
        weight += strength * gap(i);
    }
    return coarse + correction / weight;
}

// Splits (rx, groups) values into their means over the nearest groups, and the rest.
void split_off_means(Span<Complexes, 2> rest, Span<Complexes, 2> means, Index mean_reach,
                     Index width)
{
    const Index count = rest.size(1);
    for (Index rx = 0; rx < rest.size(0); ++rx) {
        for (Index group = 0; group < count; ++group) {
            const Complexes* near =
                rest.row(rx) + std::clamp<Index>(group - mean_reach, 0, count - width);
            const Complexes total = std::accumulate(near + 1, near + width, near[0]);
            means.row(rx)[group] = total * Floats(1 / static_cast<float>(width));
        }
        for (Index group = 0; group < count; ++group) {
            rest.row(rx)[group] -= means.row(rx)[group];
        }
    }
}

// The share of a part's power that noise does not explain.
Floats signal_share(const Array<Complexes, 2>& part, Floats noise)
{
    Floats total(0.F);
    for (Index i = 0; i < part.item_count(); ++i) {
        total += power(part.data[i]);
    }
    const Floats found = total / static_cast<float>(part.item_count()) + 1e-30F;
    return max(Floats(1.F) - noise / found, Floats(0.F));
}

// The projector times each group's samples, and times j^−k for its first slot k.
Array<Complex, 3> project(const PilotFit::State& fit, View<Complex, 2> samples, View<Bin, 1> starts)
{
    const Index length = fit.projector.columns();
    const Array<Complex, 2> windows(samples.size(0) * starts.size(), length);
    for (Index group = 0; group < starts.size(); ++group) {
        const Index first = fit.lead + starts[group] * fit.slot_samples;
        require(first + length <= samples.size(1),
                "each group of pilots must lie within the samples");
        const Factor phase(std::conj(power_of_j(starts[group])));
        for (Index rx = 0; rx < samples.size(0); ++rx) {
            copy_scaled(samples.row(rx) + first, length, phase,
                        windows.row(rx * starts.size() + group));
        }
    }
    Array<Complex, 3> groups(samples.size(0), starts.size(), fit.projector.rows());
    fit.projector.multiply(windows.data, windows.size(0), groups.data);
    return groups;
}

// Takes the CFO and then the noise out of (rx, groups, coordinates).
void smooth(const PilotFit::State& fit, Span<Complex, 3> groups, View<Bin, 1> starts,
            double phase_step, float noise)
{
    const auto [antennas, count, coordinates] = groups.shape;
    const double middle =
        (static_cast<double>(fit.projector.columns()) / static_cast<double>(fit.slot_samples) - 1) /
        2;
    const Array<Complex, 1> back(count);
    for (Index group = 0; group < count; ++group) {
        back[group] = static_cast<Complex>(phasor(-phase_step * (starts[group] + middle)));
    }
    const Index width = std::min(2 * fit.mean_reach + 1, count);
    const float averaged = 1 / static_cast<float>(width);
    const Array<Complexes, 2> rest(antennas, count);
    const Array<Complexes, 2> means(antennas, count);
    for (Index c = 0, left = coordinates; left > 0; c += lanes, left -= lanes) {
        for (Index rx = 0; rx < antennas; ++rx) {
            for (Index group = 0; group < count; ++group) {
                rest.row(rx)[group] =
                    load(groups.row(rx, group) + c, left) * Complexes::all(back[group]);
            }
        }
        split_off_means(rest, means, fit.mean_reach, width);
        const Floats variance = load(&fit.unit_noise[c], left) * noise;
        const Floats of_mean = signal_share(means, variance * averaged);
        const Floats of_rest = signal_share(rest, variance * (fit.motion_margin * (1 - averaged)));
        for (Index i = 0; i < antennas * count; ++i) {
            store(groups.data + i * coordinates + c,
                  means.data[i] * of_mean + rest.data[i] * of_rest, left);
        }
    }
}

// From (rx, groups, coordinates) to (rx, tx, groups, taps).
Array<Complex, 4> colour(const PilotFit::State& fit, const Array<Complex, 3>& groups)
{
    const auto [antennas, count, coordinates] = groups.shape;
    const Index length = fit.colouring.rows() / fit.tx_antennas;
    const Array<Complex, 4> by_group(antennas, count, fit.tx_antennas, length);
    fit.colouring.multiply(groups.data, antennas * count, by_group.data);
    View<Complex, 4> by_link = by_group;
    std::swap(by_link.shape[1], by_link.shape[2]);
    std::swap(by_link.strides[1], by_link.strides[2]);
    return copy_of(by_link);
}

} // namespace

PilotFit::PilotFit(View<Complex, 2> projector, View<Complex, 2> colouring,
                   View<float, 1> unit_noise, Index tx_antennas, Index slot_samples, Index lead,
                   Index mean_reach, float motion_margin)
    : state(new State{FixedMatrix(projector), FixedMatrix(colouring), copy_of(unit_noise),
                      tx_antennas, slot_samples, lead, mean_reach, motion_margin})
{
    require(tx_antennas >= 1 && tx_antennas <= max_antennas &&
                colouring.size(0) % tx_antennas == 0 && colouring.size(1) == projector.size(0),
            "colouring must be (tx antennas·taps, the projector's coordinates)");
    require(unit_noise.size() == projector.size(0), "unit_noise must have each coordinate's");
    require(slot_samples >= 1 && slot_samples < max_length && lead >= 0 && lead <= max_length,
            "slot_samples must be positive, and lead not negative");
    require(mean_reach >= 0 && mean_reach <= max_length, "mean_reach must not be negative");
}

std::tuple<Array<Complex, 4>, double, double> PilotFit::process(View<Complex, 2> samples,
                                                                View<Bin, 1> pilot_starts,
                                                                float noise,
                                                                double largest_step) const
{
    check_pilot_starts(pilot_starts, 1);
    require(pilot_starts.size() >= 2, "a burst has two or more groups of pilots");
    const Array<Complex, 3> groups = project(*state, samples, pilot_starts);
    const double found = residual_cfo(groups, pilot_starts);
    const double phase_step = std::abs(found) <= largest_step ? found : 0;
    smooth(*state, groups, pilot_starts, phase_step, noise);
    return {colour(*state, groups), phase_step, decorrelation(groups, pilot_starts)};
}

} // namespace gr::oulp
