// From samples to χ in one go.
#include "dsp/equaliser.h"
#include "support/tone.h"

namespace gr::oulp {
namespace {

constexpr double full_circle = 6.283185307179586;

Index checked_precursors(Index precursors, Index subchannels)
{
    require(precursors >= 0 && precursors <= subchannels / 2, "precursors must be from 0 to L/2");
    return precursors;
}

} // namespace

BinEqualiser::State::State(View<float, 1> window, Index subchannels, View<Bin, 1> bins,
                           Index precursors)
    : window(copy_of(window)), bins(copy_of(bins)), bank(window, subchannels), size(subchannels),
      half(size / 2), precursors(checked_precursors(precursors, size)),
      to_bins(half, Direction::forward), from_bins(half, Direction::inverse), carriers(bins, half),
      down(
          tone_table(-full_circle / static_cast<double>(size), -precursors, precursors + half + 1)),
      up(tone_table(full_circle / static_cast<double>(size), 0, half, 1 / static_cast<float>(half)))
{
}

BinEqualiser::BinEqualiser(View<float, 1> window, Index subchannels, View<Bin, 1> bins,
                           Index precursors)
    : state(std::make_shared<const State>(window, subchannels, bins, precursors))
{
}

Array<Complex, 3> BinEqualiser::process(View<Complex, 2> samples, View<Complex, 4> taps,
                                        float ridge, Index first_slot) const
{
    const State& s = *state;
    const Index slots = s.bank.slots_in(samples.size(1));
    check_taps(taps, s.precursors, samples.size(0), slots);
    first_slot &= 3;
    Array<Complex, 3> chi(samples.size(0), slots, s.bins.size());
    BinEliminator eliminator(s, taps.size(0), taps.size(1), taps.size(3), ridge);
    Array<float, 2> responses(Fft::batch, eliminator.response_floats());
    const bool time_varying = taps.size(2) != 1;
    if (!time_varying) {
        eliminator.transform(taps, 0, responses.data);
        eliminator.hold_static(responses.data);
        responses.strides[0] = 0;
    }
    constexpr std::array<Complex, Fft::batch> unrotated{1, 1, 1, 1};
    in_batches(slots, [&](Index first, Index count) {
        for (Index i = 0; time_varying && i < count; ++i) {
            eliminator.transform(taps, first + i, responses.row(i));
        }
        eliminator.run(samples, Batch::run(first, count), first_slot, responses, unrotated.data(),
                       chi.slice(1, first, count));
    });
    return chi;
}

} // namespace gr::oulp
