#include "binder.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

const Bindings dsp_bindings([](const Binder& bind) {
    bind.kernel("all_within", all_within, "samples", "limit");
    bind.kernel("analyse", analyse, "samples", "window", "subchannels", "first_slot");
    bind.kernel("analyse_and_fold", analyse_and_fold, "samples", "window", "subchannels", "before",
                "after", "first_slot");
    bind.kernel("bits_to_points", bits_to_points, "bits", "points");
    bind.kernel("channel_leak", channel_leak, "taps", "before", "cost");
    bind.kernel("combine_time_varying", combine_time_varying, "chi", "response", "dispersion",
                "noise_var");
    bind.kernel("combine_static", combine_static, "chi", "response", "dispersion", "noise_var");
    bind.kernel("dft", dft, "values", "inverse");
    bind.kernel("eliminate", eliminate, "received", "taps", "precursors", "ridge", "first_slot");
    bind.kernel("encode", encode, "symbols", "dispersion");
    bind.kernel("fold", fold, "branches", "before", "after", "first_slot");
    bind.kernel("frequency_response", frequency_response, "taps", "precursors", "size", "bins");
    bind.kernel("map_and_synthesise", map_and_synthesise, "symbols", "bins", "pre_equaliser",
                "window", "first_slot");
    bind.kernel("map_slots", map_slots, "symbols", "bins", "pre_equaliser", "first_slot");
    bind.kernel("max_log_llr", max_log_llr, "symbols", "noise_var", "bits_per_symbol");
    bind.kernel("propagate", propagate, "samples", "terms", "precursors", "slot_samples", "lead");
    bind.kernel("purify", purify, "received", "bins", "before", "after", "first_slot");
    bind.kernel("soft_symbols", soft_symbols, "symbols", "noise_var", "bits_per_symbol");
    bind.kernel("synthesise", synthesise, "branches", "window", "first_slot");
    bind.kernel("to_carriers", to_carriers, "slots", "bins");
    bind.short_kernel("mean_distance", mean_distance, "first", "second");
    bind.object<VarianceFit>("VarianceFit")
        .settings<float, float, Index>("prior_weight", "least_factor", "steps")
        .method("process", &VarianceFit::process, "symbols", "noise_var", "bits_per_symbol",
                "block_rows", "margin");
    bind.object<BinEqualiser>("BinEqualiser")
        .settings<View<float, 1>, Index, View<Bin, 1>, Index>("window", "subchannels", "bins",
                                                              "precursors")
        .method("process", &BinEqualiser::process, "samples", "taps", "ridge", "first_slot");
});

} // namespace gr::oulp
