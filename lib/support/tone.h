// A complex exponential whose phase stays exact over a whole burst.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

inline std::complex<double> phasor(double angle) { return {std::cos(angle), std::sin(angle)}; }

// exp(j·turn·m), a vector at a time from m = first on.
class Tone {
public:
    explicit Tone(double turn, Index first = 0)
        : phase_(first == 0 ? 1 : phasor(turn * static_cast<double>(first)))
    {
        const std::complex<double> one = phasor(turn);
        std::array<Complex, lanes> ramp;
        for (Complex& value : ramp) {
            value = static_cast<Complex>(stride_);
            stride_ *= one;
        }
        ramp_ = load(ramp.data());
    }

    OULP_INLINE Complexes next()
    {
        const Complexes values = ramp_ * Complexes::all(static_cast<Complex>(phase_));
        phase_ *= stride_;
        return values;
    }

private:
    std::complex<double> phase_;
    std::complex<double> stride_ = 1;
    Complexes ramp_;
};

// scale·exp(j·turn·m), for `count` values of m from `first` on.
inline Array<Complex, 1> tone_table(double turn, Index first, Index count, float scale = 1)
{
    Array<Complex, 1> table(count);
    Tone tone(turn, first);
    for (Index m = 0; m < count; m += lanes) {
        store(table.data + m, tone.next() * Floats(scale), count - m);
    }
    return table;
}

} // namespace gr::oulp
