// Elementary functions for the narrow ranges that the kernels need. xsimd's own serve every
// argument, and take two to three times as long.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

// The coefficients rise in degree.
template <typename... Higher>
OULP_INLINE Floats polynomial(Floats x, float lowest, Higher... higher)
{
    if constexpr (sizeof...(higher) == 0) {
        return Floats::broadcast(lowest);
    } else {
        return polynomial(x, higher...) * x + lowest;
    }
}

// sin(πx/2) for |x| ≤ 1, within 2e-7.
OULP_INLINE Floats quarter_sine(Floats x)
{
    return x * polynomial(x * x, 1.57079637F, -0.645963788F, 0.0796899199F, -0.00467415061F,
                          0.000151675122F);
}

// exp(x) as whole·(1 + fraction), for |x| ≤ 80.
struct Exponential {
    Floats whole, fraction;

    OULP_INLINE explicit Exponential(Floats x)
    {
        // Adding 1.5·2²³ rounds to an integer and leaves it in the lowest bits, with the bias of
        // an exponent.
        constexpr float shifter = 12582912.F + 127;
        const Floats shifted = x * 1.44269504F + shifter;
        const Floats rest = x - (shifted - shifter) * 0.693147181F;
        whole = from_vector<Floats>(as_vector<Floats, std::uint32_t>(shifted) << 23U);
        fraction =
            rest * polynomial(rest, 1.F, 0.499993712F, 0.166665047F, 0.0418756679F, 0.00836915057F);
    }

    OULP_INLINE Floats value() const { return whole * fraction + whole; }
    OULP_INLINE Floats complement() const { return (Floats(1.F) - whole) - whole * fraction; }
};

} // namespace gr::oulp
