// What a preamble tells: its CFO more finely, DC, noise and level.
#include "burst/sync/preamble.h"
#include "support/pairs.h"
#include "support/segment.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {
namespace {

constexpr float sample_limit = 1000;
constexpr Index pairs = lanes / 2;

// The first period from which the power is steady.
Index first_settled(View<Complex, 2> preamble, Index period, double steady)
{
    std::array<float, preamble_periods> energies{};
    for (Index i = 0; i < preamble_periods; ++i) {
        Floats energy(0.F);
        for (Index rx = 0; rx < preamble.size(0); ++rx) {
            const Complex* values = preamble.row(rx) + i * period;
            energy += squares_around(values, period, mean_pair(values, period));
        }
        energies[i] = sum(energy);
    }
    const auto [least, most] =
        std::minmax_element(energies.begin() + unsettled_periods, energies.end());
    for (Index first = unsettled_periods; first > 0; --first) {
        if (const double early = energies[first - 1];
            early > steady * *most || steady * early < *least) {
            return first;
        }
    }
    return 0;
}

// The same samples of `count` periods, and the straight line through them.
template <Index count>
struct Column {
    std::array<Floats, count> periods;

    static constexpr float ramp(Index period)
    {
        return static_cast<float>(2 * period - count + 1) / 2;
    }

    template <typename Value>
    OULP_INLINE static Column of(const Value& value)
    {
        Column column;
#pragma GCC unroll 5
        for (Index i = 0; i < count; ++i) {
            column.periods[i] = value(i);
        }
        return column;
    }

    OULP_INLINE std::pair<Floats, Floats> mean_and_slope() const
    {
        Floats mean(0.F);
        Floats slope(0.F);
#pragma GCC unroll 5
        for (Index i = 0; i < count; ++i) {
            mean += periods[i];
            slope += periods[i] * ramp(i);
        }
        return {mean * (1.F / count), slope * (12.F / (count * (count * count - 1)))};
    }

    // What the line leaves, in the lanes where `weight` is 1. A curve of the degree count − 2
    // leaves only the highest difference.
    OULP_INLINE Column unexplained(Floats weight, bool curved) const
    {
        if (curved) {
            constexpr std::array<std::array<float, 5>, 3> binomials{
                {{1, -2, 1}, {1, -3, 3, -1}, {1, -4, 6, -4, 1}}};
            constexpr std::array<float, 3> energies{6, 20, 70};
            Floats difference(0.F);
            for (Index i = 0; i < count; ++i) {
                difference += periods[i] * binomials[count - 3][i];
            }
            difference *= weight / energies[count - 3];
            return of([&](Index i) { return difference * binomials[count - 3][i]; });
        }
        const auto line = mean_and_slope();
        return of(
            [&](Index i) { return (periods[i] - line.first - line.second * ramp(i)) * weight; });
    }
};

struct Levels {
    Complex dc;
    double energy;     // of the residual
    double noise;      // its variance
    double power;      // of a sample
    double peak;       // the highest of a sample
    double line_power; // of the periods' mean, and a curve's slope, summed over a period
    double drift;      // Im(slope·mean*), likewise
};

// The last `count` periods of a preamble, one antenna at a time.
template <Index count>
class Periods {
public:
    Periods(View<Complex, 2> preamble, double cfo, Index clean_from, Index clean_to, bool curved)
        : preamble_(preamble), curved_(curved && count > 3),
          period_(preamble.size(1) / preamble_periods), clean_(clean_to - clean_from),
          from_(clean_from), width_(round_up(clean_, pairs)), unwinder_(unwinder(cfo, period_)),
          unwound_(count * period_ + pairs), dc_rest_(count * width_),
          rest_(preamble.size(0), count * width_ + pairs)
    {
        unwound_.clear();
        rest_.clear();
        dc_energy_ = sum(leave_rest(dc_shape(), dc_rest_.data));
    }

    Levels measure(Index rx)
    {
        multiply(preamble_.row(rx) + skipped * period_, dc_shape(), count * period_, unwound_.data);
        Complex* rest = rest_.row(rx);
        leave_rest(unwound_.data, rest);
        Levels levels{};
        levels.dc =
            static_cast<Complex>(correlate(dc_rest_.data, rest, count * width_) / dc_energy_);
        const Factor dc(levels.dc);
        Floats squares(0.F);
        for (Index m = 0; m < count * width_; m += pairs) {
            const Floats value = load(floats(rest + m)) - dc * load(floats(dc_rest_.data + m));
            store(floats(rest + m), value);
            squares += value * value;
        }
        levels.energy = sum(squares);
        levels.noise =
            levels.energy /
            static_cast<double>(std::max<Index>(1, (curved_ ? 1 : count - 2) * clean_ - 1));
        // An estimate that noise alone explains would only add error.
        const double found = dc_energy_ * std::norm(std::complex<double>(levels.dc));
        levels.dc *= static_cast<float>(std::max(0., 1 - 3 * levels.noise / (found + 1e-300)));
        add_powers(levels);
        return levels;
    }

    // Of two antennas' residuals, or of one's with itself a sample later.
    double squared_correlation(Index first, Index second) const
    {
        const Complex* rest = rest_.row(first);
        if (first != second) {
            return std::norm(correlate(rest, rest_.row(second), count * width_));
        }
        std::complex<double> total = correlate(rest, rest + 1, count * width_);
        for (Index end = width_; end < count * width_; end += width_) {
            total -= std::conj(rest[end - 1]) * rest[end];
        }
        return std::norm(total);
    }

private:
    static constexpr Index skipped = preamble_periods - count;

    const Complex* dc_shape() const { return unwinder_.data + skipped * period_; }

    // Writes what the fit leaves of the clean samples as (count, width_). Returns its squares.
    Floats leave_rest(const Complex* periods, Complex* rest) const
    {
        Floats squares(0.F);
        for (Index m = 0; m < width_; m += pairs) {
            const auto column = Column<count>::of(
                [&](Index i) { return load(floats(periods + i * period_ + from_ + m)); });
            const Floats clean = select(first_lanes(2 * (clean_ - m)), Floats(1.F), Floats(0.F));
            const auto left = column.unexplained(clean, curved_);
#pragma GCC unroll 5
            for (Index i = 0; i < count; ++i) {
                store(floats(rest + i * width_ + m), left.periods[i]);
                squares += left.periods[i] * left.periods[i];
            }
        }
        return squares;
    }

    void add_powers(Levels& levels) const
    {
        const Factor dc(levels.dc);
        Floats total(0.F);
        Floats peak(0.F);
        Floats line(0.F);
        const float slope_weight = curved_ ? (count * count - 1) / 12.F : 0;
        PairProducts drift;
        for (Index m = 0; m < period_; m += pairs) {
            const auto column = Column<count>::of([&](Index i) {
                const Index at = i * period_ + m;
                return load(floats(unwound_.data + at)) - dc * load(floats(dc_shape() + at));
            });
#pragma GCC unroll 5
            for (const Floats value : column.periods) {
                const Floats squares = value * value;
                total += squares;
                peak = max(peak, squares + pick<pattern::swap_pairs>(squares, squares));
            }
            const auto [mean, slope] = column.mean_and_slope();
            line += mean * mean + slope * slope * slope_weight;
            drift.add(mean, slope);
        }
        levels.power = sum(total) / static_cast<double>(count * period_);
        levels.peak = largest(peak);
        levels.line_power = sum(line);
        levels.drift = drift.total().imag();
    }

    View<Complex, 2> preamble_;
    bool curved_;
    Index period_, clean_, from_, width_;
    Array<Complex, 1> unwinder_, unwound_, dc_rest_;
    Array<Complex, 2> rest_;
    double dc_energy_;
};

template <Index count>
Acquirer::Measures measure_periods(View<Complex, 2> preamble, Index start, double cfo,
                                   const Acquirer::State& state)
{
    const Index antennas = preamble.size(0);
    const Index period = state.period;
    Periods<count> periods(preamble, cfo, state.after, period - state.before, state.curved);
    Array<Complex, 1> dc(antennas);
    std::array<Levels, max_antennas> levels{};
    double strongest = 0;
    double colour = 0;
    double crest = 0;
    for (Index rx = 0; rx < antennas; ++rx) {
        const Levels& own = levels[rx] = periods.measure(rx);
        dc[rx] = own.dc;
        strongest = std::max(strongest, own.power);
        crest = std::max(crest, own.peak / (own.power + 1e-36));
        for (Index other = 0; other <= rx; ++other) {
            const double energies = levels[other].energy * own.energy + 1e-300;
            colour = std::max(colour, periods.squared_correlation(other, rx) / energies);
        }
    }
    double ratio = 0;
    double drift = 0;
    double line_power = 1e-30;
    for (Index rx = 0; rx < antennas; ++rx) {
        Levels& own = levels[rx];
        own.noise = std::max(own.noise, own.power / state.highest_snr + 1e-12 * strongest + 1e-36);
        ratio += own.power / own.noise / static_cast<double>(antennas);
        drift += own.drift / own.noise;
        line_power += own.line_power / own.noise;
    }
    const double snr = std::max(ratio - 1, 0.01);
    Array<float, 1> scale(antennas);
    for (Index rx = 0; rx < antennas; ++rx) {
        scale[rx] = static_cast<float>(1 / std::sqrt(levels[rx].noise * snr));
    }
    cfo += drift / line_power / static_cast<double>(period);
    return {start, cfo, std::move(dc), std::move(scale), snr, colour, crest};
}

// exp(j·phase_step·m) for a run of m, as the two vectors by which pairs are multiplied.
struct Phasors {
    static constexpr Index vectors = 8;
    static constexpr Index run = vectors * pairs;

    std::array<Floats, vectors> same, crossed;

    explicit Phasors(double phase_step)
    {
        const Array<Complex, 1> table = tone_table(phase_step, 0, run);
        for (Index v = 0; v < vectors; ++v) {
            const Floats values = load(floats(table.data + v * pairs));
            same[v] = pick<pattern::first_of_pair>(values, values);
            crossed[v] = pick<pattern::second_of_pair>(values, values) *
                         pick<pattern::zip_low>(Floats(-1.F), Floats(1.F));
        }
    }
};

} // namespace

Acquirer::Acquirer(View<Complex, 2> spectra, Index before, Index after, float ceiling,
                   View<float, 1> taper, float path_margin, float path_share,
                   View<float, 1> delay_cost, double sure, double steady, Index degree,
                   double highest_snr)
{
    const Index period = spectra.size(1);
    check_preamble(spectra, period);
    require(before >= 0 && before < period && after >= 0 && after < period - before,
            "before and after must leave some of a period clean");
    require(taper.size() == preamble_periods && delay_cost.size() == period,
            "taper must have a value for each period, and delay_cost for each delay");
    require(degree == 1 || degree == preamble_periods - 2, "degree must be 1 or 3");
    Array<float, 1> reversed_cost(2 * period);
    for (Index i = 0; i < 2 * period; ++i) {
        reversed_cost[i] = delay_cost[modulo(-i, period)];
    }
    state = std::make_shared<const State>(
        State{copy_of(spectra), period, before, after, ceiling, copy_of(taper), path_margin,
              path_share, std::move(reversed_cost), sure, steady, degree > 1, highest_snr,
              Fft(period, Direction::forward), Fft(period, Direction::inverse)});
}

Acquirer::Measures Acquirer::measure(View<Complex, 2> samples, Index start, double cfo) const
{
    const Index period = state->period;
    check_preamble(samples, period);
    const Array<Complex, 2> preamble = segment(samples, start, preamble_periods * period);
    constexpr std::array from_period{measure_periods<5>, measure_periods<4>, measure_periods<3>};
    return from_period[first_settled(preamble, period, state->steady)](preamble, start, cfo,
                                                                       *state);
}

Acquirer::Acquired Acquirer::acquire(View<Complex, 2> samples, Index guess, double cfo, Index reach,
                                     Index offset, Index count, float level) const
{
    require(offset >= -max_length && offset <= max_length, "offset is out of range");
    const auto [matched_start, matched_cfo, sharpness] = match(samples, guess, cfo, reach);
    auto [start, fine_cfo, dc, scale, snr, colour, crest] =
        measure(samples, matched_start, matched_cfo);
    Array<Complex, 2> rotated =
        derotate(samples, start + offset, count, fine_cfo, dc, scale, level);
    return {start,  fine_cfo, std::move(dc), std::move(scale),  snr,
            colour, crest,    sharpness,     std::move(rotated)};
}

Array<Complex, 2> derotate(View<Complex, 2> samples, Index start, Index count, double cfo,
                           View<Complex, 1> dc, View<float, 1> scale, float level)
{
    require(dc.size() == samples.size(0) && scale.size() == samples.size(0),
            "dc and scale must have a value for each antenna");
    Array<Complex, 2> rotated(samples.size(0), count);
    const auto [first, end] = inside(samples, start, count);
    const Phasors phasors(-cfo);
    const std::complex<double> stride = phasor(-cfo * Phasors::run);
    const std::complex<double> at_first =
        first == 0 ? 1 : phasor(-cfo * static_cast<double>(first));
    const Floats limit(sample_limit);
    for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
        Complex* out = rotated.row(antenna);
        const Floats offset =
            pick<pattern::zip_low>(Floats(dc[antenna].real()), Floats(dc[antenna].imag()));
        std::complex<double> phase = at_first * static_cast<double>(scale[antenna] * level);
        const auto rotate_run = [&](Index m, Index left) {
            const Factor factor(static_cast<Complex>(phase));
            const Complex* in = samples.row(antenna) + (start + m);
#pragma GCC unroll 8
            for (Index v = 0; v < Phasors::vectors; ++v, left -= lanes) {
                if (left <= 0) {
                    break;
                }
                const Floats value = factor * (load(floats(in + v * pairs), left) - offset);
                const Floats product = value * phasors.same[v] +
                                       pick<pattern::swap_pairs>(value, value) * phasors.crossed[v];
                store(floats(out + m + v * pairs), clip(product, -limit, limit), left);
            }
            phase *= stride;
        };
        std::fill(out, out + first, Complex{});
        Index m = first;
        for (; m + Phasors::run <= end; m += Phasors::run) {
            rotate_run(m, 2 * Phasors::run);
        }
        if (m < end) {
            rotate_run(m, 2 * (end - m));
        }
        std::fill(out + end, out + count, Complex{});
    }
    return rotated;
}

} // namespace gr::oulp
