// The symbols of a header and a payload to the burst that goes on the air.
#include <gnuradio/oulp/burst.h>

#include <limits>

namespace gr::oulp {

struct TransmitChain::State {
    Modulator modulator;
    Array<float, 1> taps;
    Index factor;
    float peak;
    Array<Complex, 2> shaped_preamble; // every burst starts with it, up to the filter's tail
};

TransmitChain::TransmitChain(const Modulator& modulator, View<float, 1> taps, Index factor,
                             float peak)
    : state(new State{modulator, copy_of(taps), factor, peak,
                      shape(modulator.preamble(), taps, factor, std::numeric_limits<float>::max())})
{
}

Array<Complex, 2> TransmitChain::process(View<Complex, 2> header, View<Complex, 2> payload,
                                         View<Bin, 1> pilot_starts) const
{
    const Index known = state->modulator.preamble().size(1) * state->factor;
    return shape_after(state->shaped_preamble.slice(1, 0, known),
                       state->modulator.modulate(header, payload, pilot_starts), state->taps,
                       state->factor, state->peak);
}

} // namespace gr::oulp
