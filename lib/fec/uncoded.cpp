// The uncoded MCSs' way from bytes to bits, and from symbols back to bytes.
#include "dsp/qam.h"
#include "support/bits.h"
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>
#include <gnuradio/oulp/fec.h>

namespace gr::oulp {
namespace {

// The signs of the ratios that max_log_llr gives, for `axes` values that lie `step` floats apart.
template <typename Width, typename Step>
void decide_axes(const float* __restrict values, Index axes, Step step, Width bits, float unit,
                 Bit* __restrict decided)
{
    const float top = unit * static_cast<float>(1 << (bits - 1));
    for (Index axis = 0; axis < axes; ++axis) {
        float position = values[axis * step];
        float boundary = top;
        for (Index bit = 0; bit < bits; ++bit, boundary /= 2) {
            decided[axis * bits + bit] = position < 0 ? 1 : 0;
            position = std::abs(position) - boundary;
        }
    }
}

void scramble(Bit* __restrict bits, View<Bit, 1> scrambler)
{
    for (Index i = 0; i < scrambler.size(); ++i) {
        bits[i] ^= scrambler[i];
    }
}

} // namespace

Array<Bit, 1> scramble_bytes(View<Bit, 1> data, View<Bit, 1> scrambler)
{
    require(8 * data.size() <= scrambler.size(), "scrambler must have a bit for each of data's");
    Array<Bit, 1> bits(scrambler.size());
    Bit* out = bits.data;
    for (Index byte = 0; byte < data.size(); ++byte) {
        spread_byte(data[byte], out + 8 * byte);
    }
    std::fill(out + 8 * data.size(), out + bits.size(), 0);
    scramble(out, scrambler);
    return bits;
}

Array<Bit, 1> decide_bytes(View<Complex, 1> symbols, Index bits_per_symbol, View<Bit, 1> scrambler)
{
    const Qam qam(bits_per_symbol);
    require(scrambler.size() == symbols.size() * bits_per_symbol,
            "scrambler must have a bit for each of the symbols'");
    const Array<Bit, 1> bits(round_up(scrambler.size(), 8));
    if (qam.axes == 1) {
        decide_axes(floats(symbols.data), symbols.size(), Fixed<2>(), Fixed<1>(), 1, bits.data);
    } else {
        specialise<1, 2, 3>(bits_per_symbol / 2, [&](auto width) {
            decide_axes(floats(symbols.data), 2 * symbols.size(), Fixed<1>(), width, qam.unit,
                        bits.data);
        });
    }
    std::fill(bits.data + scrambler.size(), bits.data + bits.size(), 0);
    scramble(bits.data, scrambler);
    Array<Bit, 1> bytes(bits.size() / 8);
    const Span<Bit, 1> out = bytes;
    const Bit* in = bits.data;
    for (Index byte = 0; byte < out.size(); ++byte) {
        out[byte] = gather_bits(in + 8 * byte, 8);
    }
    return bytes;
}

} // namespace gr::oulp
