// Small matrices, one in each lane.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

// The least regulariser, as a share of the Gram matrix's trace, that single precision can invert.
constexpr float ridge_floor = 1e-6F;
constexpr float tiny = 1e-30F;

template <typename T, std::size_t size>
using Matrix = std::array<std::array<T, size>, size>;

OULP_INLINE Floats& real_part(Floats& value) { return value; }
OULP_INLINE Floats& real_part(Complexes& value) { return value.re; }
OULP_INLINE void set(Floats& value, float to) { value = Floats(to); }
OULP_INLINE void set(Complexes& value, float to) { value = Complexes::all(to); }

OULP_INLINE Floats ridge_for(Floats trace, float least_ridge)
{
    return max(trace * ridge_floor, Floats(least_ridge + tiny));
}

// The steps of Gauss-Jordan on a Hermitian 2×2 matrix, less the products that are known to be real.
template <std::size_t capacity>
OULP_INLINE void invert_two(Matrix<Complexes, capacity>& matrix)
{
    const Floats first = Floats(1.F) / matrix[0][0].re;
    const Complexes ratio = matrix[1][0] * first;
    const Floats second = Floats(1.F) / (matrix[1][1].re - dot(ratio, matrix[1][0]));
    matrix[0][0].re = first + power(ratio) * second;
    matrix[1][0] = ratio * -second;
    matrix[0][1] = conj(matrix[1][0]);
    matrix[1][1].re = second;
}

// Turns a positive semi-definite matrix into (matrix + ridge·I)⁻¹ by Gauss-Jordan, and returns
// the ridge, which is at least `least_ridge`.
template <typename T, std::size_t capacity, typename Size>
OULP_INLINE Floats invert_regularised(Matrix<T, capacity>& matrix, Size size, float least_ridge)
{
    Floats trace(0.F);
    for (Index i = 0; i < size; ++i) {
        trace += real_part(matrix[i][i]);
    }
    const Floats ridge = ridge_for(trace, least_ridge);
    for (Index i = 0; i < size; ++i) {
        real_part(matrix[i][i]) += ridge;
    }
    if constexpr (std::is_same_v<T, Complexes> && std::is_same_v<Size, Fixed<2>>) {
        invert_two(matrix);
        return ridge;
    }
    for (Index pivot = 0; pivot < size; ++pivot) {
        const Floats scale = Floats(1.F) / real_part(matrix[pivot][pivot]);
        set(matrix[pivot][pivot], 1);
        for (Index column = 0; column < size; ++column) {
            matrix[pivot][column] = matrix[pivot][column] * scale;
        }
        for (Index row = 0; row < size; ++row) {
            if (row != pivot) {
                const T factor = matrix[row][pivot];
                set(matrix[row][pivot], 0);
                for (Index column = 0; column < size; ++column) {
                    matrix[row][column] -= factor * matrix[pivot][column];
                }
            }
        }
    }
    return ridge;
}

// Calls work(rx, tx), with the usual counts of antennas fixed at compile time.
template <typename Work>
void with_antennas(Index rx, Index tx, const Work& work)
{
    if (rx == 1 && tx == 1) {
        work(Fixed<1>(), Fixed<1>());
    } else if (rx == 2 && tx == 2) {
        work(Fixed<2>(), Fixed<2>());
    } else {
        work(rx, tx);
    }
}

} // namespace gr::oulp
