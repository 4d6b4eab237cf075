// The look that comes before any filtering.
#include "support/fftw.h"
#include "support/pairs.h"

#include <gnuradio/oulp/interference.h>

#include <limits>

namespace gr::oulp {
namespace {

constexpr Index block_samples = 256;
constexpr Index block_step = 16;
constexpr Index dft_size = 64;
constexpr Index dft_rows = 2;

// One block of the stream at a time, without its DC.
class Block {
public:
    explicit Block(Index antennas)
        : antennas_(antennas), samples_(antennas, block_samples), spectra_(dft_rows, dft_size)
    {
    }

    // Its first and third quarters come first, so that they are rows for the DFT.
    void read(View<Complex, 2> stream, Index start)
    {
        std::array<std::array<Floats, lanes>, block_samples / block_step / lanes> steps;
        for (auto& group : steps) {
            group.fill(Floats(0.F));
        }
        for (Index antenna = 0; antenna < antennas_; ++antenna) {
            const Complex* from = stream.row(antenna) + start;
            const Floats dc = mean_pair(from, block_samples);
            Floats total(0.F);
#pragma GCC unroll 16
            for (Index step = 0; step < block_samples / block_step; ++step) {
                const Index first = step * block_step;
                const Index quarter = first / dft_size;
                const Index place = (quarter % 2 * 2 + quarter / 2) * dft_size + first % dft_size;
                Floats energy(0.F);
                for (Index i = 0; i < 2 * block_step; i += lanes) {
                    const Floats value = load(floats(from + first) + i) - dc;
                    store(floats(samples_.row(antenna) + place) + i, value);
                    energy += value * value;
                }
                steps[step / lanes][step % lanes] += energy;
                total += energy;
            }
            energies_[antenna] = sum(total);
        }
        highest_ = lowest_ = sums(steps[0]);
        for (std::size_t group = 1; group < steps.size(); ++group) {
            const Floats some = sums(steps[group]);
            highest_ = max(highest_, some);
            lowest_ = min(lowest_, some);
        }
    }

    bool uneven_in_time(double limit) const
    {
        return largest(highest_) > limit * -largest(-lowest_);
    }

    bool uneven_in_frequency(double limit)
    {
        std::array<Floats, dft_size / lanes> spectrum;
        spectrum.fill(Floats(0.F));
        for (Index antenna = 0; antenna < antennas_; ++antenna) {
            dft_(samples_.row(antenna), spectra_.data, dft_rows);
            for (Index i = 0; i < dft_rows * dft_size; i += lanes) {
                spectrum[i % dft_size / lanes] += power(load(spectra_.data + i));
            }
        }
        // The squares of powers would leave the range of a float.
        const Floats scale(1 / (largest(highest_) + 1e-30F));
        Floats total(0.F);
        Floats squares(0.F);
        for (const Floats some : spectrum) {
            total += some * scale;
            squares += (some * scale) * (some * scale);
        }
        return dft_size * sum(squares) > limit * sum(total) * sum(total);
    }

    bool uneven_in_space(double limit) const
    {
        double trace = 0;
        double squares = 0;
        double live = 0;
        for (Index a = 0; a < antennas_; ++a) {
            trace += energies_[a];
            squares += energies_[a] * energies_[a];
            live += energies_[a] > 0 ? 1 : 0;
            for (Index b = 0; b < a; ++b) {
                squares +=
                    2 * std::norm(correlate(samples_.row(a), samples_.row(b), block_samples));
            }
        }
        return live * squares > limit * trace * trace;
    }

private:
    Index antennas_;
    Array<Complex, 2> samples_, spectra_;
    Fft dft_{dft_size, Direction::forward};
    Floats highest_ = Floats(0.F), lowest_ = Floats(0.F); // of the steps' energies
    std::array<double, max_antennas> energies_{};
};

} // namespace

Index find_interference(View<Complex, 2> samples, double time, double frequency, double space)
{
    require(samples.size(0) >= 1 && samples.size(0) <= max_antennas,
            "samples must have 1 to 4 antennas");
    Block block(samples.size(0));
    Index start = 0;
    for (; start + block_samples <= samples.size(1); start += block_samples) {
        block.read(samples, start);
        if (block.uneven_in_time(time) || block.uneven_in_frequency(frequency) ||
            block.uneven_in_space(space)) {
            break;
        }
    }
    return start;
}

Index find_activity(View<Complex, 2> samples, Index block, double share)
{
    require(block >= 1 && block <= max_length, "block must be positive");
    Index start = 0;
    for (; start + block <= samples.size(1); start += block) {
        for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
            const float* values = floats(samples.row(antenna) + start);
            std::array<float, lanes> first;
            store(first.data(), pick<pattern::zip_low>(Floats(values[0]), Floats(values[1])));
            Floats changes(0.F);
            Floats furthest(0.F);
            Floats step(std::numeric_limits<float>::infinity());
            for_each_vector(2 * block - 2, [&](Index i, Index left) OULP_LAMBDA {
                const Floats value = load(values + i + 2, left);
                const Floats change = value - load(values + i, left);
                const Floats size = max(change, -change);
                const Floats distance = value - load(first.data(), left);
                changes += select(size > Floats(0.F), Floats(1.F), Floats(0.F));
                step = min(step, select(size > Floats(0.F), size, step));
                furthest = max(furthest, max(distance, -distance));
            });
            if (sum(changes) > share * static_cast<double>(2 * block) ||
                largest(furthest) > 2.5F * -largest(-step)) {
                return start;
            }
        }
    }
    return start;
}

} // namespace gr::oulp
