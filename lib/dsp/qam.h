// The geometry of Gray-coded square QAM.
#pragma once

#include <gnuradio/oulp/array.h>

namespace gr::oulp {

constexpr float smallest_variance = 1e-12F;
// The variance of a symbol about which nothing is known.
constexpr float erased = 1e12F;

// On each axis there are `levels` amplitudes, at the odd multiples of `unit`.
struct Qam {
    Index axes, levels;
    float unit;

    explicit Qam(Index bits_per_symbol)
    {
        const bool bpsk = bits_per_symbol == 1;
        require(bpsk || (bits_per_symbol >= 2 && bits_per_symbol <= 8 && bits_per_symbol % 2 == 0),
                "bits_per_symbol must be 1, 2, 4, 6 or 8");
        axes = bpsk ? 1 : 2;
        levels = Index{1} << bits_per_symbol / axes;
        unit = bpsk ? 1 : std::sqrt(1.5F / static_cast<float>(levels * levels - 1));
    }

    float top() const { return static_cast<float>(levels - 1); }
};

constexpr Index max_levels = 16;

} // namespace gr::oulp
