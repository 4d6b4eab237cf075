// A sum of filtered paths, each with a gain that is a polynomial in time.
#include "support/simd.h"

#include <gnuradio/oulp/sim.h>

namespace gr::oulp {
namespace {

// Enough independent sums to hide a multiplication's latency. I and Q alternate in each vector.
constexpr Index tile_vectors = 8;
constexpr Index tile_samples = tile_vectors * lanes / 2;
using Tile = std::array<Floats, tile_vectors>;

OULP_INLINE Tile filter_path(const Complex* in, const float* taps, Index tap_count)
{
    Tile path;
    path.fill(Floats(0.F));
    for (Index tap = 0; tap < tap_count; ++tap) {
        if (taps[tap] != 0) {
            const Floats weight(taps[tap]);
            for (Index v = 0; v < tile_vectors; ++v) {
                path[v] += load(floats(in + tap_count - 1 - tap) + v * lanes) * weight;
            }
        }
    }
    return path;
}

// terms: the polynomial's coefficients, each repeated to fill a vector.
OULP_INLINE void add_path(const Tile& path, const float* terms, Index order, const float* time,
                          float* out)
{
    Tile gain;
    gain.fill(load(terms + (order - 1) * lanes));
    for (Index k = order - 2; k >= 0; --k) {
        const Floats term = load(terms + k * lanes);
        for (Index v = 0; v < tile_vectors; ++v) {
            gain[v] = gain[v] * load(time + v * lanes) + term;
        }
    }
    for (Index v = 0; v < tile_vectors; ++v) {
        store(out + v * lanes,
              load(out + v * lanes) + pick<pattern::first_of_pair>(gain[v], gain[v]) * path[v] +
                  pick<pattern::second_of_pair>(gain[v], gain[v]) * times_j(path[v]));
    }
}

Array<Complex, 4> repeated_terms(View<Complex, 4> terms)
{
    const auto [rx, tx, paths, order] = terms.shape;
    Array<Complex, 4> repeated(rx, tx, paths, order * lanes / 2);
    Complex* to = repeated.data;
    for (Index link = 0; link < rx * tx * paths; ++link) {
        const Complex* from = terms.row(link / (tx * paths), link / paths % tx, link % paths);
        for (Index k = 0; k < order; ++k) {
            to = std::fill_n(to, lanes / 2, from[k]);
        }
    }
    return repeated;
}

} // namespace

Array<Complex, 2> multipath(View<Complex, 2> samples, View<float, 2> path_taps,
                            View<Complex, 4> terms, View<float, 1> time)
{
    const auto [rx, tx, paths, order] = terms.shape;
    const Index length = time.size();
    const Index tap_count = path_taps.size(1);
    require(!terms.empty() && rx <= max_antennas && tx == samples.size(0) &&
                paths == path_taps.size(0),
            "terms must be (1 to 4, the samples' antennas, paths, order), none of them 0");
    require(tap_count >= 1 && samples.size(1) == length + tap_count - 1,
            "samples must have one for each time, and one more for each tap but the first");
    const Array<Complex, 4> repeated = repeated_terms(terms);
    Array<Complex, 1> padded(tile_samples + tap_count);
    Array<Complex, 2> received(rx, length);
    for (Index first = 0; first < length; first += tile_samples) {
        const Index count = std::min(tile_samples, length - first);
        std::array<float, 2 * tile_samples> times{};
        for (Index i = 0; i < count; ++i) {
            times[2 * i] = times[2 * i + 1] = time[first + i];
        }
        std::array<std::array<Complex, tile_samples>, max_antennas> sums{};
        for (Index t = 0; t < tx; ++t) {
            const Complex* in = samples.row(t) + first;
            if (count < tile_samples) {
                padded.clear();
                std::copy_n(in, count + tap_count - 1, padded.data);
                in = padded.data;
            }
            for (Index p = 0; p < paths; ++p) {
                const Tile path = filter_path(in, path_taps.row(p), tap_count);
                for (Index r = 0; r < rx; ++r) {
                    add_path(path, floats(repeated.row(r, t, p)), order, times.data(),
                             floats(sums[r].data()));
                }
            }
        }
        for (Index r = 0; r < rx; ++r) {
            std::copy_n(sums[r].data(), count, received.row(r) + first);
        }
    }
    return received;
}

} // namespace gr::oulp
