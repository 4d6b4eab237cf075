// A preamble's timing, and the whole tones of its CFO.
#include "burst/sync/preamble.h"
#include "support/fftw.h"
#include "support/pairs.h"
#include "support/segment.h"

#include <gnuradio/oulp/sync.h>

#include <numeric>

namespace gr::oulp {
namespace {

using StepGains = std::array<float, preamble_periods * steps_per_period>;

// What holds each quarter period to `ceiling` times the power of the second weakest period.
StepGains held_gains(View<Complex, 2> preamble, const Floats* dc, float ceiling)
{
    StepGains steps{};
    const Index step = preamble.size(1) / static_cast<Index>(steps.size());
    std::array<float, preamble_periods> periods{};
    for (Index s = 0; s < static_cast<Index>(steps.size()); ++s) {
        Floats energy(0.F);
        for (Index rx = 0; rx < preamble.size(0); ++rx) {
            energy += squares_around(preamble.row(rx) + s * step, step, dc[rx]);
        }
        steps[s] = sum(energy);
        periods[s / steps_per_period] += steps[s] / steps_per_period;
    }
    std::iter_swap(periods.begin(), std::min_element(periods.begin(), periods.end()));
    const float most = ceiling * *std::min_element(periods.begin() + 1, periods.end());
    for (float& value : steps) {
        value = value > most ? std::sqrt(most / value) : 1;
    }
    return steps;
}

// Each antenna's spectrum of the five periods' sum, twice in a row to be read with any shift.
// Then the energy of all that went into the sums.
std::pair<Array<Complex, 2>, float> summed_spectra(View<Complex, 2> preamble, double cfo,
                                                   const Acquirer::State& state)
{
    const Index period = preamble.size(1) / preamble_periods;
    const Index step = period / steps_per_period;
    std::array<Floats, max_antennas> dc;
    for (Index rx = 0; rx < preamble.size(0); ++rx) {
        dc[rx] = mean_pair(preamble.row(rx) + unsettled_periods * period,
                           (preamble_periods - unsettled_periods) * period);
    }
    StepGains gains = held_gains(preamble, dc.data(), state.ceiling);
    for (Index s = 0; s < static_cast<Index>(gains.size()); ++s) {
        gains[s] *= state.taper[s / steps_per_period];
    }
    const Array<Complex, 1> unwind = unwinder(cfo, period);
    Array<Complex, 2> spectra(preamble.size(0), 2 * period);
    Floats energy(0.F);
    for (Index rx = 0; rx < preamble.size(0); ++rx) {
        Complex* spectrum = spectra.row(rx);
        for (Index s = 0; s < steps_per_period; ++s) {
            for (Index m = s * step; m < (s + 1) * step; m += lanes / 2) {
                Floats total(0.F);
#pragma GCC unroll 5
                for (Index i = 0; i < preamble_periods; ++i) {
                    const Floats value = load(floats(preamble.row(rx) + i * period + m)) - dc[rx];
                    const Floats part = times(value, load(floats(unwind.data + i * period + m))) *
                                        gains[i * steps_per_period + s];
                    total += part;
                    energy += part * part;
                }
                store(floats(spectrum + period + m), total);
            }
        }
        state.forward(spectrum + period, spectrum, 1);
        std::copy_n(spectrum, period, spectrum + period);
    }
    return {std::move(spectra), sum(energy)};
}

// Σp and Σp² of a delay profile, in double since the second are fourth powers.
std::pair<double, double> moments(const float* profile, Index period)
{
    Floats totals(0.F);
    for (Index i = 0; i < period; i += lanes) {
        totals += load(profile + i);
    }
    const float total = sum(totals) + 1e-36F;
    Floats squares(0.F);
    for (Index i = 0; i < period; i += lanes) {
        const Floats share = load(profile + i) * (1 / total);
        squares += share * share;
    }
    return {total, double{total} * total * sum(squares)};
}

// The noise in one delay of a profile, from the periods' energy and their sum's spectra.
float noise_in_profile(float energy, View<Complex, 2> heard, const Acquirer::State& state)
{
    const auto energy_of = [&](View<Complex, 2> spectra) {
        Floats total(0.F);
        for (Index row = 0; row < spectra.size(0); ++row) {
            total += squares_around(spectra.row(row), state.period, Floats(0.F));
        }
        return sum(total) / static_cast<float>(state.period);
    };
    const float* taper = state.taper.data;
    const float weights = std::accumulate(taper, taper + preamble_periods, 0.F);
    const float looks =
        weights * weights / std::inner_product(taper, taper + preamble_periods, taper, 0.F);
    const float noise = (looks * energy - energy_of(heard)) / (looks - 1);
    return noise * energy_of(state.spectra) / static_cast<float>(state.period);
}

Index cheapest_start(const float* profile, float noise, const Acquirer::State& state)
{
    const Index period = state.period;
    Floats highest(0.F);
    for (Index i = 0; i < period; i += lanes) {
        highest = max(highest, load(profile + i));
    }
    const float peak = largest(highest);
    const float floor = std::min(state.path_margin * noise + state.path_share * peak, peak / 2);
    Array<float, 1> costs(period);
    costs.clear();
    for (Index delay = 0; delay < period; ++delay) {
        if (const float path = profile[delay] - floor; path > 0) {
            const float* by_start = &state.reversed_cost[period - delay];
            for (Index i = 0; i < period; i += lanes) {
                store(&costs[i], load(&costs[i]) + load(by_start + i) * path);
            }
        }
    }
    const Index start = std::min_element(costs.data, costs.data + period) - costs.data;
    return modulo(start + period / 2, period) - period / 2;
}

} // namespace

std::tuple<Index, double, double> Acquirer::match(View<Complex, 2> samples, Index guess, double cfo,
                                                  Index reach) const
{
    const View<Complex, 2> spectra = state->spectra;
    const Index period = state->period;
    check_preamble(samples, period);
    require(reach >= 0 && reach < period / 2, "reach must be from 0 to under half the period");
    const auto [heard, energy] =
        summed_spectra(segment(samples, guess, preamble_periods * period), cfo, *state);
    const Index links = samples.size(0) * spectra.size(0);
    const Array<Complex, 3> work(2, links, period);
    const Array<float, 2> profiles(2, period);
    float* profile = profiles.row(0);
    float* best_profile = profiles.row(1);
    Index best = 0;
    double best_squares = 0;
    double sharpness = 0;
    for (Index tried = 0; tried <= 2 * reach && !(tried > 0 && sharpness > state->sure); ++tried) {
        const Index offset = tried % 2 == 0 ? tried / 2 : -(tried + 1) / 2;
        for (Index rx = 0, link = 0; rx < samples.size(0); ++rx) {
            const Complex* shifted = heard.row(rx) + offset + (offset < 0 ? period : 0);
            for (Index tx = 0; tx < spectra.size(0); ++tx, ++link) {
                for (Index i = 0; i < period; i += lanes) {
                    store(work.row(0, link) + i,
                          oulp::match(load(spectra.row(tx) + i), load(shifted + i)));
                }
            }
        }
        state->inverse(work.row(0), work.row(1), links);
        const Floats scale(1 / static_cast<float>(period));
        for (Index i = 0; i < period; i += lanes) {
            Floats level(0.F);
            for (Index link = 0; link < links; ++link) {
                level += power(load(work.row(1, link) + i) * scale);
            }
            store(profile + i, level);
        }
        if (const auto [total, squares] = moments(profile, period);
            tried == 0 || squares > best_squares) {
            best = offset;
            best_squares = squares;
            sharpness = static_cast<double>(period) * squares / (total * total);
            std::swap(profile, best_profile);
        }
    }
    const double tone_spacing = 2 * M_PI / static_cast<double>(period);
    return {guess + cheapest_start(best_profile, noise_in_profile(energy, heard, *state), *state),
            cfo + tone_spacing * static_cast<double>(best), sharpness};
}

} // namespace gr::oulp
