// Each slot's channel from that at the groups of pilots, as taps or as a response.
#pragma once

#include "support/fftw.h"
#include "support/simd.h"

#include <gnuradio/oulp/burst.h>

namespace gr::oulp {

struct Interpolator::State {
    Array<float, 1> correlation;
    Index group_slots, nearest;
    double noise;
};

// Checks the first slots of the groups of pilots, which must not overlap.
void check_pilot_starts(View<Bin, 1> pilot_starts, Index group_slots);

// The slots in the gaps between those groups.
Array<Bin, 1> slots_between(View<Bin, 1> pilot_starts, Index group_slots);

// The Wiener weights of one burst, found as its slots are asked for.
class Interpolation {
public:
    static constexpr Index most_nearest = 8;

    Interpolation(const Interpolator::State& state, View<Bin, 1> pilot_starts);

    // estimates: (groups, n). out: (the batch's slots, n). The slots share their loads.
    void operator()(const Batch& slots, View<float, 2> estimates, Span<float, 2> out);

private:
    using Weights = std::array<double, most_nearest>;

    double correlation(Index half_slots) const;
    Index first_group(Index slot);
    void invert(Index first);
    Weights weights(Index slot, Index first);

    const Interpolator::State& state_;
    View<Bin, 1> starts_;
    Index count_;         // of the groups that a slot takes
    Index later_ = 0;     // the first group that is not before the last slot asked for
    Index inverted_ = -1; // the first of the groups that `inverse_` is for
    std::array<Weights, most_nearest> inverse_{};
    Array<float, 2> shares_; // (groups, batch)
};

} // namespace gr::oulp
