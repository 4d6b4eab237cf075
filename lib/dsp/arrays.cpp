// The check that every stream passes on its way in.
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

bool all_within(View<Complex, 2> samples, float limit)
{
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        const float* values = floats(samples.row(antenna));
        Mask within(true);
        for_each_vector<2 * lanes>(2 * samples.size(1), [&](Index i, Index left) OULP_LAMBDA {
            const Mask first = abs(load(values + i, left)) < Floats(limit);
            const Floats rest = left > lanes ? load(values + i + lanes, left - lanes) : Floats(0.F);
            within = within & (first & (abs(rest) < Floats(limit)));
        });
        if (!all(within)) {
            return false;
        }
    }
    return true;
}

} // namespace gr::oulp
