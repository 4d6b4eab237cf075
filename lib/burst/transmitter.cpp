// A header's bytes and a payload's symbols to the burst that goes on the air.
#include <gnuradio/oulp/burst.h>

namespace gr::oulp {

struct TransmitChain::State {
    ConvolutionalCodec header_codec;
    Array<Complex, 1> header_points;
    Index header_rows;
    Modulator modulator;
    Array<float, 1> taps;
    Index factor;
    float peak;
};

TransmitChain::TransmitChain(const ConvolutionalCodec& header_codec, View<Complex, 1> header_points,
                             Index header_rows, const Modulator& modulator, View<float, 1> taps,
                             Index factor, float peak)
    : state(new State{header_codec, copy_of(header_points), header_rows, modulator, copy_of(taps),
                      factor, peak})
{
}

Array<Complex, 2> TransmitChain::process(View<Bit, 1> header, View<Complex, 2> payload,
                                         View<Bin, 1> pilot_starts) const
{
    const Array<Complex, 2> rows = state->header_codec.modulate(
        header, state->header_rows, payload.size(1), state->header_points);
    return shape(state->modulator.modulate(rows, payload, pilot_starts), state->taps, state->factor,
                 state->peak);
}

} // namespace gr::oulp
