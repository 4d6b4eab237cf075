// A complex matrix that multiplies many vectors.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

class FixedMatrix {
public:
    explicit FixedMatrix(View<Complex, 2> matrix)
        : rows_(matrix.size(0)),
          panels_(round_up(rows_, panel_rows) / panel_rows, matrix.size(1), 2, panel_rows)
    {
        panels_.clear();
        for (Index row = 0; row < rows_; ++row) {
            for (Index column = 0; column < columns(); ++column) {
                float* entry = panels_.row(row / panel_rows, column) + row % panel_rows;
                entry[0] = matrix.row(row)[column].real();
                entry[panel_rows] = matrix.row(row)[column].imag();
            }
        }
    }

    Index rows() const { return rows_; }
    Index columns() const { return panels_.size(1); }

    // `count` vectors in a row, to their products in a row. A panel serves them all from the cache.
    void multiply(const Complex* vectors, Index count, Complex* products) const
    {
        for (Index first = 0; first < rows_; first += panel_rows) {
            for (Index i = 0; i < count; i += 2) {
                const std::array<Index, 2> pair{i, std::min(i + 1, count - 1)};
                const Totals totals =
                    times(panels_.row(first / panel_rows),
                          {vectors + pair[0] * columns(), vectors + pair[1] * columns()});
                for (Index v = 0; v < 2; ++v) {
                    for (Index part = 0, row = first; part < 2 && row < rows_;
                         ++part, row += lanes) {
                        store(products + pair[v] * rows_ + row, totals[v][part], rows_ - row);
                    }
                }
            }
        }
    }

private:
    // Two vectors by two registers of rows make eight sums, which keep the multipliers busy.
    static constexpr Index panel_rows = 2 * lanes;
    using Totals = std::array<std::array<Complexes, 2>, 2>;

    Totals times(const float* panel, std::array<const Complex*, 2> vectors) const
    {
        const Complexes zero = Complexes::zero();
        Totals totals{{{zero, zero}, {zero, zero}}};
        for (Index column = 0; column < columns(); ++column, panel += 2 * panel_rows) {
            const std::array values{Complexes::all(vectors[0][column]),
                                    Complexes::all(vectors[1][column])};
            for (Index part = 0; part < 2; ++part) {
                const Floats re = in_register(load(panel + part * lanes));
                const Floats im = in_register(load(panel + panel_rows + part * lanes));
                for (Index v = 0; v < 2; ++v) {
                    Complexes& total = totals[v][part];
                    total.re = total.re + re * values[v].re - im * values[v].im;
                    total.im = total.im + re * values[v].im + im * values[v].re;
                }
            }
        }
        return totals;
    }

    Index rows_;
    Array<float, 4> panels_; // (panels, columns, real or imaginary, a panel's rows)
};

} // namespace gr::oulp
