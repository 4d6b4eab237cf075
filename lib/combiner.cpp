// What the combiner expects a channel to leak.
#include "simd.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

Array<float, 1> channel_leak(View<Complex, 4> taps, View<Complex, 4> before, View<float, 1> cost)
{
    const auto [rx, tx, slots, count] = taps.shape;
    require(before.shape == std::array<Index, 4>{rx, tx, 1, count} && cost.size() == count,
            "before must be one slot of taps, and cost have a value for each tap");
    Array<float, 1> leak(slots);
    for (Index slot = 0; slot < slots; ++slot) {
        Floats total(0.F);
        for (Index r = 0; r < rx; ++r) {
            for (Index t = 0; t < tx; ++t) {
                const Complex* earlier = slot > 0 ? taps.row(r, t, slot - 1) : before.row(r, t);
                for (Index i = 0, left = count; left > 0; i += lanes, left -= lanes) {
                    const Complexes now = load(taps.row(r, t, slot) + i, left);
                    total += power(now) * load(&cost[i], left) +
                             power(now - load(earlier + i, left)) * (1.F / 12);
                }
            }
        }
        leak[slot] = sum(total) / static_cast<float>(rx * tx);
    }
    return leak;
}

} // namespace gr::oulp
