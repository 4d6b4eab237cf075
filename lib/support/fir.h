// A short filter with complex taps.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

// Outputs come this many at a time, so inputs and outputs need room for a multiple of it.
constexpr Index fir_block = 2 * lanes;

// One block of outputs, held in registers.
class Fir {
public:
    static constexpr Index vectors = 2 * fir_block / lanes;

    OULP_INLINE Fir()
    {
        for (Index v = 0; v < vectors; ++v) {
            by_real_[v] = by_imaginary_[v] = Floats(0.F);
        }
    }

    // Adds Σ_τ taps[τ]·in[n + tap_count − 1 − τ] to each output n.
    OULP_INLINE void add(const Complex* in, const Complex* taps, Index tap_count)
    {
        for (Index tap = 0; tap < tap_count; ++tap) {
            const Complexes weight = Complexes::all(taps[tap]);
            for (Index v = 0; v < vectors; ++v) {
                const Floats pairs =
                    in_register(load(floats(in + tap_count - 1 - tap) + v * lanes));
                by_real_[v] += pairs * weight.re;
                by_imaginary_[v] += pairs * weight.im;
            }
        }
    }

    OULP_INLINE Floats operator[](Index v) const { return by_real_[v] + times_j(by_imaginary_[v]); }

    OULP_INLINE void write(Complex* out) const
    {
        for (Index v = 0; v < vectors; ++v) {
            store(floats(out) + v * lanes, (*this)[v]);
        }
    }

private:
    std::array<Floats, vectors> by_real_, by_imaginary_;
};

} // namespace gr::oulp
