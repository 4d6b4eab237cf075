// The uncoded MCSs' way from bytes to symbols and back. Eight symbols take whole bytes.
#include "dsp/qam.h"
#include "grid.h"

#include <gnuradio/oulp/fec.h>

namespace gr::oulp {
namespace {

constexpr Index group = 8;

std::uint64_t word_at(const Bit* bytes)
{
    std::uint64_t word = 0;
    std::memcpy(&word, bytes, sizeof(word));
    return word;
}

template <Index width>
void map_groups(const Bit* bytes, const Complex* points, Span<Complex, 1> symbols)
{
    const auto map = [=](Index first, Index count) {
        const std::uint64_t word = __builtin_bswap64(word_at(bytes + first / group * width));
        for (Index i = 0; i < count; ++i) {
            const std::uint64_t label = word >> (64 - (i + 1) * width) & ((1U << width) - 1);
            std::memcpy(&symbols[first + i], points + label, sizeof(Complex));
        }
    };
    const Index whole = symbols.size() / group * group;
    for (Index first = 0; first < whole; first += group) {
        map(first, group);
    }
    map(whole, symbols.size() - whole);
}

// Reads up to eight bytes past the last symbol's.
Array<Complex, 2> map_bytes(const Bit* bytes, Index rows, Index carriers, View<Complex, 1> points)
{
    static constexpr std::array by_width{map_groups<1>, map_groups<2>, map_groups<4>, map_groups<6>,
                                         map_groups<8>};
    Array<Complex, 2> symbols(rows, carriers);
    by_width[width_of(points) / 2](bytes, points.data, {symbols.data, {rows * carriers}, {1}});
    return symbols;
}

// The labels, by the signs that max_log_llr gives, of `count` values that lie `step` floats apart.
template <Index bits, Index step>
void decide_axes(const float* __restrict values, Index count, float unit, Bit* __restrict labels)
{
    for (Index axis = 0; axis < count; ++axis) {
        float position = values[axis * step];
        float boundary = unit * (1 << (bits - 1));
        std::uint32_t label = 0;
        for (Index bit = 0; bit < bits; ++bit, boundary /= 2) {
            label = 2 * label + (position < 0 ? 1 : 0);
            position = std::abs(position) - boundary;
        }
        labels[axis] = static_cast<Bit>(label);
    }
}

// `bytes` gets as many as hold `count` labels, and up to seven more.
template <Index bits, Index step>
void decide_and_pack(const float* values, Index count, float unit, Bit* bytes)
{
    const Array<Bit, 1> labels(count + group);
    decide_axes<bits, step>(values, count, unit, labels.data);
    std::fill_n(&labels[count], group, 0);
    for (const Bit *from = labels.data, *end = from + count; from < end;
         from += group, bytes += bits) {
        // Neighbours join, twice as many each time.
        std::uint64_t word = word_at(from);
        word = (word << bits | word >> 8U) & 0x00FF00FF00FF00FF;
        word = (word << 2 * bits | word >> 16U) & 0x0000FFFF0000FFFF;
        word = __builtin_bswap64((word << 4 * bits | word >> 32U) << (64 - 8 * bits));
        std::memcpy(bytes, &word, sizeof(word));
    }
}

} // namespace

Array<Complex, 2> map_bits(View<Bit, 1> bits, Index rows, View<Complex, 1> points)
{
    const Array<Bit, 1> bytes(bits.size() / 8 + group + byte_lanes);
    const auto pack = [to = bytes.data](Index first, const Bit* from) {
        const std::uint32_t word = signs_top_first(as_soft(Bytes(0) - Bytes::load_unaligned(from)));
        std::memcpy(to + first / 8, &word, sizeof(word));
    };
    Index first = 0;
    for (; first + byte_lanes <= bits.size(); first += byte_lanes) {
        pack(first, &bits[first]);
    }
    std::array<Bit, byte_lanes> rest{};
    std::copy(bits.data + first, bits.data + bits.size(), rest.begin());
    pack(first, rest.data());
    return map_bytes(bytes.data, rows, bits.size() / rows / width_of(points), points);
}

Array<Complex, 2> bytes_to_points(View<Bit, 1> data, View<Bit, 1> scrambler, Index rows,
                                  Index carriers, View<Complex, 1> points)
{
    const Index width = width_of(points);
    const Index count = grid_size(rows, carriers);
    require(8 * data.size() <= count * width, "the grid is too small for so many bytes");
    require(!scrambler.empty(), "scrambler must not be empty");
    const Array<Bit, 1> bytes(count / group * width + group);
    std::fill(std::copy_n(data.data, data.size(), bytes.data), bytes.data + bytes.size(), 0);
    scramble(bytes, scrambler);
    return map_bytes(bytes.data, rows, carriers, points);
}

Array<Bit, 1> decide_bytes(View<Complex, 1> symbols, Index byte_count, Index bits_per_symbol,
                           View<Bit, 1> scrambler)
{
    const Qam qam(bits_per_symbol);
    require(byte_count >= 0 && byte_count <= symbols.size() * bits_per_symbol / 8,
            "the grid is too small for so many bytes");
    require(!scrambler.empty(), "scrambler must not be empty");
    static constexpr std::array by_bits{decide_and_pack<1, 2>, decide_and_pack<1, 1>,
                                        decide_and_pack<2, 1>, decide_and_pack<3, 1>,
                                        decide_and_pack<4, 1>};
    const Index axis_bits = bits_per_symbol / qam.axes;
    Array<Bit, 1> bytes(byte_count + group);
    bytes.shape = {byte_count};
    by_bits[bits_per_symbol / 2](floats(symbols.data), (8 * byte_count + axis_bits - 1) / axis_bits,
                                 qam.unit, bytes.data);
    scramble(bytes, scrambler);
    return bytes;
}

} // namespace gr::oulp
