// Each slot's taps, from a burst's pilots.
#include "filterbank.h"
#include "tone.h"

#include <gnuradio/oulp/burst.h>

#include <numeric>

namespace gr::oulp {
namespace {

constexpr Index mean_reach = 6;

// Multiplies one matrix by many vectors.
class MatrixProduct {
public:
    explicit MatrixProduct(View<Complex, 2> matrix)
        : matrix_(matrix), operands_(round_up(2 * matrix.size(1), lanes) / lanes)
    {
    }

    // out = factor·matrix·vector.
    void operator()(const Complex* vector, Complex factor, Complex* out) const
    {
        const Index length = 2 * matrix_.size(1);
        const Factor scale(factor);
        for (Index i = 0; i < length; i += lanes) {
            const Floats pairs = scale * load(floats(vector) + i, length - i);
            const Floats swapped = pick<pattern::swap_pairs>(pairs, pairs);
            operands_[i / lanes] = {-times_j(swapped), swapped};
        }
        for (Index first = 0; first < matrix_.size(0); first += lanes / 2) {
            const Index left = matrix_.size(0) - first;
            std::array<const float*, lanes / 2> rows;
            for (Index row = 0; row < lanes / 2; ++row) {
                rows[row] = floats(matrix_.row(first + std::min(row, left - 1)));
            }
            std::array<Floats, lanes> totals;
            totals.fill(Floats(0.F));
            const Complexes* operand = operands_.data;
            for (Index i = 0; i < length; i += lanes, ++operand) {
                for (Index row = 0; row < lanes / 2; ++row) {
                    const Floats entries = in_register(load(rows[row] + i, length - i));
                    totals[2 * row] += entries * operand->re;
                    totals[2 * row + 1] += entries * operand->im;
                }
            }
            store(floats(out + first), sums(totals), 2 * left);
        }
    }

private:
    View<Complex, 2> matrix_;
    // What a row's pairs are multiplied by to give the product's real part, and its imaginary.
    Array<Complexes, 1> operands_;
};

// The steady turn from group to group, in radians per slot.
double steady_turn(View<Complex, 3> groups, View<Bin, 1> starts)
{
    const Index count = starts.size() - 1;
    const Array<std::complex<double>, 1> steps(count);
    const auto gap = [&](Index i) {
        return static_cast<double>(starts[i + 1]) - starts[i];
    };
    double longest = 0;
    for (Index i = 0; i < count; ++i) {
        require(gap(i) > 0, "starts must rise");
        longest = std::max(longest, gap(i));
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
    const double turn = std::arg(typical) / longest;
    double correction = 0;
    double weight = 1e-30;
    for (Index i = 0; i < count; ++i) {
        const double strength = std::sqrt(std::norm(steps[i])) * gap(i);
        correction += strength * std::arg(steps[i] * phasor(-turn * gap(i)));
        weight += strength * gap(i);
    }
    return turn + correction / weight;
}

// Splits (rx, groups) values into their means over the nearest groups, and the rest.
void split_off_means(Span<Complexes, 2> rest, Span<Complexes, 2> means, Index width)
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

} // namespace

Array<Complex, 3> project_pilots(View<Complex, 2> samples, View<Bin, 1> starts, Index slot_samples,
                                 Index lead, View<Complex, 2> projector)
{
    require(slot_samples >= 1 && slot_samples < max_length && lead >= 0 && lead <= max_length,
            "slot_samples must be positive, and lead not negative");
    Array<Complex, 3> groups(samples.size(0), starts.size(), projector.size(0));
    const MatrixProduct project(projector);
    for (Index group = 0; group < starts.size(); ++group) {
        const Index first = lead + starts[group] * slot_samples;
        require(first >= lead && first + projector.size(1) <= samples.size(1),
                "each group of pilots must lie within the samples");
        for (Index rx = 0; rx < samples.size(0); ++rx) {
            project(samples.row(rx) + first, std::conj(power_of_j(starts[group])),
                    groups.row(rx, group));
        }
    }
    return groups;
}

std::tuple<Array<Complex, 3>, double> smooth_groups(View<Complex, 3> groups, View<Bin, 1> starts,
                                                    View<float, 1> noise, float noise_scale)
{
    const auto [antennas, count, coordinates] = groups.shape;
    require(count >= 2 && starts.size() == count, "starts must have each of two or more groups");
    require(noise.size() == coordinates, "noise must have a value for each coordinate");
    const double turn = steady_turn(groups, starts);
    const Array<Complex, 1> back(count);
    for (Index group = 0; group < count; ++group) {
        back[group] = static_cast<Complex>(phasor(-turn * starts[group]));
    }
    const Index width = std::min(2 * mean_reach + 1, count);
    const float averaged = 1 / static_cast<float>(width);
    Array<Complex, 3> smooth(antennas, count, coordinates);
    const Array<Complexes, 2> rest(antennas, count);
    const Array<Complexes, 2> means(antennas, count);
    for (Index c = 0, left = coordinates; left > 0; c += lanes, left -= lanes) {
        for (Index rx = 0; rx < antennas; ++rx) {
            for (Index group = 0; group < count; ++group) {
                rest.row(rx)[group] =
                    load(groups.row(rx, group) + c, left) * Complexes::all(back[group]);
            }
        }
        split_off_means(rest, means, width);
        const Floats variance = load(&noise[c], left) * noise_scale;
        const Floats of_mean = signal_share(means, variance * averaged);
        const Floats of_rest = signal_share(rest, variance * (1.3F * (1 - averaged)));
        for (Index i = 0; i < antennas * count; ++i) {
            store(smooth.data + i * coordinates + c,
                  means.data[i] * of_mean + rest.data[i] * of_rest, left);
        }
    }
    return {std::move(smooth), turn};
}

Array<Complex, 4> spread_groups(View<Complex, 3> groups, View<Complex, 2> colouring,
                                Index tx_antennas, View<Bin, 1> first, View<float, 2> weights,
                                double turn, double centre)
{
    const auto [antennas, count, coordinates] = groups.shape;
    const auto [slots, nearest] = weights.shape;
    require(tx_antennas >= 1 && colouring.size(0) % tx_antennas == 0 &&
                colouring.size(1) == coordinates,
            "colouring must be (tx antennas·taps, the groups' coordinates)");
    require(first.size() == slots, "first must have an entry for each row of weights");
    constexpr Index vectors = 8; // of taps at a time
    const Index length = 2 * colouring.size(0) / tx_antennas;
    Array<Complex, 3> fitted(antennas, count, colouring.size(0) + vectors * lanes / 2);
    fitted.clear();
    const MatrixProduct colour(colouring);
    for (Index rx = 0; rx < antennas; ++rx) {
        for (Index group = 0; group < count; ++group) {
            colour(groups.row(rx, group), 1, fitted.row(rx, group));
        }
    }
    Array<Complex, 4> taps(antennas, tx_antennas, slots, length / 2);
    std::complex<double> phase = phasor(-turn * centre);
    const std::complex<double> advance = phasor(turn);
    for (Index slot = 0; slot < slots; ++slot, phase *= advance) {
        require(first[slot] >= 0 && first[slot] + nearest <= count,
                "each slot's nearest groups must exist");
        const Factor turning(static_cast<Complex>(phase));
        for (Index rx = 0; rx < antennas; ++rx) {
            for (Index tx = 0; tx < tx_antennas; ++tx) {
                for (Index at = 0; at < length; at += vectors * lanes) {
                    std::array<Floats, vectors> totals;
                    totals.fill(Floats(0.F));
                    for (Index i = 0; i < nearest; ++i) {
                        const float* from = floats(fitted.row(rx, first[slot] + i)) + tx * length;
                        add_weighted(totals, from + at, weights.row(slot)[i]);
                    }
                    for (Floats& total : totals) {
                        total = turning * total;
                    }
                    store(floats(taps.row(rx, tx, slot)) + at, totals, length - at);
                }
            }
        }
    }
    return taps;
}

std::tuple<Array<Complex, 4>, double>
estimate_taps(View<Complex, 2> samples, View<Bin, 1> starts, Index slot_samples, Index lead,
              View<Complex, 2> projector, View<Complex, 2> colouring, View<float, 1> noise,
              float noise_scale, Index tx_antennas, View<Bin, 1> first, View<float, 2> weights,
              double centre)
{
    const auto [groups, turn] = smooth_groups(
        project_pilots(samples, starts, slot_samples, lead, projector), starts, noise, noise_scale);
    return {spread_groups(groups, colouring, tx_antennas, first, weights, turn, centre), turn};
}

} // namespace gr::oulp
