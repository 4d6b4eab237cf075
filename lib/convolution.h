// A short filter with complex taps.
#pragma once

#include "simd.h"

namespace gr::oulp {

// Outputs come this many at a time, so inputs and outputs need room for a multiple of it.
constexpr Index convolution_block = 2 * lanes;

// out[n] += Σ_τ taps[τ]·in[n + tap_count − 1 − τ], for n below `count`.
inline void add_convolution(const Complex* in, const Complex* taps, Index tap_count, Index count,
                            Complex* out)
{
    constexpr Index vectors = 2 * convolution_block / lanes;
    for (Index n = 0; n < count; n += convolution_block) {
        std::array<Floats, vectors> by_real;
        std::array<Floats, vectors> by_imaginary;
        for (Index v = 0; v < vectors; ++v) {
            by_real[v] = load(floats(out + n) + v * lanes);
            by_imaginary[v] = Floats(0.F);
        }
        for (Index tap = 0; tap < tap_count; ++tap) {
            const Complexes weight = Complexes::all(taps[tap]);
            for (Index v = 0; v < vectors; ++v) {
                const Floats pairs = load(floats(in + n + tap_count - 1 - tap) + v * lanes);
                by_real[v] += pairs * weight.re;
                by_imaginary[v] += pairs * weight.im;
            }
        }
        for (Index v = 0; v < vectors; ++v) {
            store(floats(out + n) + v * lanes, by_real[v] + times_j(by_imaginary[v]));
        }
    }
}

} // namespace gr::oulp
