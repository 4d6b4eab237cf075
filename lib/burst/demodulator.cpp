// A burst's slots to its symbols.
#include "dsp/equaliser.h"

#include <gnuradio/oulp/burst.h>

namespace gr::oulp {

// Slots that are not wanted are never analysed, and only the anchors' taps are transformed: each
// slot's response is interpolated from theirs, and serves the eliminator and the combiner.
Estimates equalise_slots(View<Complex, 2> samples, View<float, 1> window, Index subchannels,
                         View<Complex, 4> anchors, View<Bin, 1> first, View<float, 2> weights,
                         double turn, Index precursors, float ridge, View<Bin, 1> bins,
                         View<Bin, 1> wanted, View<Complex, 3> dispersion, float noise_var,
                         float leak)
{
    const Interpolation interpolation(first, weights, turn, anchors.size(2));
    FrontEnd front_end(samples, window, subchannels, anchors, precursors, ridge, bins, 0,
                       &interpolation);
    const Index slots = front_end.slot_count();
    const Array<Complex, 3> chi(anchors.size(0), wanted.size(), bins.size());
    const Array<Complex, 4> response(anchors.size(0), anchors.size(1), wanted.size(), bins.size());
    in_batches(wanted.size(), [&](Index done, Index count) {
        Batch batch{{}, count};
        for (Index i = 0; i < count; ++i) {
            batch.slots[i] = wanted[done + i];
            require(batch[i] >= 0 && batch[i] < slots, "wanted slots must lie within the samples");
        }
        front_end.run(batch, chi.slice(1, done, count));
        front_end.response(response.slice(2, done, count));
    });
    const auto combine = dispersion.size(1) > 1 ? combine_moving : combine_still;
    Estimates found = combine(chi, response, dispersion, {&noise_var, {1}, {1}});
    const Array<float, 2>& variance = std::get<1>(found);
    std::for_each_n(variance.data, variance.item_count(), [leak](float& value) { value += leak; });
    return found;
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
