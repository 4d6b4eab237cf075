// Finding a preamble in a stream, whatever the gain, the carrier offset and the DC.
#include "burst/sync/preamble.h"
#include "support/simd.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {
namespace {

constexpr Index steps_per_period = 4;
constexpr Index look_ahead_steps = 4 * steps_per_period;
constexpr Index span_steps = preamble_periods * steps_per_period;

// Scores one candidate after another, and reads each step's samples only when they are needed.
class Scanner {
public:
    Scanner(View<Complex, 2> samples, Index step) : samples_(samples), step_(step) {}

    struct Score {
        std::complex<double> correlation;
        double scale;

        double squared() const { return std::norm(correlation) / (scale * scale); }
    };

    // Candidates must be asked for in order.
    Score score(Index candidate)
    {
        while (read_ < candidate + span_steps) {
            read_step();
        }
        std::complex<double> correlation;
        float strongest = period_energies_[at(candidate + steps_per_period - 1)];
        for (Index period = 1; period < preamble_periods; ++period) {
            const std::size_t last = at(candidate + (period + 1) * steps_per_period - 1);
            correlation +=
                period_products_[last] * preamble_signs[period] * preamble_signs[period - 1];
            strongest = std::max(strongest, period_energies_[last]);
        }
        return {correlation, (preamble_periods - 1) * double{strongest} + 1e-30};
    }

private:
    static constexpr Index remembered = 32;
    static std::size_t at(Index step) { return static_cast<std::size_t>(step) % remembered; }

    void read_step()
    {
        const Index back = read_ >= steps_per_period ? steps_per_period : 0;
        Floats energy(0.F);
        Complexes product = Complexes::zero();
        for (Index antenna = 0; antenna < samples_.size(0); ++antenna) {
            const Complex* now = samples_.row(antenna) + read_ * step_;
            const Complexes dc = mean(now);
            means_[at(read_)][antenna] = dc;
            const Complexes earlier_dc = means_[at(read_ - back)][antenna];
            for (Index i = 0; i < step_; i += lanes) {
                const Complexes value = load(now + i) - dc;
                energy += power(value);
                product += match(load(now + i - back * step_) - earlier_dc, value);
            }
        }
        energies_[read_ % steps_per_period] = sum(energy);
        products_[read_ % steps_per_period] = sum(product);
        period_energies_[at(read_)] = energies_[0] + energies_[1] + energies_[2] + energies_[3];
        period_products_[at(read_)] = products_[0] + products_[1] + products_[2] + products_[3];
        ++read_;
    }

    Complexes mean(const Complex* values) const
    {
        Complexes total = Complexes::zero();
        for (Index i = 0; i < step_; i += lanes) {
            total += load(values + i);
        }
        return Complexes::all(sum(total) * share_);
    }

    View<Complex, 2> samples_;
    Index step_;
    float share_ = 1 / static_cast<float>(step_);
    Index read_ = 0;
    std::array<float, steps_per_period> energies_{};
    std::array<Complex, steps_per_period> products_{};
    // Of the period that ends with each step.
    std::array<float, remembered> period_energies_{};
    std::array<Complex, remembered> period_products_{};
    std::array<std::array<Complexes, max_antennas>, remembered> means_;
};

} // namespace

std::tuple<bool, Index, double> find_preamble(View<Complex, 2> samples, Index period,
                                              double threshold)
{
    check_preamble(samples, period);
    const Index step = period / steps_per_period;
    const Index candidates = std::max<Index>(0, samples.size(1) / step - span_steps + 1);
    Scanner scanner(samples, step);
    for (Index crossing = 0; crossing < candidates; ++crossing) {
        Scanner::Score best = scanner.score(crossing);
        if (!(best.squared() > threshold * std::abs(threshold))) {
            continue;
        }
        if (crossing + look_ahead_steps >= candidates) {
            return {false, crossing * step, 0};
        }
        Index peak = crossing;
        for (Index later = crossing + 1; later <= crossing + look_ahead_steps; ++later) {
            if (const auto score = scanner.score(later); score.squared() > best.squared()) {
                best = score;
                peak = later;
            }
        }
        return {true, peak * step, std::arg(best.correlation) / static_cast<double>(period)};
    }
    return {false, candidates * step, 0};
}

} // namespace gr::oulp
