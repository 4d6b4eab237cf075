// A burst's samples before the shaping filter.
#include "dsp/space_time.h"

#include <gnuradio/oulp/burst.h>

#include <optional>

namespace gr::oulp {

Array<Complex, 2> place_rows(View<Complex, 2> known, View<Bin, 1> places, View<Complex, 2> rows)
{
    require(rows.size(0) == places.size() && rows.size(1) == known.size(1),
            "rows must be (places, the known rows' carriers)");
    Array<Complex, 2> all(known.size(0), known.size(1));
    Array<Index, 1> sources(known.size(0)); // counted from 1; 0 keeps the known row
    sources.clear();
    for (Index row = 0; row < places.size(); ++row) {
        require(places[row] >= 0 && places[row] < known.size(0), "places must be known rows");
        sources[places[row]] = row + 1;
    }
    for (Index row = 0; row < known.size(0); ++row) {
        const Complex* from = sources[row] > 0 ? rows.row(sources[row] - 1) : known.row(row);
        copy_scaled(from, known.size(1), 1, all.row(row));
    }
    return all;
}

Array<Complex, 2> send_rows(View<Complex, 2> preamble, View<Complex, 2> rows,
                            View<Complex, 3> dispersion, View<Bin, 1> bins,
                            View<float, 1> pre_equaliser, View<float, 1> window, Index tail)
{
    require(preamble.size(0) == dispersion.size(2), "preamble must have the code's antennas");
    require(tail >= 0 && tail <= max_length, "tail must not be negative");
    std::optional<Array<Complex, 3>> encoded;
    View<Complex, 3> sent{rows.data, {1, rows.size(0), rows.size(1)}, {0, rows.strides[0], 1}};
    if (!is_plain(dispersion)) {
        sent = encoded.emplace(encode(rows, dispersion));
    }
    const Array<Complex, 2> whole = map_and_synthesise(sent, bins, pre_equaliser, window, 0);
    const Index size = pre_equaliser.size();
    const Index lead = (window.size() - size) / 2;
    const Index length = sent.size(1) * size + tail;
    const Index given = std::min(length, whole.size(1) - lead);
    Array<Complex, 2> samples(preamble.size(0), preamble.size(1) + length);
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        Complex* out = std::copy_n(preamble.row(antenna), preamble.size(1), samples.row(antenna));
        out = std::copy_n(whole.row(antenna) + lead, given, out);
        std::fill_n(out, length - given, Complex{});
    }
    return samples;
}

} // namespace gr::oulp
