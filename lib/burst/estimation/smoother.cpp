// The Wiener filter along a burst. Each lane of a vector solves for one coordinate.
#include "support/tone.h"

#include <gnuradio/oulp/estimation.h>

namespace gr::oulp {
namespace {

constexpr Index max_doppler_bins = 1024;

// Σ a[i]·conj(b[i]), in four sums that do not wait for each other.
OULP_INLINE Complexes inner(const Complexes* a, const Complexes* b, Index count)
{
    Complexes even = Complexes::zero();
    Complexes odd = Complexes::zero();
    for (Index i = 0; i < count; ++i) {
        even.re += a[i].re * b[i].re;
        odd.re += a[i].im * b[i].im;
        even.im += a[i].im * b[i].re;
        odd.im -= a[i].re * b[i].im;
    }
    return even + odd;
}

// out[r] = Σ_i weights[r][i]·values[i], for four rows at a time.
void weigh(View<Complex, 2> weights, const Complexes* values, Complexes* out)
{
    constexpr Index together = 4;
    const Index last = weights.size(0) - 1;
    for (Index first = 0; first <= last; first += together) {
        std::array<const Complex*, together> rows;
        std::array<Complexes, together> totals;
        for (Index r = 0; r < together; ++r) {
            rows[r] = weights.row(std::min(first + r, last));
            totals[r] = Complexes::zero();
        }
        for (Index i = 0; i < weights.size(1); ++i) {
            const Complexes value = values[i];
#pragma GCC unroll 4
            for (Index r = 0; r < together; ++r) {
                const Complexes weight = Complexes::all(rows[r][i]);
                totals[r].re = totals[r].re + value.re * weight.re - value.im * weight.im;
                totals[r].im = totals[r].im + value.re * weight.im + value.im * weight.re;
            }
        }
        for (Index r = 0; r < together; ++r) {
            out[std::min(first + r, last)] = totals[r];
        }
    }
}

// One segment's Doppler bins, and the matrices that all coordinates share.
class Segment {
public:
    Segment(View<float, 1> times, View<float, 1> precision, double lowest, double step, Index bins,
            Index first_slot, Index slots)
        : bins_(bins), matched_(bins, times.size()), tones_(slots, bins), gram_(bins),
          factor_(bins, bins), inverse_(bins, bins), by_lag_(bins)
    {
        std::fill_n(by_lag_.data, bins, Complexes::zero());
        gram_.clear();
        for (Index t = 0; t < times.size(); ++t) {
            const std::complex<double> first = phasor(-lowest * times[t]);
            const std::complex<double> turn = phasor(-step * times[t]);
            std::complex<double> value = precision[t];
            for (Index q = 0; q < bins; ++q, value *= turn) {
                gram_[q] += value;
                matched_.row(q)[t] = static_cast<Complex>(value * first);
            }
        }
        for (Index q = 0; q < bins && slots > 0; ++q) {
            Rotation rotation(lowest + step * static_cast<double>(q));
            for (Index slot = 0; slot < slots; ++slot) {
                tones_.row(slot)[q] = rotation.at(first_slot + slot);
            }
        }
    }

    float total_precision() const { return static_cast<float>(gram_[0].real()); }

    // With the Toeplitz Gram matrix + diag(ridge) = L·L†, finds U = L⁻†. The covariance is U·U†.
    void invert(const Floats* ridge)
    {
        for (Index column = 0; column < bins_; ++column) {
            Complexes* own = factor_.row(column);
            const Floats pivot = ridge[column] + total_precision() - inner(own, own, column).re;
            const Floats scale = Floats(1.F) / sqrt(max(pivot, ridge[column]));
            own[column] = {scale, Floats(0.F)}; // the diagonal is kept inverted
            for (Index row = column + 1; row < bins_; ++row) {
                const auto entry = Complexes::all(static_cast<Complex>(gram_[row - column]));
                factor_.row(row)[column] = (entry - inner(factor_.row(row), own, column)) * scale;
            }
        }
        for (Index column = 0; column < bins_; ++column) {
            const Complexes* lower = factor_.row(column);
            inverse_.row(column)[column] = lower[column];
            for (Index row = 0; row < column; ++row) {
                inverse_.row(row)[column] =
                    inner(inverse_.row(row) + row, lower + row, column - row) * -lower[column].re;
            }
        }
    }

    Floats variance(Index q) const { return covariance(q, q).re; }

    // The coefficients for one link's observations. `work` has room for as many.
    void fit(const Complexes* observed, Complexes* work, Complexes* fitted) const
    {
        weigh(matched_, observed, fitted);
        for (Index q = 0; q < bins_; ++q) { // the conjugate of L⁻¹ times them
            const Complexes* lower = factor_.row(q);
            Complexes known = Complexes::zero();
            for (Index i = 0; i < q; ++i) {
                known += match(lower[i], work[i]);
            }
            work[q] = (conj(fitted[q]) - known) * lower[q].re;
        }
        for (Index q = 0; q < bins_; ++q) {
            fitted[q] = inner(inverse_.row(q) + q, work + q, bins_ - q);
        }
    }

    void gains(const Complexes* fitted, Complexes* out) const { weigh(tones_, fitted, out); }

    // A slot's error depends only on the sums along the covariance's diagonals.
    void add_errors(Floats cost)
    {
        for (Index row = 0; row < bins_; ++row) {
            for (Index column = 0; column <= row; ++column) {
                by_lag_[row - column] += covariance(row, column) * cost;
            }
        }
    }

    void write_errors(float* error) const
    {
        const Array<Complex, 1> sums(bins_);
        for (Index lag = 0; lag < bins_; ++lag) {
            sums[lag] = sum(by_lag_[lag]) * (lag == 0 ? 1.F : 2.F);
        }
        for (Index slot = 0; slot < tones_.size(0); ++slot) {
            const Complex* tones = tones_.row(slot);
            Complexes total = Complexes::zero();
            for_each_vector(bins_, [&](Index lag, Index left) {
                total += load(&sums[lag], left) * load(tones + lag, left);
            });
            error[slot] = std::max((sum(total) * std::conj(tones[0])).real(), 0.F);
        }
    }

private:
    // For a row at or below the diagonal.
    Complexes covariance(Index row, Index column) const
    {
        return inner(inverse_.row(row) + row, inverse_.row(column) + row, bins_ - row);
    }

    Index bins_;
    Array<Complex, 2> matched_, tones_;
    Array<std::complex<double>, 1> gram_; // its first column
    Array<Complexes, 2> factor_, inverse_;
    Array<Complexes, 1> by_lag_;
};

void add_to(float* to, Floats values, Index left) { store(to, load(to, left) + values, left); }

} // namespace

Smoothed wiener_smooth(View<Complex, 3> observed, View<float, 1> times, View<float, 1> precision,
                       View<float, 2> prior, double lowest, double step, View<Bin, 2> segments,
                       Index slots, View<float, 1> cost, float loading)
{
    const auto [links, count, coordinates] = observed.shape;
    const Index bins = prior.size(0);
    require(times.size() == count && precision.size() == count,
            "times and precision must have a value for each observation");
    require(bins >= 1 && bins <= max_doppler_bins && prior.size(1) == coordinates &&
                cost.size() == coordinates,
            "prior must have 1 to 1024 Doppler bins, and it and cost each coordinate");
    require(segments.size(1) == 4, "segments must have four columns");
    Smoothed result{Array<Complex, 3>(links, slots, coordinates), Array<float, 1>(slots),
                    Array<float, 2>(bins, coordinates), Array<float, 2>(bins, coordinates)};
    std::apply([](auto&... arrays) { (arrays.clear(), ...); }, result);
    auto& [gains, error, energy, explained] = result;
    const Array<Floats, 1> ridge(bins);
    const Array<Complexes, 2> work(3, std::max({count, slots, bins}));
    Complexes* const series = work.row(0);
    Complexes* const fitted = work.row(1);

    for (Index i = 0; i < segments.size(0); ++i) {
        const Bin* bounds = segments.row(i);
        require(bounds[0] >= 0 && bounds[0] <= bounds[1] && bounds[1] <= count && bounds[2] >= 0,
                "a segment must lie within the observations");
        const Index first = bounds[0];
        const Index length = bounds[1] - first;
        const Index first_slot = std::min<Index>(bounds[2], slots);
        const Index wanted = std::clamp<Index>(bounds[3], first_slot, slots) - first_slot;
        Segment segment(times.slice(0, first, length), precision.slice(0, first, length), lowest,
                        step, bins, first_slot, wanted);
        for (Index c = 0, left = coordinates; left > 0; c += lanes, left -= lanes) {
            for (Index q = 0; q < bins; ++q) {
                ridge[q] = Floats(1.F) / max(load(prior.row(q) + c, left), Floats(1e-20F)) +
                           loading * segment.total_precision();
            }
            segment.invert(ridge.data);
            for (Index q = 0; q < bins; ++q) {
                const Floats share = Floats(1.F) - ridge[q] * segment.variance(q);
                add_to(explained.row(q) + c, share * static_cast<float>(links), left);
            }
            if (wanted > 0) {
                segment.add_errors(load(&cost[c], left));
            }
            for (Index link = 0; link < links; ++link) {
                for (Index t = 0; t < length; ++t) {
                    series[t] = load(observed.row(link, first + t) + c, left);
                }
                segment.fit(series, work.row(2), fitted);
                for (Index q = 0; q < bins; ++q) {
                    add_to(energy.row(q) + c, power(fitted[q]), left);
                }
                segment.gains(fitted, series);
                for (Index slot = 0; slot < wanted; ++slot) {
                    store(gains.row(link, first_slot + slot) + c, series[slot], left);
                }
            }
        }
        segment.write_errors(error.data + first_slot);
    }
    return result;
}

} // namespace gr::oulp
