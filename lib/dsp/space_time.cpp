// The encoder of every space-time code: Q of eq. (40).
#include "dsp/space_time.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

template <typename AnyCode>
void encode_block(AnyCode code, View<Complex, 2> symbols, Span<Complex, 3> sent)
{
    for (Index column = 0, left = symbols.size(1); left > 0; column += lanes, left -= lanes) {
        std::array<Floats, max_code_parts> parts;
        for (Index row = 0; row < code.parts / 2; ++row) {
            const Complexes symbol = load(symbols.row(row) + column, left);
            parts[2 * row] = symbol.re;
            parts[2 * row + 1] = symbol.im;
        }
        for (Index antenna = 0; antenna < code.antennas; ++antenna) {
            for (Index slot = 0; slot < code.slots; ++slot) {
                Complexes total = Complexes::zero();
                for (Index part = 0; part < code.parts; ++part) {
                    total += code.weight(part, slot, antenna) * parts[part];
                }
                store(sent.row(antenna, slot) + column, total, left);
            }
        }
    }
}

} // namespace

Array<Complex, 3> encode(View<Complex, 2> symbols, View<Complex, 3> dispersion)
{
    check_code(dispersion);
    const Index rows = dispersion.size(0) / 2;
    const Index slots = dispersion.size(1);
    require(symbols.size(0) % rows == 0, "symbols must fill whole blocks of the code");
    const Index blocks = symbols.size(0) / rows;
    Array<Complex, 3> sent(dispersion.size(2), blocks * slots, symbols.size(1));
    if (is_plain(dispersion)) {
        for (Index row = 0; row < blocks; ++row) {
            copy_scaled(symbols.row(row), symbols.size(1), 1, sent.row(0, row));
        }
        return sent;
    }
    with_code(dispersion, [&](auto code) {
        for (Index block = 0; block < blocks; ++block) {
            encode_block(code, symbols.slice(0, block * rows, rows),
                         sent.slice(1, block * slots, slots));
        }
    });
    return sent;
}

} // namespace gr::oulp
