// Where the code's bits go, the uncoded rates' way to bits and back, and the error of what arrived.
#include "bits.h"
#include "qam.h"
#include "simd.h"

#include <gnuradio/oulp/burst.h>
#include <gnuradio/oulp/dsp.h>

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

// Fills `list` with twice the index of each code bit that is kept, over and over.
void list_kept_bits(View<Bit, 1> kept, Index code_bits, Span<Bin, 1> list)
{
    Index per_period = 0;
    Index count = 0;
    for (Index bit = 0; bit < std::min(kept.size(), code_bits); ++bit) {
        per_period += kept[bit] != 0 ? 1 : 0;
    }
    require(per_period > 0, "kept must keep some of the code bits");
    for (Index bit = 0, place = 0; bit < std::min(kept.size(), code_bits); ++bit) {
        if (kept[bit] != 0) {
            auto value = 2 * bit;
            for (Index i = place++; i < list.size() && value < 2 * code_bits;
                 i += per_period, ++count) {
                list[i] = static_cast<Bin>(value);
                value += 2 * kept.size();
            }
        }
    }
    for (Index i = count; i < list.size(); ++i) {
        list[i] = list[i - count];
    }
}

} // namespace

Array<Bin, 1> place_code_bits(View<Bit, 1> kept, Index code_bits, View<Bin, 1> first_row,
                              View<Bit, 1> scrambler)
{
    const Index places = scrambler.size();
    const Index row_bits = first_row.size();
    require(code_bits >= 1 && code_bits <= 1 << 24, "code_bits must be from 1 to 2^24");
    require(row_bits > 0 && places % row_bits == 0, "scrambler must fill whole rows");
    for (Index i = 0; i < row_bits; ++i) {
        require(first_row[i] >= 0 && first_row[i] < places, "first_row must lie within the rows");
    }
    const Array<Bin, 1> circle(2 * places); // twice round
    list_kept_bits(kept, code_bits, circle.slice(0, 0, places));
    std::copy_n(circle.data, places, circle.data + places);
    Array<Bin, 1> placement(places);
    for (Index first = 0; first < places; first += row_bits) {
#pragma GCC unroll 4
        for (Index i = 0; i < row_bits; ++i) {
            placement[first + i] = circle[first + first_row[i]] + scrambler[first + i];
        }
    }
    return placement;
}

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
