#include "binder.h"

#include <gnuradio/oulp/fec.h>

namespace gr::oulp {

const Bindings fec_bindings([](const Binder& bind) {
    bind.kernel("convolve_bits", convolve_bits, "data", "placement");
    bind.kernel("decide_bytes", decide_bytes, "symbols", "bits_per_symbol", "scrambler");
    bind.kernel("place_code_bits", place_code_bits, "kept", "code_bits", "first_row", "scrambler");
    bind.kernel("scramble_bytes", scramble_bytes, "data", "scrambler");
    bind.kernel("viterbi", viterbi, "llr", "placement", "byte_count");
    bind.object<LdpcCodec>("LdpcCodec")
        .settings<View<Bin, 2>, Index, View<Bit, 1>, Index, Index, Index, Index, double, double,
                  double, double, double, double, double>(
            "edges", "lifting", "sequence", "iterations", "knee", "largest_input",
            "largest_message", "unit", "reference", "reference_slope", "tolerance", "pace",
            "strict_pace", "slack")
        .method("encode", &LdpcCodec::encode, "data", "blocks", "symbols", "bits_per_symbol")
        .method("modulate", &LdpcCodec::modulate, "data", "blocks", "symbols", "points")
        .method("decode", &LdpcCodec::decode, "llr", "byte_count", "blocks", "bits_per_symbol",
                "soft")
        .method("demodulate", &LdpcCodec::demodulate, "symbols", "noise_var", "byte_count",
                "blocks", "bits_per_symbol", "soft");
});

} // namespace gr::oulp
