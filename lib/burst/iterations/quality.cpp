// Measures of a payload's symbols, by which the iterative receiver steers.
#include "dsp/qam.h"
#include "support/simd.h"

#include <gnuradio/oulp/iterations.h>

#include <vector>

namespace gr::oulp {
namespace {

// Zero past the row's end.
OULP_INLINE Floats load_snr(const float* noise_var, Index left)
{
    const Floats snr = Floats(1.F) / max(load(noise_var, left), Floats(smallest_variance));
    return left >= lanes ? snr : select(first_lanes(left), snr, Floats(0.F));
}

} // namespace

double mean_capacity(View<float, 2> noise_var)
{
    require(!noise_var.empty(), "noise_var must not be empty");
    double total = 0;
    for (Index row = 0; row < noise_var.size(0); ++row) {
        Floats logarithms(0.F);
        for_each_vector(noise_var.size(1), [&](Index i, Index left) {
            logarithms += log(load_snr(noise_var.row(row) + i, left) + 1.F);
        });
        total += sum(logarithms);
    }
    return total / static_cast<double>(noise_var.size(0) * noise_var.size(1));
}

Array<float, 1> unknown_share(View<float, 2> posterior_var, View<float, 2> noise_var)
{
    require(posterior_var.shape == noise_var.shape, "the arrays must have one shape");
    Array<float, 1> shares(noise_var.size(0));
    for (Index row = 0; row < noise_var.size(0); ++row) {
        Floats unknown(0.F);
        Floats all(0.F);
        for_each_vector(noise_var.size(1), [&](Index i, Index left) {
            const Floats snr = load_snr(noise_var.row(row) + i, left);
            unknown += snr * load(posterior_var.row(row) + i, left);
            all += snr;
        });
        shares[row] = sum(unknown) / sum(all);
    }
    return shares;
}

Array<float, 1> excess_by_carrier(View<Complex, 2> symbols, View<Complex, 2> believed,
                                  View<float, 2> noise_var)
{
    require(symbols.shape == believed.shape && symbols.shape == noise_var.shape && !symbols.empty(),
            "the arrays must have one shape");
    const Index carriers = symbols.size(1);
    Array<float, 1> excess(carriers);
    for_each_vector(carriers, [&](Index i, Index left) {
        Floats total(0.F);
        for (Index row = 0; row < symbols.size(0); ++row) {
            total += power(load(symbols.row(row) + i, left) - load(believed.row(row) + i, left)) *
                     load_snr(noise_var.row(row) + i, left);
        }
        store(&excess[i], select(isnan(total), Floats(0.F), total), left); // NaN has no order
    });
    std::vector<float> ranked(excess.data, excess.data + carriers);
    std::nth_element(ranked.begin(), ranked.begin() + carriers / 2, ranked.end());
    const float median = ranked[carriers / 2] + 1e-30F;
    std::for_each_n(excess.data, carriers, [median](float& value) { value /= median; });
    return excess;
}

} // namespace gr::oulp
