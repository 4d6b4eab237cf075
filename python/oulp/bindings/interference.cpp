#include "binder.h"

#include <gnuradio/oulp/interference.h>

namespace gr::oulp {

const Bindings interference_bindings([](const Binder& bind) {
    bind.kernel("excise", excise, "samples", "window", "fade", "quantile", "trigger", "knee");
    bind.kernel("blank_impulses", blank_impulses, "samples", "step", "reach", "trigger", "limit",
                "narrowband");
    bind.short_kernel("without_dc", without_dc, "samples");
    bind.kernel("cleaning_error", cleaning_error, "gains", "early", "late", "oversampling", "first",
                "slots", "slot_samples", "size", "bins", "cfo", "snr");
    bind.short_kernel("block_means", block_means, "profile", "slots", "block_slots", "block_rows");
    bind.short_kernel("find_activity", find_activity, "samples", "block", "share");
    bind.short_kernel("find_interference", find_interference, "samples", "time", "frequency",
                      "space");
});

} // namespace gr::oulp
