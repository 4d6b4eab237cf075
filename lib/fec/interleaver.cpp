// The interleaver moves whole columns and turns each of them, so it is two transposes.
#include "interleaver.h"
#include "grid.h"

namespace gr::oulp {
namespace {

constexpr Index tile = 16;

// `to(j)` gets byte j of `from(0)` to `from(15)`, for each j < count of a vector's bytes.
template <typename From, typename To>
OULP_INLINE void transpose_tile(From from, Index count, To to)
{
    std::array<Bytes, tile> lines;
#pragma GCC unroll 16
    for (Index i = 0; i < tile; ++i) {
        lines[i] = Bytes::load_unaligned(from(i));
    }
#pragma GCC unroll 4
    for (int round = 0; round < 4; ++round) {
        std::array<Bytes, tile> next;
#pragma GCC unroll 8
        for (Index i = 0; i < tile / 2; ++i) {
            next[2 * i] = pick<unpack<Bytes, 0>>(lines[i], lines[i + tile / 2]);
            next[2 * i + 1] = pick<unpack<Bytes, 1>>(lines[i], lines[i + tile / 2]);
        }
        lines = next;
    }
    const auto* bytes = reinterpret_cast<const Bit*>(lines.data());
    for (Index half = 0; half < count; half += tile) {
#pragma GCC unroll 16
        for (Index j = 0; j < tile; ++j) {
            if (half + j == count) {
                return;
            }
            to(half + j, bytes + j * byte_lanes + half);
        }
    }
}

// Calls write(j, i, the 16 bytes j of lines i onward) for j < length. What lies past the last line
// is rubbish; it comes first, so that the caller may let it spill over what comes later.
template <typename Line, typename Write>
void transpose(Line line, Index lines, Index length, Write write)
{
    for (Index i = (lines - 1) / tile * tile; i >= 0; i -= tile) {
        std::array<const Bit*, tile> starts;
        for (Index k = 0; k < tile; ++k) {
            starts[k] = line(std::min(i + k, lines - 1));
        }
        for (Index first = 0; first < length; first += byte_lanes) {
            transpose_tile([&](Index k) { return starts[k] + first; },
                           std::min(byte_lanes, length - first),
                           [=](Index j, const Bit* bytes) { write(first + j, i, bytes); });
        }
    }
}

} // namespace

void interleave(const Bit* from, Index rows, Index row_bits, Towards towards, Bit* to)
{
    // Each column twice over, so that a turn is an offset.
    const Index pitch = 2 * rows + byte_lanes;
    const Array<Bit, 2> columns(row_bits, pitch);
    transpose([=](Index row) { return from + row * row_bits; }, rows, row_bits,
              [=, first = columns.data](Index column, Index row, const Bit* bytes) {
                  std::memcpy(first + column * pitch + row, bytes, tile);
                  std::memcpy(first + column * pitch + row + rows, bytes, tile);
              });

    const Array<const Bit*, 1> turned(row_bits);
    const Index column_step = golden_step(row_bits) % row_bits;
    const Index row_step = rows * 618 / 1000;
    for (Index b = 0, place = 0, turn = 0; b < row_bits; ++b) {
        if (towards == Towards::grid) {
            turned[place] = columns.row(b) + rows - turn;
        } else {
            turned[b] = columns.row(place) + turn;
        }
        place += place + column_step < row_bits ? column_step : column_step - row_bits;
        turn += turn + row_step < rows ? row_step : row_step - rows;
    }
    transpose([&](Index column) { return turned[column]; }, row_bits, rows,
              [=](Index row, Index column, const Bit* bytes) {
                  std::memcpy(to + row * row_bits + column, bytes, tile);
              });
}

} // namespace gr::oulp
