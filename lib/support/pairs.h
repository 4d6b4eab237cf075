// Sums over complex numbers in vectors that hold them as memory does: re, im, re, …
#pragma once

#include "support/simd.h"

namespace gr::oulp {

// The mean of `count` numbers, in each pair of lanes. They must fill two vectors at a time.
OULP_INLINE Floats mean_pair(const Complex* values, Index count)
{
    Floats total = load(floats(values));
    Floats other = load(floats(values) + lanes);
    for (Index i = 2 * lanes; i < 2 * count; i += 2 * lanes) {
        total += load(floats(values) + i);
        other += load(floats(values) + i + lanes);
    }
    total += other;
    if constexpr (lanes == 8) {
        total += pick<pattern::swap_fours>(total, total);
    }
    total += pick<pattern::swap_twos>(total, total);
    return total * (1 / static_cast<float>(count));
}

// A vector whose lanes add up to Σ|value − centre|², for whole vectors of values.
OULP_INLINE Floats squares_around(const Complex* values, Index count, Floats centre)
{
    Floats squares(0.F);
    for (Index i = 0; i < 2 * count; i += lanes) {
        const Floats value = load(floats(values) + i) - centre;
        squares += value * value;
    }
    return squares;
}

// Σ conj(a)·b.
class PairProducts {
public:
    OULP_INLINE void add(Floats a, Floats b)
    {
        straight_ += a * b;
        crossed_ += a * pick<pattern::swap_pairs>(b, b);
    }

    // Vectors whose lanes add up to each part.
    OULP_INLINE Floats real_parts() const { return straight_; }
    OULP_INLINE Floats imaginary_parts() const
    {
        return crossed_ * pick<pattern::zip_low>(Floats(1.F), Floats(-1.F));
    }

    OULP_INLINE std::complex<double> total() const
    {
        return {sum(real_parts()), sum(imaginary_parts())};
    }

private:
    Floats straight_ = Floats(0.F), crossed_ = Floats(0.F);
};

// The same of whole vectors of numbers.
inline std::complex<double> correlate(const Complex* a, const Complex* b, Index count)
{
    PairProducts products;
    for (Index i = 0; i < 2 * count; i += lanes) {
        products.add(load(floats(a) + i), load(floats(b) + i));
    }
    return products.total();
}

} // namespace gr::oulp
