#include "binder.h"

#include <gnuradio/oulp/burst.h>

namespace gr::oulp {

const Bindings burst_bindings([](const Binder& bind) {
    bind.kernel("colour_groups", colour_groups, "groups", "colouring", "tx_antennas", "phase");
    bind.kernel("correlate_slots", correlate_slots, "residual", "sent", "slot_samples", "lead",
                "precursors", "count");
    bind.kernel("decimate", decimate, "samples", "taps", "factor");
    bind.kernel("equalise_slots", equalise_slots, "samples", "window", "subchannels", "anchors",
                "first", "weights", "turn", "precursors", "ridge", "bins", "wanted", "dispersion",
                "noise_var", "leak");
    bind.kernel("fit_anchors", fit_anchors, "samples", "starts", "slot_samples", "lead",
                "projector", "colouring", "noise", "noise_scale", "tx_antennas", "centre");
    bind.kernel("interpolate_taps", interpolate_taps, "anchors", "first", "weights", "turn");
    bind.kernel("mean_distance", mean_distance, "first", "second");
    bind.kernel("place_rows", place_rows, "known", "places", "rows");
    bind.kernel("project_pilots", project_pilots, "samples", "starts", "slot_samples", "lead",
                "projector");
    bind.kernel("send_rows", send_rows, "preamble", "rows", "dispersion", "bins", "pre_equaliser",
                "window", "tail");
    bind.kernel("shape", shape, "samples", "taps", "factor", "peak");
    bind.kernel("smooth_groups", smooth_groups, "groups", "starts", "noise", "noise_scale");
});

} // namespace gr::oulp
