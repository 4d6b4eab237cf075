// A signal through taps that move within each slot.
#include "support/fir.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

constexpr Index max_terms = 3;

// 1, t and t² − 1/12 across a slot, each value twice.
Array<float, 2> motion_basis(Index slot_samples)
{
    Array<float, 2> basis(max_terms, 2 * slot_samples);
    for (Index i = 0; i < 2 * slot_samples; ++i) {
        const Index sample = i / 2;
        const float time =
            (static_cast<float>(sample) + 0.5F) / static_cast<float>(slot_samples) - 0.5F;
        basis.row(0)[i] = 1;
        basis.row(1)[i] = time;
        basis.row(2)[i] = time * time - 1.F / 12;
    }
    return basis;
}

} // namespace

Array<Complex, 2> propagate(View<Complex, 2> samples, View<Complex, 5> terms, Index precursors,
                            Index slot_samples, Index lead)
{
    const auto [rx, tx, slots, order, tap_count] = terms.shape;
    require(!terms.empty() && tx == samples.size(0) && order <= max_terms,
            "terms must be (rx, the samples' antennas, slots, 1 to 3, taps), none of them 0");
    require(precursors >= 0 && precursors < tap_count, "precursors must be fewer than the taps");
    require(slot_samples >= 1 && slot_samples <= 1 << 20, "slot_samples must be from 1 to 2^20");
    require(lead >= -max_length && lead <= max_length, "lead is out of range");
    const Index length = samples.size(1);
    Array<Complex, 2> padded(tx, length + tap_count + fir_block);
    padded.clear();
    for (Index t = 0; t < tx; ++t) {
        std::copy_n(samples.row(t), length, padded.row(t) + tap_count - 1 - precursors);
    }
    const Array<float, 2> basis = motion_basis(slot_samples);
    const Array<Complex, 1> echo(round_up(slot_samples, fir_block));
    Array<Complex, 2> received(rx, length);
    received.clear();
    for (Index first = 0; first < length;) {
        const Index offset = modulo(first - lead, slot_samples);
        const Index count = std::min(slot_samples - offset, length - first);
        const Index slot = std::clamp<Index>((first - lead) / slot_samples, 0, slots - 1);
        for (Index r = 0; r < rx; ++r) {
            float* out = floats(received.row(r) + first);
            for (Index term = 0; term < order; ++term) {
                for (Index n = 0; n < count; n += fir_block) {
                    Fir block;
                    for (Index t = 0; t < tx; ++t) {
                        block.add(padded.row(t) + first + n, terms.row(r, t, slot, term),
                                  tap_count);
                    }
                    block.write(echo.data + n);
                }
                const float* weight = basis.row(term) + 2 * offset;
                for (Index i = 0, left = 2 * count; left > 0; i += lanes, left -= lanes) {
                    const Floats part = load(floats(echo.data) + i) * load(weight + i, left);
                    store(out + i, load(out + i, left) + part, left);
                }
            }
        }
        first += count;
    }
    return received;
}

} // namespace gr::oulp
