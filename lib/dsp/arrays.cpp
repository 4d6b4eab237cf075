// The check that every stream passes on its way in.
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

bool all_within(View<Complex, 2> samples, float limit)
{
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        const float* values = floats(samples.row(antenna));
        Mask within(true);
        for (Index i = 0, left = 2 * samples.size(1); left > 0; i += lanes, left -= lanes) {
            within = within & (abs(load(values + i, left)) < Floats(limit));
        }
        if (!all(within)) {
            return false;
        }
    }
    return true;
}

} // namespace gr::oulp
