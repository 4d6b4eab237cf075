#include "binder.h"

#include <gnuradio/oulp/burst.h>

namespace gr::oulp {

const Bindings burst_bindings([](const Binder& bind) {
    bind.kernel("decimate", decimate, "samples", "taps", "factor");
    bind.kernel("clip_and_filter", clip_and_filter, "samples", "gain", "limit", "peak", "taps",
                "rounds");
    bind.kernel("shape", shape, "samples", "taps", "factor", "peak");
    using Samples = View<Complex, 2>;
    using Slots = View<Complex, 3>;
    using Reals = View<float, 1>;
    bind.object<Modulator>("Modulator")
        .settings<Samples, Slots, Slots, Slots, View<Bin, 1>, Reals, Reals, Index>(
            "preamble", "pilots", "header_dispersion", "payload_dispersion", "bins",
            "pre_equaliser", "window", "tail")
        .method("slots", &Modulator::slots, "header", "payload", "pilot_starts")
        .method("baseband", &Modulator::baseband, "slots")
        .method("modulate", &Modulator::modulate, "header", "payload", "pilot_starts");
    bind.object<TransmitChain>("TransmitChain")
        .settings<Modulator, Reals, Index, float>("modulator", "taps", "factor", "peak")
        .method("process", &TransmitChain::process, "header", "payload", "pilot_starts");
    bind.object<PilotFit>("PilotFit")
        .settings<Samples, Samples, Reals, Index, Index, Index, Index, float>(
            "projector", "colouring", "unit_noise", "tx_antennas", "slot_samples", "lead",
            "mean_reach", "motion_margin")
        .method("process", &PilotFit::process, "samples", "pilot_starts", "noise", "largest_step");
    bind.object<Interpolator>("Interpolator")
        .settings<Reals, Index, Index, double>("correlation", "group_slots", "nearest", "noise")
        .method("taps", &Interpolator::taps, "estimates", "pilot_starts", "phase_step", "slots");
    bind.object<SymbolChain>("SymbolChain")
        .settings<PilotFit, Interpolator, BinEqualiser, Slots, double, float, float, float>(
            "fit", "interpolator", "equaliser", "dispersion", "largest_step", "model_error",
            "noise_gain", "leak")
        .method("process", &SymbolChain::process, "samples", "pilot_starts", "first_group",
                "noise");
    bind.object<HeaderChain>("HeaderChain")
        .settings<SymbolChain, VarianceFit, ConvolutionalCodec, View<Bin, 1>, Index, float, Index>(
            "symbol_chain", "variance_fit", "codec", "pilot_starts", "block_rows", "margin",
            "byte_count")
        .method("process", &HeaderChain::process, "samples", "noise", "profile");
});

} // namespace gr::oulp
