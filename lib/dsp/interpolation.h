// Each slot's channel from that at the groups of pilots, as taps or as a response.
#pragma once

#include "support/fftw.h"
#include "support/tone.h"

namespace gr::oulp {

// Slot k gets exp(j·turn·k)·Σ_i weights[k, i]·anchors[first[k] + i].
class Interpolation {
public:
    Interpolation(View<Bin, 1> first, View<float, 2> weights, double turn, Index anchor_count)
        : first_(first), weights_(weights), phases_(tone_table(turn, 0, first.size())),
          shares_(anchor_count, Fft::batch)
    {
        require(first.size() == weights.size(0), "first must have an entry for each slot");
        for (Index slot = 0; slot < first.size(); ++slot) {
            require(first[slot] >= 0 && first[slot] + weights.size(1) <= anchor_count,
                    "each slot's nearest anchors must exist");
        }
    }

    Index slot_count() const { return first_.size(); }

    // anchors: (anchors, n). out: (the batch's slots, n). The slots share their loads.
    void operator()(const Batch& slots, View<Complex, 2> anchors, Span<Complex, 2> out) const
    {
        const auto [begin, end] = share_out(slots);
        const auto turn = [&](Index i) {
            return Factor(phases_[slots[std::min(i, slots.count - 1)]]);
        };
        const std::array<Factor, Fft::batch> turns{turn(0), turn(1), turn(2), turn(3)};
        const float* shares = shares_.data;
        for_each_vector(2 * anchors.size(1), [=, begin = begin, end = end,
                                              count = slots.count](Index n, Index left) {
            std::array<Floats, Fft::batch> totals;
            totals.fill(Floats(0.F));
            for (Index anchor = begin; anchor < end; ++anchor) {
                const Floats value = in_register(load(floats(anchors.row(anchor)) + n, left));
                for (Index i = 0; i < Fft::batch; ++i) {
                    totals[i] += value * shares[anchor * Fft::batch + i];
                }
            }
#pragma GCC unroll 4
            for (Index i = 0; i < Fft::batch; ++i) {
                if (i < count) {
                    store(floats(out.row(i)) + n, turns[i] * totals[i], left);
                }
            }
        });
    }

private:
    // Fills in each slot's weight for the range of anchors that the batch needs, and returns that.
    std::pair<Index, Index> share_out(const Batch& slots) const
    {
        const Index nearest = weights_.size(1);
        Index begin = shares_.size(0);
        Index end = 0;
        for (Index i = 0; i < slots.count; ++i) {
            begin = std::min<Index>(begin, first_[slots[i]]);
            end = std::max(end, first_[slots[i]] + nearest);
        }
        std::fill(shares_.row(begin), shares_.row(end), 0.F);
        for (Index i = 0; i < slots.count; ++i) {
            for (Index k = 0; k < nearest; ++k) {
                shares_.row(first_[slots[i]] + k)[i] = weights_.row(slots[i])[k];
            }
        }
        return {begin, end};
    }

    View<Bin, 1> first_;
    View<float, 2> weights_;
    Array<Complex, 1> phases_;
    Array<float, 2> shares_; // (anchors, batch)
};

} // namespace gr::oulp
