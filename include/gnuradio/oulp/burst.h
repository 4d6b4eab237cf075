// The kernels of the packet modem. Their twins are in python/oulp/burst/.
#pragma once

#include <gnuradio/oulp/dsp.h>
#include <gnuradio/oulp/fec.h>

#include <tuple>

namespace gr::oulp {

// modulator.cpp
class Modulator {
public:
    Modulator(View<Complex, 2> preamble, View<Complex, 3> pilots,
              View<Complex, 3> header_dispersion, View<Complex, 3> payload_dispersion,
              View<Bin, 1> bins, View<float, 1> pre_equaliser, View<float, 1> window, Index tail);
    Array<Complex, 3> slots(View<Complex, 2> header, View<Complex, 2> payload,
                            View<Bin, 1> pilot_starts) const;
    View<Complex, 2> preamble() const;
    Array<Complex, 2> baseband(View<Complex, 3> slots) const;
    Array<Complex, 2> modulate(View<Complex, 2> header, View<Complex, 2> payload,
                               View<Bin, 1> pilot_starts) const;

    struct State;
    std::shared_ptr<const State> state;
};

// shaping.cpp
Array<Complex, 2> shape(View<Complex, 2> samples, View<float, 1> taps, Index factor, float peak);
// The same, given what the first whole samples come to before any scaling.
Array<Complex, 2> shape_after(View<Complex, 2> known, View<Complex, 2> samples, View<float, 1> taps,
                              Index factor, float peak);
Array<Complex, 2> clip_and_filter(View<Complex, 2> samples, float gain, float limit, float peak,
                                  View<float, 1> taps, Index rounds);
Array<Complex, 2> decimate(View<Complex, 2> samples, View<float, 1> taps, Index factor);

// transmitter.cpp
class TransmitChain {
public:
    TransmitChain(const Modulator& modulator, View<float, 1> taps, Index factor, float peak);
    Array<Complex, 2> process(View<Complex, 2> header, View<Complex, 2> payload,
                              View<Bin, 1> pilot_starts) const;

    struct State;
    std::shared_ptr<const State> state;
};

// estimation/slow_channel.cpp
class PilotFit {
public:
    PilotFit(View<Complex, 2> projector, View<Complex, 2> colouring, View<float, 1> unit_noise,
             Index tx_antennas, Index slot_samples, Index lead, Index mean_reach,
             float motion_margin);
    std::tuple<Array<Complex, 4>, double, double> process(View<Complex, 2> samples,
                                                          View<Bin, 1> pilot_starts, float noise,
                                                          double largest_step) const;

    struct State;
    std::shared_ptr<const State> state;
};

// estimation/interpolator.cpp
class Interpolator {
public:
    Interpolator(View<float, 1> correlation, Index group_slots, Index nearest, double noise);
    Array<Complex, 4> taps(View<Complex, 4> estimates, View<Bin, 1> pilot_starts, double phase_step,
                           View<Bin, 1> slots) const;

    struct State;
    std::shared_ptr<const State> state;
};

// demodulator.cpp
class SymbolChain {
public:
    SymbolChain(const PilotFit& fit, const Interpolator& interpolator,
                const BinEqualiser& equaliser, View<Complex, 3> dispersion, double largest_step,
                float model_error, float noise_gain, float leak);
    std::tuple<Array<Complex, 2>, Array<float, 2>, Array<Complex, 4>, double, double>
    process(View<Complex, 2> samples, View<Bin, 1> pilot_starts, Index first_group,
            float noise) const;

    struct State;
    std::shared_ptr<const State> state;
};

class HeaderChain {
public:
    HeaderChain(const SymbolChain& symbol_chain, const VarianceFit& variance_fit,
                const ConvolutionalCodec& codec, View<Bin, 1> pilot_starts, Index block_rows,
                float margin, Index byte_count);
    Array<Bit, 1> process(View<Complex, 2> samples, float noise, View<float, 2> profile) const;

    struct State;
    std::shared_ptr<const State> state;
};

} // namespace gr::oulp
