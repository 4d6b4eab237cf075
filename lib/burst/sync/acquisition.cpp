// What a preamble tells: timing, carrier offset, DC, noise and level.
#include "burst/sync/preamble.h"
#include "support/fftw.h"
#include "support/segment.h"
#include "support/tone.h"

#include <gnuradio/oulp/sync.h>

#include <numeric>

namespace gr::oulp {
namespace {

constexpr float strong_path = 0.25F;
constexpr double highest_snr = 1e5;
constexpr float sample_limit = 1000;

// What takes the carrier offset and the signs off a preamble, as (periods, vectors).
Array<Complexes, 2> unwinder(double cfo, Index period)
{
    Array<Complexes, 2> result(preamble_periods, period / lanes);
    Tone tone(-cfo);
    for (Index i = 0; i < preamble_periods; ++i) {
        for (Index v = 0; v < period / lanes; ++v) {
            result.row(i)[v] = tone.next() * Floats(preamble_signs[i]);
        }
    }
    return result;
}

// The spectrum of the five periods' sum, twice in a row so that it can be read with any shift.
void add_up_periods(const Complex* preamble, View<Complexes, 2> unwind, Complex* spectrum)
{
    const Index period = unwind.size(1) * lanes;
    Complexes total = Complexes::zero();
    for (Index i = 0; i < preamble_periods * period; i += lanes) {
        total += load(preamble + i);
    }
    const auto dc = Complexes::all(sum(total) / static_cast<float>(preamble_periods * period));
    for (Index v = 0; v < unwind.size(1); ++v) {
        total = Complexes::zero();
        for (Index i = 0; i < preamble_periods; ++i) {
            total += (load(preamble + i * period + v * lanes) - dc) * unwind.row(i)[v];
        }
        store(spectrum + period + v * lanes, total);
    }
    Fft(period, Direction::forward)(spectrum + period, spectrum, 1);
    std::copy_n(spectrum, period, spectrum + period);
}

Index sharpest(View<float, 2> profiles)
{
    Index best = 0;
    double best_sharpness = -1;
    for (Index row = 0; row < profiles.size(0); ++row) {
        std::array<double, 8> parts{}; // in double, since these are fourth powers
        for (Index i = 0; i < profiles.size(1); i += parts.size()) {
            for (std::size_t part = 0; part < parts.size(); ++part) {
                const double level = profiles.row(row)[i + part];
                parts[part] += level * level;
            }
        }
        if (const double found = std::reduce(parts.begin(), parts.end()); found > best_sharpness) {
            best = row;
            best_sharpness = found;
        }
    }
    return best;
}

Index first_strong_path(const float* profile, Index period, Index look_back)
{
    const Index highest = std::max_element(profile, profile + period) - profile;
    Index delay = highest - look_back;
    for (; delay < highest; ++delay) {
        const float level = profile[modulo(delay, period)];
        if (level >= strong_path * profile[highest] &&
            level >= profile[modulo(delay + 1, period)]) {
            break;
        }
    }
    return modulo(delay + period / 2, period) - period / 2;
}

// The same samples of each period, and the straight line through them.
struct Column {
    std::array<Complexes, preamble_periods> periods;

    static constexpr float ramp(Index period) { return static_cast<float>(period) - 2; }

    OULP_INLINE std::pair<Complexes, Complexes> mean_and_slope() const
    {
        Complexes mean = Complexes::zero();
        Complexes slope = Complexes::zero();
        for (Index i = 0; i < preamble_periods; ++i) {
            mean += periods[i] * Floats(1.F / preamble_periods);
            slope += periods[i] * Floats(ramp(i) / 10);
        }
        return {mean, slope};
    }

    // What the line leaves, in the lanes where `weight` is 1.
    OULP_INLINE Column unexplained(Floats weight) const
    {
        const auto [mean, slope] = mean_and_slope();
        Column rest;
        for (Index i = 0; i < preamble_periods; ++i) {
            rest.periods[i] = (periods[i] - mean - slope * Floats(ramp(i))) * weight;
        }
        return rest;
    }
};

// One antenna's preamble, with the signs and the carrier offset taken off.
class Periods {
public:
    Periods(const Complex* samples, View<Complexes, 2> unwind, Index clean_from, Index clean_to)
        : samples_(samples), unwind_(unwind), clean_from_(clean_from), clean_to_(clean_to)
    {
    }

    // DC and the noise's variance, from the samples that no echo reaches.
    std::pair<Complex, double> dc_and_noise() const
    {
        Floats energy(0.F);
        Complexes correlation = Complexes::zero();
        for (Index v = clean_from_ / lanes; v * lanes < clean_to_; ++v) {
            const Column rest = column(v, 0).unexplained(clean(v));
            const Column dc_rest = dc_column(v).unexplained(clean(v));
            for (Index i = 0; i < preamble_periods; ++i) {
                energy += power(dc_rest.periods[i]);
                correlation += match(dc_rest.periods[i], rest.periods[i]);
            }
        }
        const Complex dc = sum(correlation) / sum(energy);
        Floats squares(0.F);
        for (Index v = clean_from_ / lanes; v * lanes < clean_to_; ++v) {
            for (const Complexes rest : column(v, dc).unexplained(clean(v)).periods) {
                squares += power(rest);
            }
        }
        const double noise = sum(squares) / static_cast<double>(3 * (clean_to_ - clean_from_) - 1);
        // An estimate that noise alone explains would only add error.
        const double found = sum(energy) * std::norm(std::complex<double>(dc));
        return {dc * static_cast<float>(std::max(0., 1 - 3 * noise / (found + 1e-300))), noise};
    }

    struct Levels {
        double power;      // of a sample
        double line_power; // of the periods' mean, summed over a period
        double drift;      // Im(slope·mean*), likewise
    };

    Levels levels(Complex dc) const
    {
        Floats total(0.F);
        Floats line(0.F);
        Floats drift(0.F);
        for (Index v = 0; v < unwind_.size(1); ++v) {
            const Column values = column(v, dc);
            for (const Complexes value : values.periods) {
                total += power(value);
            }
            const auto [mean, slope] = values.mean_and_slope();
            line += power(mean);
            drift += match(mean, slope).im;
        }
        const auto count = static_cast<double>(preamble_periods * unwind_.size(1) * lanes);
        return {sum(total) / count, sum(line), sum(drift)};
    }

private:
    OULP_INLINE Column dc_column(Index v) const
    {
        Column result;
        for (Index i = 0; i < preamble_periods; ++i) {
            result.periods[i] = unwind_.row(i)[v];
        }
        return result;
    }

    OULP_INLINE Column column(Index v, Complex dc) const
    {
        Column result;
        for (Index i = 0; i < preamble_periods; ++i) {
            const Complexes seen = load(samples_ + (i * unwind_.size(1) + v) * lanes);
            result.periods[i] = (seen - Complexes::all(dc)) * unwind_.row(i)[v];
        }
        return result;
    }

    OULP_INLINE Floats clean(Index v) const
    {
        const Floats before_end =
            select(first_lanes(clean_to_ - v * lanes), Floats(1.F), Floats(0.F));
        return select(first_lanes(clean_from_ - v * lanes), Floats(0.F), before_end);
    }

    const Complex* samples_;
    View<Complexes, 2> unwind_;
    Index clean_from_, clean_to_;
};

} // namespace

std::tuple<Index, Index> match_preamble(View<Complex, 2> samples, Index start, double cfo,
                                        View<Complex, 2> spectra, Index reach, Index look_back)
{
    const Index period = spectra.size(1);
    check_preamble(samples, period);
    require(reach >= 0 && reach < period / 2, "reach must be from 0 to under half the period");
    require(look_back >= 0 && look_back <= period, "look_back must be from 0 to the period");
    const Array<Complex, 2> preamble = segment(samples, start, preamble_periods * period);
    const Array<Complexes, 2> unwind = unwinder(cfo, period);
    const Fft inverse(period, Direction::inverse);
    const Index offsets = 2 * reach + 1;
    const Array<Complex, 1> spectrum(2 * period);
    const Array<Complex, 2> products(offsets, period);
    const Array<Complex, 2> delays(offsets, period);
    Array<float, 2> profiles(offsets, period);
    profiles.clear();
    for (Index rx = 0; rx < samples.size(0); ++rx) {
        add_up_periods(preamble.row(rx), unwind, spectrum.data);
        for (Index tx = 0; tx < spectra.size(0); ++tx) {
            for (Index row = 0; row < offsets; ++row) {
                const Complex* shifted = spectrum.data + row - reach + (row < reach ? period : 0);
                for (Index i = 0; i < period; i += lanes) {
                    store(products.row(row) + i,
                          match(load(spectra.row(tx) + i), load(shifted + i)));
                }
            }
            inverse(products.data, delays.data, offsets);
            const Floats scale(1 / static_cast<float>(period));
            for (Index i = 0; i < offsets * period; i += lanes) {
                store(profiles.data + i,
                      load(profiles.data + i) + power(load(delays.data + i) * scale));
            }
        }
    }
    const Index best = sharpest(profiles);
    return {best - reach, first_strong_path(profiles.row(best), period, look_back)};
}

std::tuple<double, Array<Complex, 1>, Array<float, 1>, double>
measure_preamble(View<Complex, 2> samples, Index start, double cfo, Index period, Index before,
                 Index after)
{
    check_preamble(samples, period);
    require(before >= 0 && before < period && after >= 0 && after < period - before,
            "before and after must leave some of a period clean");
    const Index antennas = samples.size(0);
    const Array<Complex, 2> preamble = segment(samples, start, preamble_periods * period);
    const Array<Complexes, 2> unwind = unwinder(cfo, period);
    Array<Complex, 1> dc(antennas);
    std::array<double, max_antennas> noise{};
    std::array<Periods::Levels, max_antennas> levels{};
    double strongest = 0;
    for (Index rx = 0; rx < antennas; ++rx) {
        const Periods periods(preamble.row(rx), unwind, after, period - before);
        std::tie(dc[rx], noise[rx]) = periods.dc_and_noise();
        levels[rx] = periods.levels(dc[rx]);
        strongest = std::max(strongest, levels[rx].power);
    }
    double ratio = 0;
    double drift = 0;
    double line_power = 1e-30;
    for (Index rx = 0; rx < antennas; ++rx) {
        noise[rx] = std::max(noise[rx], levels[rx].power / highest_snr + 1e-12 * strongest + 1e-36);
        ratio += levels[rx].power / noise[rx] / static_cast<double>(antennas);
        drift += levels[rx].drift / noise[rx];
        line_power += levels[rx].line_power / noise[rx];
    }
    const double snr = std::max(ratio - 1, 0.01);
    Array<float, 1> scale(antennas);
    for (Index rx = 0; rx < antennas; ++rx) {
        scale[rx] = static_cast<float>(1 / std::sqrt(noise[rx] * snr));
    }
    return {cfo + drift / line_power / static_cast<double>(period), std::move(dc), std::move(scale),
            snr};
}

Array<Complex, 2> derotate(View<Complex, 2> samples, Index start, Index count, double cfo,
                           View<Complex, 1> dc, View<float, 1> scale, float level)
{
    require(dc.size() == samples.size(0) && scale.size() == samples.size(0),
            "dc and scale must have a value for each antenna");
    Array<Complex, 2> rotated(samples.size(0), count);
    const auto [first, end] = inside(samples, start, count);
    const Tone from_first(-cfo, first);
    const Floats limit(sample_limit);
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        const Complex* in = samples.row(antenna);
        Complex* out = rotated.row(antenna);
        const Complexes offset = Complexes::all(dc[antenna]);
        const Floats gain(scale[antenna] * level);
        Tone tone = from_first;
        std::fill(out, out + first, Complex{});
        for (Index m = first; m < end; m += lanes) {
            const Complexes value = (load(in + (start + m), end - m) - offset) * gain * tone.next();
            store(out + m, {clip(value.re, -limit, limit), clip(value.im, -limit, limit)}, end - m);
        }
        std::fill(out + end, out + count, Complex{});
    }
    return rotated;
}

} // namespace gr::oulp
