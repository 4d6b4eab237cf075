// The sampling frequency offset (SFO), from how the taps drift.
#include "support/simd.h"

#include <gnuradio/oulp/iterations.h>

namespace gr::oulp {

double delay_drift(View<Complex, 4> taps)
{
    require(!taps.empty(), "taps must not be empty");
    const Index slots = taps.size(2);
    const Array<double, 1> weights(slots);
    const Array<double, 1> centres(slots);
    double total = 0;
    double middle = 0;
    for (Index slot = 0; slot < slots; ++slot) {
        Floats weight(0.F);
        Floats moment(0.F);
        for_each_vector(taps.size(3), [&](Index i, Index left) {
            Floats profile(0.F);
            for (Index rx = 0; rx < taps.size(0); ++rx) {
                for (Index tx = 0; tx < taps.size(1); ++tx) {
                    profile += power(load(taps.row(rx, tx, slot) + i, left));
                }
            }
            weight += profile * profile;
            moment += profile * profile * (lane_numbers() + static_cast<float>(i));
        });
        weights[slot] = sum(weight) + 1e-30;
        centres[slot] = sum(moment) / weights[slot];
        total += weights[slot];
        middle += weights[slot] * static_cast<double>(slot);
    }
    double rise = 0;
    double spread = 1e-300;
    for (Index slot = 0; slot < slots; ++slot) {
        const double time = static_cast<double>(slot) - middle / total;
        rise += weights[slot] * time * centres[slot];
        spread += weights[slot] * time * time;
    }
    return rise / spread;
}

} // namespace gr::oulp
