// Finding a preamble in a stream, whatever the gain, the carrier offset and the DC.
#include "burst/sync/preamble.h"
#include "support/pairs.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {
namespace {

constexpr Index look_ahead_steps = 4 * steps_per_period;
constexpr Index span_steps = preamble_periods * steps_per_period;
constexpr Index scored_steps = span_steps - steps_per_period;

// Scores the candidates a batch at a time, and reads samples only when a batch needs them.
template <typename Step>
class Scanner {
public:
    static constexpr Index batch = 32;

    Scanner(View<Complex, 2> samples, Step step)
        : samples_(samples), step_(step), steps_(samples.size(1) / step),
          earlier_(steps_per_period, samples.size(0), 2 * step)
    {
        earlier_.clear();
    }

    // Reads the next `batch` steps. Score i is then that of the candidate which ends with step i.
    void advance()
    {
        for (auto* values : {&norms_, &re_, &im_}) {
            std::copy_n(values->begin() + batch, history, values->begin());
        }
        for (Index i = history; i < history + batch; i += lanes) {
            read_steps(i);
        }
        for (Index i = history; i < history + batch; i += lanes) {
            const Floats norms = load(&norms_[i]) * load(&norms_[i - steps_per_period]);
            const Floats scale = Floats(1.F / scored_steps) / (norms + 1e-35F);
            store(&re_[i], load(&re_[i]) * scale);
            store(&im_[i], load(&im_[i]) * scale);
        }
        for (Index i = 0; i < batch; i += lanes) {
            const Complexes correlation{with_signs(&re_[history + i]),
                                        with_signs(&im_[history + i])};
            store(&correlations[i], correlation);
            store(&squares[i], power(correlation));
        }
    }

    std::array<Complex, batch> correlations;
    std::array<float, batch> squares;

private:
    static constexpr Index history = scored_steps;

    OULP_INLINE static Floats with_signs(const float* last)
    {
        Floats total(0.F);
#pragma GCC unroll 4
        for (Index period = 1; period < preamble_periods; ++period) {
            const float* end = last - (preamble_periods - 1 - period) * steps_per_period;
            const Floats part = (load(end) + load(end - 1)) + (load(end - 2) + load(end - 3));
            total += part * (preamble_signs[period] * preamble_signs[period - 1]);
        }
        return total;
    }

    OULP_INLINE void read_steps(Index at)
    {
        std::array<Floats, lanes> energies;
        std::array<Floats, lanes> res;
        std::array<Floats, lanes> ims;
        for (Index lane = 0; lane < lanes; ++lane, ++read_) {
            Floats energy(0.F);
            PairProducts product;
            for (Index antenna = 0; read_ < steps_ && antenna < samples_.size(0); ++antenna) {
                const Complex* now = samples_.row(antenna) + read_ * step_;
                float* earlier = earlier_.row(lane % steps_per_period, antenna);
                const Floats dc = mean_pair(now, step_);
                for (Index i = 0; i < 2 * step_; i += lanes) {
                    const Floats value = load(floats(now) + i) - dc;
                    energy += value * value;
                    product.add(load(earlier + i), value);
                    store(earlier + i, value);
                }
            }
            energies[lane] = energy;
            res[lane] = product.real_parts();
            ims[lane] = product.imaginary_parts();
        }
        store(&norms_[at], sqrt(sums(energies) + 1e-35F));
        store(&re_[at], sums(res));
        store(&im_[at], sums(ims));
    }

    View<Complex, 2> samples_;
    Step step_;
    Index steps_;
    Index read_ = 0;
    Array<float, 3> earlier_; // the last period's samples without their DC
    // Of each step, after the last batch's: its norm, and its correlation with a period before.
    std::array<float, history + batch> norms_{}, re_{}, im_{};
};

template <typename Step>
std::tuple<bool, Index, double> scan(View<Complex, 2> samples, Step step, float least_square)
{
    const Index candidates = std::max<Index>(0, samples.size(1) / step - span_steps + 1);
    Scanner scanner(samples, step);
    Index crossing = -1;
    Index peak = 0;
    float best = least_square;
    Complex correlation;
    for (Index first = 1 - span_steps; first < candidates; first += scanner.batch) {
        scanner.advance();
        Floats highest(0.F);
        for (Index i = 0; i < scanner.batch; i += lanes) {
            highest = max(highest, load(&scanner.squares[i]));
        }
        if (crossing < 0 && !any(highest > Floats(best))) {
            continue;
        }
        const Index end = std::min(first + scanner.batch, candidates);
        for (Index candidate = std::max<Index>(0, first); candidate < end; ++candidate) {
            if (const float square = scanner.squares[candidate - first]; square > best) {
                crossing = crossing < 0 ? candidate : crossing;
                peak = candidate;
                best = square;
                correlation = scanner.correlations[candidate - first];
            }
            if (crossing >= 0 && candidate == crossing + look_ahead_steps) {
                const auto period = static_cast<double>(steps_per_period * step);
                return {true, peak * step, std::arg(correlation) / period};
            }
        }
    }
    return {false, (crossing < 0 ? candidates : crossing) * step, 0};
}

} // namespace

std::tuple<bool, Index, double> find_preamble(View<Complex, 2> samples, Index period,
                                              double threshold)
{
    check_preamble(samples, period);
    const auto least_square = static_cast<float>(threshold * std::abs(threshold));
    std::tuple<bool, Index, double> result;
    specialise<16>(period / steps_per_period,
                   [&](auto step) { result = scan(samples, step, least_square); });
    return result;
}

} // namespace gr::oulp
