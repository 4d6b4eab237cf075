// Each slot's taps, from a burst's pilots.
#include "dsp/filterbank.h"
#include "dsp/interpolation.h"

#include <gnuradio/oulp/burst.h>

#include <numeric>

namespace gr::oulp {
namespace {

constexpr Index mean_reach = 6;

// Multiplies one matrix by many vectors, two at a time: reading the matrix is the slow part.
class MatrixProduct {
public:
    explicit MatrixProduct(View<Complex, 2> matrix)
        : matrix_(matrix), operands_(round_up(2 * matrix.size(1), lanes) / lanes, 2)
    {
    }

    // out = factor·matrix·vector, by the time that `finish` returns.
    void add(const Complex* vector, Complex factor, Complex* out)
    {
        const Index length = 2 * matrix_.size(1);
        const Factor scale(factor);
        for (Index i = 0; i < length; i += lanes) {
            const Floats pairs = scale * load(floats(vector) + i, length - i);
            const Floats swapped = pick<pattern::swap_pairs>(pairs, pairs);
            operands_.row(i / lanes)[waiting_] = {-times_j(swapped), swapped};
        }
        outs_[waiting_++] = out;
        if (waiting_ == 2) {
            multiply<2>();
        }
    }

    void finish()
    {
        if (waiting_ == 1) {
            multiply<1>();
        }
    }

private:
    template <Index vectors>
    void multiply()
    {
        constexpr Index together = lanes / 2 / vectors; // rows
        const Index length = 2 * matrix_.size(1);
        for (Index first = 0; first < matrix_.size(0); first += together) {
            const Index left = std::min(together, matrix_.size(0) - first);
            std::array<const float*, together> rows;
            for (Index row = 0; row < together; ++row) {
                rows[row] = floats(matrix_.row(first + std::min(row, left - 1)));
            }
            std::array<Floats, lanes> totals;
            totals.fill(Floats(0.F));
            const Complexes* operand = operands_.data;
            for_each_vector(length, [&](Index i, Index rest) {
#pragma GCC unroll 8
                for (Index row = 0; row < together; ++row) {
                    const Floats entries = in_register(load(rows[row] + i, rest));
                    for (Index v = 0; v < vectors; ++v) {
                        totals[2 * (v * together + row)] += entries * operand[v].re;
                        totals[2 * (v * together + row) + 1] += entries * operand[v].im;
                    }
                }
                operand += 2;
            });
            const Floats products = sums(totals);
            store(floats(outs_[0] + first), products, 2 * left);
            if constexpr (vectors == 2) {
                store(floats(outs_[1] + first), pick<upper_half>(products, products), 2 * left);
            }
        }
        waiting_ = 0;
    }

    static constexpr int upper_half(int lane) { return lane + static_cast<int>(lanes) / 2; }

    View<Complex, 2> matrix_;
    // What a row's pairs are multiplied by to give the product's real part, and its imaginary.
    Array<Complexes, 2> operands_;
    std::array<Complex*, 2> outs_{};
    Index waiting_ = 0;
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
    MatrixProduct project(projector);
    for (Index group = 0; group < starts.size(); ++group) {
        const Index first = lead + starts[group] * slot_samples;
        require(first >= lead && first + projector.size(1) <= samples.size(1),
                "each group of pilots must lie within the samples");
        for (Index rx = 0; rx < samples.size(0); ++rx) {
            project.add(samples.row(rx) + first, std::conj(power_of_j(starts[group])),
                        groups.row(rx, group));
        }
    }
    project.finish();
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

Array<Complex, 4> colour_groups(View<Complex, 3> groups, View<Complex, 2> colouring,
                                Index tx_antennas, double phase)
{
    const auto [antennas, count, coordinates] = groups.shape;
    require(tx_antennas >= 1 && colouring.size(0) % tx_antennas == 0 &&
                colouring.size(1) == coordinates,
            "colouring must be (tx antennas·taps, the groups' coordinates)");
    const Index length = colouring.size(0) / tx_antennas;
    Array<Complex, 4> anchors(antennas, tx_antennas, count, length);
    const auto factor = static_cast<Complex>(phasor(phase));
    MatrixProduct colour(colouring);
    const Array<Complex, 3> fitted(antennas, count, colouring.size(0));
    for (Index rx = 0; rx < antennas; ++rx) {
        for (Index group = 0; group < count; ++group) {
            colour.add(groups.row(rx, group), factor, fitted.row(rx, group));
        }
    }
    colour.finish();
    for (Index rx = 0; rx < antennas; ++rx) {
        for (Index tx = 0; tx < tx_antennas; ++tx) {
            for (Index group = 0; group < count; ++group) {
                copy_scaled(fitted.row(rx, group) + tx * length, length, 1,
                            anchors.row(rx, tx, group));
            }
        }
    }
    return anchors;
}

std::tuple<Array<Complex, 4>, double>
fit_anchors(View<Complex, 2> samples, View<Bin, 1> starts, Index slot_samples, Index lead,
            View<Complex, 2> projector, View<Complex, 2> colouring, View<float, 1> noise,
            float noise_scale, Index tx_antennas, double centre)
{
    const auto [groups, turn] = smooth_groups(
        project_pilots(samples, starts, slot_samples, lead, projector), starts, noise, noise_scale);
    return {colour_groups(groups, colouring, tx_antennas, -turn * centre), turn};
}

Array<Complex, 4> interpolate_taps(View<Complex, 4> anchors, View<Bin, 1> first,
                                   View<float, 2> weights, double turn)
{
    const Interpolation interpolate(first, weights, turn, anchors.size(2));
    const Index length = anchors.size(3);
    Array<Complex, 4> taps(anchors.size(0), anchors.size(1), first.size(), length);
    for (Index rx = 0; !taps.empty() && rx < anchors.size(0); ++rx) {
        for (Index tx = 0; tx < anchors.size(1); ++tx) {
            const View<Complex, 2> link{
                anchors.row(rx, tx), {anchors.size(2), length}, {anchors.strides[2], 1}};
            in_batches(first.size(), [&](Index slot, Index count) {
                interpolate(Batch::run(slot, count), link,
                            {taps.row(rx, tx, slot), {count, length}, {length, 1}});
            });
        }
    }
    return taps;
}

} // namespace gr::oulp
