// Narrowband excision.
#include "support/fftw.h"
#include "support/segment.h"
#include "support/simd.h"

#include <gnuradio/oulp/interference.h>

#include <limits>

namespace gr::oulp {
namespace {

constexpr Index floor_stride = 4;

Index count_below(View<float, 1> values, float limit)
{
    decltype(as_vector(Floats()) < limit) below{};
    for (Index i = 0; i < values.size(); i += lanes) {
        below -= as_vector(load(&values[i])) < limit;
    }
    Index count = 0;
    for (Index lane = 0; lane < lanes; ++lane) {
        count += below[lane];
    }
    return count;
}

// The value of that rank among a whole number of vectors, none negative. Such floats are in the
// order of their bits, so a bound is built from the top bit down until just `rank` lie below it.
float ranked(View<float, 1> values, Index rank)
{
    std::uint32_t bits = 0;
    float bound = 0;
    for (std::uint32_t bit = 1U << 30U; bit != 0; bit >>= 1U) {
        const std::uint32_t raised = bits | bit;
        std::memcpy(&bound, &raised, sizeof(bound));
        const Index count = count_below(values, bound);
        bits = count <= rank ? raised : bits;
        if (count == rank) {
            break;
        }
    }
    std::memcpy(&bound, &bits, sizeof(bound));
    Floats least(std::numeric_limits<float>::infinity());
    for (Index i = 0; i < values.size(); i += lanes) {
        least = min(least, select(load(&values[i]) < Floats(bound), least, load(&values[i])));
    }
    return -largest(-least);
}

// Sets a frame's gains from its cells' powers and those of its neighbours.
class GainRule {
public:
    GainRule(Index size, double quantile, float trigger, float knee)
        : size_(size), trigger_(trigger), knee_(knee), cells_(size + 2), some_(size / floor_stride),
          rank_(static_cast<Index>(quantile * static_cast<double>(some_.size() - 1)))
    {
    }

    // Whether the frame has an interferer.
    bool operator()(const float* before, const float* own, const float* after, float* gains) const
    {
        for (Index i = 0; i < size_; i += lanes) {
            store(&cells_[i + 1], load(before + i) + load(own + i) * 2.F + load(after + i));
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
        if (count_below(some_, largest(highest) / trigger_) <= rank_) {
            std::fill_n(gains, size_, 1.F);
            return false;
        }
        const Floats knee(knee_ * ranked(some_, rank_));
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

Array<Complex, 2> faded(View<Complex, 2> samples, Index fade)
{
    Array<Complex, 2> result = copy_of(samples);
    const Index count = samples.size(1);
    for (Index i = 0; i < std::min(fade, count); ++i) {
        const float root =
            std::sin(pi / 2 * (static_cast<float>(i) + 0.5F) / static_cast<float>(fade));
        for (Index antenna = 0; antenna < samples.size(0); ++antenna) {
            result.row(antenna)[i] *= root * root;
            result.row(antenna)[count - 1 - i] *= root * root;
        }
    }
    return result;
}

} // namespace

std::tuple<Array<Complex, 2>, Array<float, 2>, bool> excise(View<Complex, 2> samples,
                                                            View<float, 1> window, Index fade,
                                                            double quantile, float trigger,
                                                            float knee)
{
    const Index size = window.size();
    require(size >= 32 && size <= Fft::max_size && size % 32 == 0,
            "window must have a multiple of 32 taps, up to 2^20");
    require(quantile >= 0 && quantile <= 1, "quantile must be from 0 to 1");
    require(fade >= 1, "fade must be positive");
    const Index antennas = samples.size(0);
    const Index hop = size / 2;
    const Index frames = round_up(samples.size(1), hop) / hop + 1;
    const Fft forward(size, Direction::forward);
    const Fft inverse(size, Direction::inverse);
    const Array<float, 1> weights = doubled(window);
    Array<Complex, 2> cleaned = faded(samples, fade);
    const Array<Complex, 2> padded = segment(cleaned, -hop, (frames + 1) * hop);
    const Array<Complex, 1> frame(size);
    // A frame's gains need its neighbours' powers. So each is filtered once the next is analysed.
    const Array<Complex, 3> spectra(2, antennas, size);
    Array<float, 2> powers(3, size);
    powers.clear();
    const GainRule rule(size, quantile, trigger, knee);
    Array<float, 2> gains(frames, size);
    bool excised = false;
    for (Index f = 0; f <= frames; ++f) {
        float* cells = powers.row(f % 3);
        std::fill_n(cells, size, 0.F);
        for (Index antenna = 0; f < frames && antenna < antennas; ++antenna) {
            Complex* spectrum = spectra.row(f % 2, antenna);
            weigh(padded.row(antenna) + f * hop, weights.data, size, frame.data);
            forward(frame.data, spectrum, 1);
            for (Index i = 0; i < size; i += lanes) {
                store(cells + i, load(cells + i) + power(load(spectrum + i)));
            }
        }
        const Index last = f - 1;
        if (f == 0 ||
            !rule(powers.row((f + 1) % 3), powers.row(last % 3), cells, gains.row(last))) {
            continue;
        }
        excised = true;
        for (Index antenna = 0; antenna < antennas; ++antenna) {
            Complex* spectrum = spectra.row(last % 2, antenna);
            for (Index i = 0; i < size; i += lanes) {
                const Floats lost =
                    (1.F - load(gains.row(last) + i)) * (1 / static_cast<float>(size));
                store(spectrum + i, load(spectrum + i) * lost);
            }
            inverse(spectrum, frame.data, 1);
            const auto [first, end] = inside(samples, (last - 1) * hop, size);
            float* to = floats(cleaned.row(antenna) + ((last - 1) * hop + first));
            const float* lost = floats(frame.data + first);
            const float* weight = weights.data + 2 * first;
            for_each_vector(2 * (end - first), [=](Index i, Index left) {
                const Floats part = load(lost + i, left) * load(weight + i, left);
                store(to + i, load(to + i, left) - part, left);
            });
        }
    }
    return {std::move(cleaned), std::move(gains), excised};
}

} // namespace gr::oulp
