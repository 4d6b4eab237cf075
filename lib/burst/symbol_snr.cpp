// What the estimated channel predicts of each symbol, for a decoder that is given no variances.
#include "dsp/fourier.h"
#include "dsp/qam.h"
#include "support/simd.h"

#include <gnuradio/oulp/burst.h>

namespace gr::oulp {

Array<float, 3> combined_snr(View<Complex, 4> taps, View<Bin, 1> slots, Index precursors,
                             Index size, View<Bin, 1> bins, float noise_var, Index streams)
{
    const Index rx = taps.size(0);
    const Index tx = taps.size(1);
    check_taps(taps, precursors, rx, taps.size(2));
    require(streams == 1 || (streams == 2 && tx == 2), "streams must be 1, or 2 from two antennas");
    const Array<Complex, 4> chosen(rx, tx, slots.size(), taps.size(3));
    for (Index i = 0; i < slots.size(); ++i) {
        require(slots[i] >= 0 && slots[i] < taps.size(2), "slots must lie within the taps");
        for (Index link = 0; link < rx * tx; ++link) {
            copy_scaled(taps.row(link / tx, link % tx, slots[i]), taps.size(3),
                        1 / std::sqrt(noise_var), chosen.row(link / tx, link % tx, i));
        }
    }
    const Array<Complex, 4> response = frequency_response(chosen, precursors, size, bins);
    Array<float, 3> snr(slots.size(), streams, bins.size());
    for (Index i = 0; i < slots.size(); ++i) {
        for_each_vector(bins.size(), [&](Index bin, Index left) {
            std::array<Floats, 2> own{Floats(0.F), Floats(0.F)};
            Complexes crosstalk = Complexes::zero();
            for (Index r = 0; r < rx; ++r) {
                for (Index t = 0; t < tx; ++t) {
                    own[t % streams] += power(load(response.row(r, t, i) + bin, left));
                }
                if (streams == 2) {
                    crosstalk += match(load(response.row(r, 0, i) + bin, left),
                                       load(response.row(r, 1, i) + bin, left));
                }
            }
            for (Index stream = 0; stream < streams; ++stream) {
                const Floats rest = own[stream] - power(crosstalk) / (own[1 - stream] + 1.F);
                store(snr.row(i, stream) + bin, max(rest, Floats(0.F)), left);
            }
        });
    }
    return snr;
}

Array<float, 2> variance_between(View<float, 2> snr, View<Bin, 1> before, View<float, 1> weight,
                                 float leak)
{
    require(weight.size() == before.size(), "before and weight must have a value for each slot");
    Array<float, 2> variance(before.size(), snr.size(1));
    for (Index slot = 0; slot < before.size(); ++slot) {
        require(before[slot] >= 0 && before[slot] < snr.size(0) - 1,
                "each slot must lie between two rows of snr");
        const float* earlier = snr.row(before[slot]);
        const float* later = snr.row(before[slot] + 1);
        const Floats share(weight[slot]);
        float* out = variance.row(slot);
        cover_with_vectors(snr.size(1), [=](Index i, Index left) {
            const Floats first = load(earlier + i, left);
            const Floats between = first + (load(later + i, left) - first) * share;
            store(out + i, Floats(1.F) / (between + 1 / erased) + leak, left);
        });
    }
    return variance;
}

Estimates erase_unusable(View<Complex, 2> symbols, View<float, 2> variance)
{
    require(variance.shape == symbols.shape, "variance must be shaped like symbols");
    Array<Complex, 2> kept(symbols.size(0), symbols.size(1));
    Array<float, 2> kept_variance(symbols.size(0), symbols.size(1));
    for (Index row = 0; row < symbols.size(0); ++row) {
        cover_with_vectors(symbols.size(1), [&](Index i, Index left) {
            const Floats zero(0.F);
            const Floats limit(erased);
            const Complexes symbol = load(symbols.row(row) + i, left);
            const Floats given = load(variance.row(row) + i, left);
            const Mask usable =
                (power(symbol) < limit * limit) & (given >= zero) & (given <= limit);
            store(kept.row(row) + i,
                  {select(usable, symbol.re, zero), select(usable, symbol.im, zero)}, left);
            store(kept_variance.row(row) + i, select(usable, given, limit), left);
        });
    }
    return {std::move(kept), std::move(kept_variance)};
}

} // namespace gr::oulp
