// Narrowband excision.
#include "support/fftw.h"
#include "support/segment.h"
#include "support/simd.h"

#include <gnuradio/oulp/interference.h>

namespace gr::oulp {
namespace {

constexpr Index floor_stride = 4;

// The value of that rank among a whole number of vectors, none negative. Such floats are in the
// order of their bits, so it is built from the top bit down, with no branch to mispredict.
float ranked(View<float, 1> values, Index rank)
{
    std::uint32_t bits = 0;
    float found = 0;
    for (std::uint32_t bit = 1U << 30U; bit != 0; bit >>= 1U) {
        const std::uint32_t raised = bits | bit;
        float trial = 0;
        std::memcpy(&trial, &raised, sizeof(trial));
        decltype(as_vector(Floats()) < trial) below{};
        for (Index i = 0; i < values.size(); i += lanes) {
            below -= as_vector(load(&values[i])) < trial;
        }
        Index count = 0;
        for (Index lane = 0; lane < lanes; ++lane) {
            count += below[lane];
        }
        bits = count <= rank ? raised : bits;
    }
    std::memcpy(&found, &bits, sizeof(found));
    return found;
}

// Sets a frame's gains from its cells' powers, which lie between those of its neighbours.
class GainRule {
public:
    GainRule(Index size, double quantile, float trigger, float knee)
        : size_(size), trigger_(trigger), knee_(knee), cells_(size + 2), some_(size / floor_stride),
          rank_(static_cast<Index>(quantile * static_cast<double>(some_.size() - 1)))
    {
    }

    // Whether any gain is below 1.
    bool operator()(const float* powers, float* gains) const
    {
        for (Index i = 0; i < size_; i += lanes) {
            const float* own = powers + i;
            store(&cells_[i + 1], load(own - size_) + load(own) * 2.F + load(own + size_));
        }
        cells_[0] = cells_[size_];
        cells_[size_ + 1] = cells_[1];
        float* levels = gains;
        Floats highest(0.F);
        for (Index i = 0; i < size_; i += lanes) {
            const Floats level = load(&cells_[i]) + load(&cells_[i + 1]) + load(&cells_[i + 2]);
            store(levels + i, level);
            highest = max(highest, level);
        }
        for (Index i = 0; i < some_.size(); ++i) {
            some_[i] = levels[i * floor_stride];
        }
        const float floor = ranked(some_, rank_);
        if (!(largest(highest) > trigger_ * floor)) {
            std::fill_n(gains, size_, 1.F);
            return false;
        }
        const Floats knee(knee_ * floor);
        for (Index i = 0; i < size_; i += lanes) {
            const Floats level = load(levels + i);
            store(gains + i, select(level > knee, knee / level, Floats(1.F)));
        }
        return true;
    }

private:
    Index size_;
    float trigger_, knee_;
    Array<float, 1> cells_, some_;
    Index rank_;
};

void weigh(const Complex* from, const float* doubled_weights, Index count, Complex* to)
{
    for (Index i = 0; i < 2 * count; i += lanes) {
        store(floats(to) + i, load(floats(from) + i) * load(doubled_weights + i));
    }
}

} // namespace

std::tuple<Array<Complex, 2>, Array<float, 2>>
excise(View<Complex, 2> samples, View<float, 1> window, double quantile, float trigger, float knee)
{
    const Index size = window.size();
    require(size >= 32 && size <= Fft::max_size && size % 32 == 0,
            "window must have a multiple of 32 taps, up to 2^20");
    require(quantile >= 0 && quantile <= 1, "quantile must be from 0 to 1");
    const Index antennas = samples.size(0);
    const Index hop = size / 2;
    const Index frames = round_up(samples.size(1), hop) / hop + 1;
    const Fft forward(size, Direction::forward);
    const Fft inverse(size, Direction::inverse);
    const Array<float, 1> weights = doubled(window);
    const Array<Complex, 2> padded = segment(samples, -hop, (frames + 1) * hop);
    const Array<Complex, 1> frame(size);
    const Array<Complex, 3> spectra(frames, antennas, size);
    Array<float, 2> powers(frames + 2, size);
    powers.clear();
    for (Index f = 0; f < frames; ++f) {
        float* cells = powers.row(f + 1);
        for (Index antenna = 0; antenna < antennas; ++antenna) {
            weigh(padded.row(antenna) + f * hop, weights.data, size, frame.data);
            forward(frame.data, spectra.row(f, antenna), 1);
            for (Index i = 0; i < size; i += lanes) {
                store(cells + i, load(cells + i) + power(load(spectra.row(f, antenna) + i)));
            }
        }
    }

    const GainRule rule(size, quantile, trigger, knee);
    Array<float, 2> gains(frames, size);
    Array<Complex, 2> output(antennas, (frames + 1) * hop);
    output.clear();
    for (Index f = 0; f < frames; ++f) {
        const bool changed = rule(powers.row(f + 1), gains.row(f));
        for (Index antenna = 0; antenna < antennas; ++antenna) {
            if (changed) {
                Complex* spectrum = spectra.row(f, antenna);
                for (Index i = 0; i < size; i += lanes) {
                    const Floats gain = load(gains.row(f) + i) * (1 / static_cast<float>(size));
                    store(spectrum + i, load(spectrum + i) * gain);
                }
                inverse(spectrum, frame.data, 1);
            } else {
                weigh(padded.row(antenna) + f * hop, weights.data, size, frame.data);
            }
            float* to = floats(output.row(antenna) + f * hop);
            for (Index i = 0; i < 2 * size; i += lanes) {
                store(to + i, load(to + i) + load(floats(frame.data) + i) * load(&weights[i]));
            }
        }
    }
    return {segment(output, hop, samples.size(1)), std::move(gains)};
}

} // namespace gr::oulp
