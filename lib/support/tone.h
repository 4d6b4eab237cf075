// A complex exponential whose phase stays exact over a whole burst.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

inline std::complex<double> phasor(double angle) { return {std::cos(angle), std::sin(angle)}; }

// exp(j·phase_step·m), a vector at a time from m = first on.
class Tone {
public:
    explicit Tone(double phase_step, Index first = 0)
        : phase_(first == 0 ? 1 : phasor(phase_step * static_cast<double>(first)))
    {
        const std::complex<double> one = phasor(phase_step);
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

// exp(j·phase_step·k) for whole k, which costs little where each k is just after the last.
class Rotation {
public:
    explicit Rotation(double phase_step) : phase_step_(phase_step), step_(phasor(phase_step)) {}

    Complex at(Index k)
    {
        if (k < k_ || k > k_ + longest_walk) {
            value_ = phasor(phase_step_ * static_cast<double>(k_ = k));
        }
        for (; k_ < k; ++k_) {
            value_ *= step_;
        }
        return static_cast<Complex>(value_);
    }

private:
    static constexpr Index longest_walk = 8;
    double phase_step_;
    std::complex<double> step_, value_ = 1;
    Index k_ = 0;
};

// scale·exp(j·phase_step·m), for `count` values of m from `first` on.
inline Array<Complex, 1> tone_table(double phase_step, Index first, Index count, float scale = 1)
{
    Array<Complex, 1> table(count);
    Tone tone(phase_step, first);
    for (Index m = 0; m < count; m += lanes) {
        store(table.data + m, tone.next() * Floats(scale), count - m);
    }
    return table;
}

} // namespace gr::oulp
