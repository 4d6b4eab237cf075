// What comes before blanking and excision, and what they tell the decoder.
#include "support/fftw.h"
#include "support/tone.h"

#include <gnuradio/oulp/interference.h>

namespace gr::oulp {
namespace {

Index places_within(View<Bin, 1> places, Index first, Index stop)
{
    const Bin* end = places.data + places.size();
    return std::lower_bound(places.data, end, stop) - std::lower_bound(places.data, end, first);
}

// The share of each carrier that the gains of a frame take away, as (frames, carriers).
Array<float, 2> lost_by_frame(View<float, 2> gains, Index size, View<Bin, 1> bins, double cfo)
{
    const auto [frames, width] = gains.shape;
    const Fft to_lags(width, Direction::forward);
    const Fft to_carriers(size, Direction::inverse);
    const auto triangle = tone_table(cfo, 0, size, 2 / static_cast<float>(width));
    for (Index lag = 0; lag < size; ++lag) {
        triangle[lag] *= lag == 0 ? 0.5F : 1 - static_cast<float>(lag) / static_cast<float>(size);
    }
    const Array<Complex, 2> work(2, width);
    Array<float, 2> lost(frames, bins.size());
    for (Index frame = 0; frame < frames; ++frame) {
        for_each_vector(width, [&](Index i, Index left) {
            store(work.row(0) + i, {1.F - load(gains.row(frame) + i, left), Floats(0.F)}, left);
        });
        to_lags(work.row(0), work.row(1), 1);
        multiply(work.row(1), triangle.data, size, work.row(0));
        to_carriers(work.row(0), work.row(1), 1);
        for (Index carrier = 0; carrier < bins.size(); ++carrier) {
            lost.row(frame)[carrier] = work.row(1)[bins[carrier]].real();
        }
    }
    return lost;
}

} // namespace

Array<Complex, 2> without_dc(View<Complex, 2> samples)
{
    constexpr Index run = 256; // that is summed in single precision
    const Index count = samples.size(1);
    Array<Complex, 2> centred(samples.size(0), count);
    for (Index antenna = 0; count > 0 && antenna < samples.size(0); ++antenna) {
        const Complex* from = samples.row(antenna);
        std::complex<double> total;
        for (Index first = 0; first < count; first += run) {
            Complexes part = Complexes::zero();
            for_each_vector(std::min(run, count - first),
                            [&](Index i, Index left) { part += load(from + first + i, left); });
            total += sum(part);
        }
        const auto mean = static_cast<Complex>(total / static_cast<double>(count));
        const Floats dc = pick<pattern::zip_low>(Floats(mean.real()), Floats(mean.imag()));
        for_each_vector(2 * count, [=, to = floats(centred.row(antenna))](Index i, Index left) {
            store(to + i, load(floats(from) + i, left) - dc, left);
        });
    }
    return centred;
}

Array<float, 2> cleaning_error(View<float, 2> gains, View<Bin, 1> early, View<Bin, 1> late,
                               Index oversampling, Index first, Index slots, Index slot_samples,
                               Index size, View<Bin, 1> bins, double cfo, float snr)
{
    require(oversampling >= 1 && oversampling <= 1024, "oversampling must be from 1 to 1024");
    require(first >= -max_length && first <= max_length, "first is out of range");
    require(slot_samples >= 1 && slot_samples <= Fft::max_size, "slot_samples must be 1 to 2^20");
    require(std::all_of(bins.data, bins.data + bins.size(),
                        [=](Bin bin) { return bin >= 0 && bin < size; }),
            "bins must lie below size");
    const auto [frames, width] = gains.shape;
    require(frames == 0 || (frames >= 2 && width >= 2 && width >= size),
            "gains must have no frames, or two or more of at least size bins");
    const Index carriers = bins.size();
    Array<float, 2> profile(slots, carriers);
    Array<float, 2> lost =
        frames > 0 ? lost_by_frame(gains, size, bins, cfo) : Array<float, 2>(2, carriers);
    if (frames == 0) {
        lost.clear();
    }
    const auto length = static_cast<double>(slot_samples);
    const auto hop = static_cast<double>(std::max<Index>(width >> 1, 1));
    for (Index slot = 0; slot < slots; ++slot) {
        const Index start = first + slot * slot_samples;
        const Index stop = start + slot_samples;
        const Index blanked = places_within(early, start * oversampling, stop * oversampling) +
                              places_within(late, start, stop) * oversampling;
        const auto left_over =
            1 - static_cast<float>(blanked) / static_cast<float>(slot_samples * oversampling);
        const double time = std::clamp((static_cast<double>(stop) - length / 2) / hop, 0.,
                                       static_cast<double>(lost.size(0) - 1));
        const Index before = std::min(static_cast<Index>(time), lost.size(0) - 2);
        const auto later = static_cast<float>(time - static_cast<double>(before));
        for_each_vector(carriers, [&](Index i, Index left) {
            const Floats excised = load(lost.row(before) + i, left) * (1 - later) +
                                   load(lost.row(before + 1) + i, left) * later;
            const Floats kept = (1.F - excised) * left_over;
            const Floats error = max(1.F - kept, Floats(0.F)) / max(kept, Floats(1e-3F));
            store(profile.row(slot) + i, error * snr + 1.F, left);
        });
    }
    return profile;
}

Array<float, 2> block_means(View<float, 2> profile, View<Bin, 1> slots, Index block_slots,
                            Index block_rows)
{
    require(block_slots >= 1 && slots.size() % block_slots == 0, "slots must fill whole blocks");
    require(block_rows >= 1 && block_rows <= 64, "block_rows must be from 1 to 64");
    const Index carriers = profile.size(1);
    Array<float, 2> rows(slots.size() / block_slots * block_rows, carriers);
    rows.clear();
    for (Index i = 0; i < slots.size(); ++i) {
        require(slots[i] >= 0 && slots[i] < profile.size(0), "profile must have each of the slots");
        for (Index row = 0; row < block_rows; ++row) {
            float* to = rows.row(i / block_slots * block_rows + row);
            for_each_vector(carriers, [&](Index n, Index left) {
                const Floats share =
                    load(profile.row(slots[i]) + n, left) / static_cast<float>(block_slots);
                store(to + n, load(to + n, left) + share, left);
            });
        }
    }
    return rows;
}

} // namespace gr::oulp
