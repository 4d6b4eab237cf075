// Where the convolutional code's bits go.
#include <gnuradio/oulp/fec.h>

namespace gr::oulp {
namespace {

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

} // namespace gr::oulp
