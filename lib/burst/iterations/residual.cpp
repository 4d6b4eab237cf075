// What a rebuilt burst leaves unexplained.
#include "support/tone.h"

#include <gnuradio/oulp/iterations.h>

namespace gr::oulp {

std::tuple<Array<Complex, 2>, double> subtract_burst(View<Complex, 2> samples,
                                                     View<Complex, 2> rebuilt, Index start,
                                                     Index stop, double cfo)
{
    require(rebuilt.shape == samples.shape && !samples.empty(), "the arrays must have one shape");
    require(start >= 0 && start < stop && stop <= samples.size(1),
            "start and stop must lie within the samples");
    const Index count = stop - start;
    const Array<Complex, 1> dc_shape = tone_table(-cfo, 0, count);
    Array<Complex, 2> residual(samples.size(0), samples.size(1));
    double total = 0;
    for (Index rx = 0; rx < samples.size(0); ++rx) {
        Complex* out = residual.row(rx) + start;
        std::fill(residual.row(rx), out, Complex{});
        std::fill_n(out + count, samples.size(1) - stop, Complex{});
        Complexes matched = Complexes::zero();
        for_each_vector(count, [&](Index i, Index left) {
            const Complexes rest =
                load(samples.row(rx) + start + i, left) - load(rebuilt.row(rx) + start + i, left);
            matched += match(load(&dc_shape[i], left), rest);
            store(out + i, rest, left);
        });
        const Factor dc(sum(matched) / static_cast<float>(count));
        Floats squares(0.F);
        for_each_vector(2 * count, [&](Index i, Index left) {
            const Floats rest =
                load(floats(out) + i, left) - dc * load(floats(dc_shape.data) + i, left);
            squares += rest * rest;
            store(floats(out) + i, rest, left);
        });
        total += sum(squares);
    }
    return {std::move(residual), total / static_cast<double>(samples.size(0) * count)};
}

} // namespace gr::oulp
