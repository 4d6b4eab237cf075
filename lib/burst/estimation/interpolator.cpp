#include "burst/estimation/interpolator.h"
#include "support/tone.h"

#include <numeric>

namespace gr::oulp {

void check_pilot_starts(View<Bin, 1> pilot_starts, Index group_slots)
{
    require(pilot_starts.size() >= 1 && pilot_starts[0] >= 0 &&
                pilot_starts[pilot_starts.size() - 1] <= 1 << 20,
            "pilot_starts must be one or more slots from 0 to 2^20");
    for (Index i = 1; i < pilot_starts.size(); ++i) {
        require(Index{pilot_starts[i]} - pilot_starts[i - 1] >= group_slots,
                "groups of pilots must not overlap");
    }
}

Array<Bin, 1> slots_between(View<Bin, 1> pilot_starts, Index group_slots)
{
    const Index gaps = pilot_starts.size() - 1;
    Array<Bin, 1> slots(pilot_starts[gaps] - pilot_starts[0] - gaps * group_slots);
    Bin* next = slots.data;
    for (Index gap = 0; gap < gaps; ++gap) {
        for (Index slot = pilot_starts[gap] + group_slots; slot < pilot_starts[gap + 1]; ++slot) {
            *next++ = static_cast<Bin>(slot);
        }
    }
    return slots;
}

Interpolation::Interpolation(const Interpolator::State& state, View<Bin, 1> pilot_starts)
    : state_(state), starts_(pilot_starts), count_(std::min(state.nearest, pilot_starts.size())),
      shares_(pilot_starts.size(), Fft::batch)
{
}

double Interpolation::correlation(Index half_slots) const
{
    return state_.correlation[std::min(std::abs(half_slots), state_.correlation.size() - 1)];
}

Index Interpolation::first_group(Index slot)
{
    const auto is_before = [&](Index group) {
        return 2 * Index{starts_[group]} + state_.group_slots - 1 < 2 * slot;
    };
    while (later_ > 0 && !is_before(later_ - 1)) {
        --later_;
    }
    while (later_ < starts_.size() && is_before(later_)) {
        ++later_;
    }
    return std::clamp<Index>(later_ - count_ / 2, 0, starts_.size() - count_);
}

// By Gauss-Jordan. Most of a burst's groups are evenly spaced, and share one inverse.
void Interpolation::invert(Index first)
{
    bool alike = inverted_ >= 0;
    for (Index i = 1; alike && i < count_; ++i) {
        alike = starts_[first + i] - starts_[first] == starts_[inverted_ + i] - starts_[inverted_];
    }
    inverted_ = first;
    if (alike) {
        return;
    }
    for (Index i = 0; i < count_; ++i) {
        for (Index j = 0; j < count_; ++j) {
            inverse_[i][j] = correlation(2 * Index{starts_[first + i] - starts_[first + j]});
        }
        inverse_[i][i] += state_.noise;
    }
    for (Index pivot = 0; pivot < count_; ++pivot) {
        const double scale = 1 / std::exchange(inverse_[pivot][pivot], 1);
        for (double& value : inverse_[pivot]) {
            value *= scale;
        }
        const Weights lead = inverse_[pivot];
        for (Index row = 0; row < count_; ++row) {
            if (row != pivot) {
                const double factor = std::exchange(inverse_[row][pivot], 0);
                for (Index column = 0; column < most_nearest; ++column) {
                    inverse_[row][column] -= factor * lead[column];
                }
            }
        }
    }
}

Interpolation::Weights Interpolation::weights(Index slot, Index first)
{
    if (first != inverted_) {
        invert(first);
    }
    Weights found{};
    for (Index i = 0; i < count_; ++i) {
        const double wanted = correlation(2 * (starts_[first + i] - slot) + state_.group_slots - 1);
        for (Index j = 0; j < most_nearest; ++j) {
            found[j] += inverse_[i][j] * wanted; // it is symmetric
        }
    }
    return found;
}

void Interpolation::operator()(const Batch& slots, View<float, 2> estimates, Span<float, 2> out)
{
    std::array<Index, Fft::batch> firsts{};
    for (Index i = 0; i < slots.count; ++i) {
        firsts[i] = first_group(slots[i]);
    }
    const auto [lowest, highest] = std::minmax_element(firsts.data(), firsts.data() + slots.count);
    const Index begin = *lowest;
    const Index end = *highest + count_;
    std::fill(shares_.row(begin), shares_.row(end), 0.F);
    for (Index i = 0; i < slots.count; ++i) {
        const Weights found = weights(slots[i], firsts[i]);
        const double scale = 1 / std::accumulate(found.data(), found.data() + count_, 0.);
        for (Index k = 0; k < count_; ++k) {
            shares_.row(firsts[i] + k)[i] = static_cast<float>(found[k] * scale);
        }
    }
    // Two vectors at a time, so that eight sums keep the multipliers busy.
    const float* shares = shares_.data;
    const Index count = slots.count;
    const auto weigh = [=](Index n, Index left) OULP_LAMBDA {
        std::array<std::array<Floats, 2>, Fft::batch> totals;
        for (auto& pair : totals) {
            pair.fill(Floats(0.F));
        }
        for (Index group = begin; group < end; ++group) {
            const float* from = estimates.row(group) + n;
            const Floats low = in_register(load(from, left));
            const Floats high = in_register(load(from + std::min(lanes, left), left - lanes));
            for (Index i = 0; i < Fft::batch; ++i) {
                const Floats share = in_register(Floats(shares[group * Fft::batch + i]));
                totals[i][0] += low * share;
                totals[i][1] += high * share;
            }
        }
#pragma GCC unroll 4
        for (Index i = 0; i < Fft::batch; ++i) {
            if (i < count) {
                store(out.row(i) + n, totals[i], left);
            }
        }
    };
    for_each_vector<2 * lanes>(estimates.size(1), weigh);
}

Interpolator::Interpolator(View<float, 1> correlation, Index group_slots, Index nearest,
                           double noise)
    : state(new State{copy_of(correlation), group_slots, nearest, noise})
{
    require(!correlation.empty(), "correlation must have a value");
    require(group_slots >= 1 && group_slots <= 1 << 10, "group_slots must be from 1 to 1024");
    require(nearest >= 1 && nearest <= Interpolation::most_nearest, "nearest must be from 1 to 8");
}

Array<Complex, 4> Interpolator::taps(View<Complex, 4> estimates, View<Bin, 1> pilot_starts,
                                     double phase_step, View<Bin, 1> slots) const
{
    check_pilot_starts(pilot_starts, state->group_slots);
    const Index groups = pilot_starts.size();
    const Index count = estimates.size(3);
    require(estimates.size(2) == groups, "estimates must have each group of pilots");
    Array<Complex, 4> taps(estimates.size(0), estimates.size(1), slots.size(), count);
    if (taps.empty()) {
        return taps;
    }
    // All the links side by side, so that they share the weights.
    const Index tx = taps.size(1);
    const Index links = taps.size(0) * tx;
    const Array<float, 2> joined(groups, 2 * links * count);
    for (Index link = 0; link < links; ++link) {
        for (Index group = 0; group < groups; ++group) {
            std::copy_n(floats(estimates.row(link / tx, link % tx, group)), 2 * count,
                        joined.row(group) + 2 * link * count);
        }
    }
    Interpolation interpolate(*state, pilot_starts);
    Rotation rotation(phase_step);
    const Array<float, 2> some(Fft::batch, joined.size(1));
    in_batches(slots.size(), [&](Index first, Index size) {
        const Batch batch = Batch::of(slots, first, size);
        interpolate(batch, joined, some);
        for (Index i = 0; i < size; ++i) {
            const auto* from = reinterpret_cast<const Complex*>(some.row(i));
            const Factor factor(rotation.at(batch[i]));
            for (Index link = 0; link < links; ++link) {
                copy_scaled(from + link * count, count, factor,
                            taps.row(link / tx, link % tx, first + i));
            }
        }
    });
    return taps;
}

} // namespace gr::oulp
