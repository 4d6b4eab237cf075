// What a residual still holds of each delayed copy of the samples sent.
#include "support/fir.h"

#include <gnuradio/oulp/estimation.h>

namespace gr::oulp {

// The sum is a convolution of conj(sent) with the slot's residual in reverse. It gives the longest
// delay first.
Array<Complex, 4> correlate_slots(View<Complex, 2> residual, View<Complex, 2> sent,
                                  Index slot_samples, Index lead, Index precursors, Index count)
{
    require(slot_samples >= 1 && slot_samples <= max_length && count <= max_length &&
                precursors >= 0 && precursors < count,
            "slot_samples must be positive, and precursors fewer than the taps");
    require(lead >= 0 && lead <= sent.size(1) - residual.size(1), "sent must cover the residual");
    Array<Complex, 4> sums(residual.size(0), sent.size(0), residual.size(1) / slot_samples, count);
    Array<Complex, 2> padded(sent.size(0), sent.size(1) + count + fir_block);
    padded.clear();
    for (Index tx = 0; tx < sent.size(0); ++tx) {
        std::transform(sent.row(tx), sent.row(tx) + sent.size(1),
                       padded.row(tx) + count - 1 - precursors,
                       [](Complex value) { return std::conj(value); });
    }
    const Array<Complex, 1> reversed(std::min(slot_samples, residual.size(1)));
    const Array<Complex, 1> by_lag(round_up(count, fir_block));
    for (Index rx = 0; rx < residual.size(0); ++rx) {
        for (Index slot = 0; slot < sums.size(2); ++slot) {
            const Complex* own = residual.row(rx) + slot * slot_samples;
            std::reverse_copy(own, own + slot_samples, reversed.data);
            for (Index tx = 0; tx < sent.size(0); ++tx) {
                for (Index n = 0; n < count; n += fir_block) {
                    Fir block;
                    block.add(padded.row(tx) + lead + slot * slot_samples + n, reversed.data,
                              slot_samples);
                    block.write(by_lag.data + n);
                }
                std::reverse_copy(by_lag.data, by_lag.data + count, sums.row(rx, tx, slot));
            }
        }
    }
    return sums;
}

} // namespace gr::oulp
