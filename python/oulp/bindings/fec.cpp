#include "binder.h"

#include <gnuradio/oulp/fec.h>

namespace gr::oulp {

const Bindings fec_bindings([](const Binder& bind) {
    bind.kernel("convolve_bits", convolve_bits, "data", "placement");
    bind.kernel("decide_bytes", decide_bytes, "symbols", "bits_per_symbol", "scrambler");
    bind.kernel("place_code_bits", place_code_bits, "kept", "code_bits", "first_row", "scrambler");
    bind.kernel("scramble_bytes", scramble_bytes, "data", "scrambler");
    bind.kernel("viterbi", viterbi, "llr", "placement", "byte_count");
});

} // namespace gr::oulp
