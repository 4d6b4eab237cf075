#include "binder.h"

#include <gnuradio/oulp/mimo.h>

namespace gr::oulp {

const Bindings mimo_bindings([](const Binder& bind) {
    bind.kernel("remap_llr", remap_llr, "llr", "bits_per_symbol");
    bind.kernel("demap_with_prior", demap_with_prior, "symbols", "noise_var", "prior", "largest",
                "bits_per_symbol");
    bind.kernel("search_two_streams", search_two_streams, "chi", "response", "noise_var",
                "bits_per_symbol");
    bind.kernel("significant_motion", significant_motion, "taps", "floor");
    bind.object<SymbolRestorer>("SymbolRestorer")
        .settings<View<Bin, 1>, View<float, 1>, float, Index, Index, Index, Index>(
            "bins", "noise_gain", "leak", "precursors", "prefix", "block_rows", "block_slots")
        .method("restore", &SymbolRestorer::restore, "residual", "sent", "wanted", "variance",
                "taps", "noise_var");
});

} // namespace gr::oulp
