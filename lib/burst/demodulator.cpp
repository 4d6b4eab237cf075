// A field's samples to its symbols.
#include "burst/estimation/interpolator.h"
#include "dsp/equaliser.h"
#include "support/tone.h"

namespace gr::oulp {

struct SymbolChain::State {
    PilotFit fit;
    Interpolator interpolator;
    BinEqualiser equaliser;
    Array<Complex, 3> dispersion;
    double largest_step;
    float model_error, noise_gain, leak;
};

namespace {

// One burst's channel, as the pilots give it.
struct ChannelEstimate {
    View<Complex, 4> estimates;
    View<Bin, 1> pilot_starts;
    double phase_step;
};

// Only the wanted slots are analysed, and only the pilots' taps are transformed: each slot's
// response is interpolated from theirs, and serves the eliminator and the combiner. The CFO's
// rotation is common to a slot's links, so it is taken out of χ instead of being put into H.
void equalise_on_bins(const SymbolChain::State& chain, View<Complex, 2> samples,
                      const ChannelEstimate& channel, View<Bin, 1> wanted, float ridge,
                      Span<Complex, 3> chi, Span<Complex, 4> response)
{
    const auto [rx, tx, groups, taps] = channel.estimates.shape;
    BinEliminator eliminator(*chain.equaliser.state, rx, tx, taps, ridge);
    Interpolation interpolate(*chain.interpolator.state, channel.pilot_starts);
    const Array<float, 2> at_pilots(groups, eliminator.response_floats());
    const Array<float, 2> at_slots(Fft::batch, eliminator.response_floats());
    for (Index group = 0; group < groups; ++group) {
        eliminator.transform(channel.estimates, group, at_pilots.row(group));
    }
    Rotation rotation(-channel.phase_step);
    in_batches(wanted.size(), [&](Index done, Index count) {
        const Batch batch = Batch::of(wanted, done, count);
        std::array<Complex, Fft::batch> factors;
        for (Index i = 0; i < count; ++i) {
            factors[i] = rotation.at(batch[i]);
        }
        interpolate(batch, at_pilots, at_slots);
        eliminator.run(samples, batch, 0, at_slots, factors.data(), chi.slice(1, done, count));
        eliminator.gather(at_slots, response.slice(2, done, count));
    });
}

struct Reading {
    Array<Complex, 2> symbols;
    Array<float, 2> variance;
    Array<Complex, 4> estimates;
    double phase_step, change;
};

Reading read_field(const SymbolChain::State& chain, View<Complex, 2> samples,
                   View<Bin, 1> pilot_starts, Index first_group, float noise)
{
    const BinEqualiser::State& equaliser = *chain.equaliser.state;
    const Index group_slots = chain.interpolator.state->group_slots;
    check_pilot_starts(pilot_starts, group_slots);
    const Index groups = pilot_starts.size();
    const Index slots = pilot_starts[groups - 1] + group_slots;
    require(first_group >= 0 && first_group < groups, "first_group must be one of the groups");
    require(equaliser.bank.slots_in(samples.size(1)) >= slots, "samples must hold every slot");
    samples.shape[1] = equaliser.bank.samples_for(slots);

    auto [estimates, phase_step, change] =
        chain.fit.process(samples, pilot_starts, noise, chain.largest_step);
    check_taps(estimates, equaliser.precursors, samples.size(0), groups);
    const Array<Bin, 1> wanted =
        slots_between(pilot_starts.slice(0, first_group, groups - first_group), group_slots);
    const Index tx = estimates.size(1);
    const Array<Complex, 3> chi(samples.size(0), wanted.size(), equaliser.bins.size());
    const Array<Complex, 4> response(samples.size(0), tx, wanted.size(), equaliser.bins.size());
    noise += chain.model_error;
    equalise_on_bins(chain, samples, {estimates, pilot_starts, phase_step}, wanted,
                     static_cast<float>(tx) * noise, chi, response);

    const float noise_var = noise * chain.noise_gain;
    const auto combine = tx > 1 ? combine_time_varying : combine_static;
    auto [symbols, variance] = combine(chi, response, chain.dispersion, {&noise_var, {1}, {1}});
    std::for_each_n(variance.data, variance.item_count(),
                    [leak = chain.leak](float& value) { value += leak; });
    return {std::move(symbols), std::move(variance), std::move(estimates), phase_step, change};
}

} // namespace

SymbolChain::SymbolChain(const PilotFit& fit, const Interpolator& interpolator,
                         const BinEqualiser& equaliser, View<Complex, 3> dispersion,
                         double largest_step, float model_error, float noise_gain, float leak)
    : state(new State{fit, interpolator, equaliser, copy_of(dispersion), largest_step, model_error,
                      noise_gain, leak})
{
}

std::tuple<Array<Complex, 2>, Array<float, 2>, Array<Complex, 4>, double, double>
SymbolChain::process(View<Complex, 2> samples, View<Bin, 1> pilot_starts, Index first_group,
                     float noise) const
{
    auto [symbols, variance, estimates, phase_step, change] =
        read_field(*state, samples, pilot_starts, first_group, noise);
    const Index slots =
        pilot_starts[pilot_starts.size() - 1] + state->interpolator.state->group_slots;
    const auto middle = static_cast<Bin>(slots / 2);
    return {std::move(symbols), std::move(variance),
            state->interpolator.taps(estimates, pilot_starts, phase_step, {&middle, {1}, {1}}),
            phase_step, change};
}

struct HeaderChain::State {
    SymbolChain symbol_chain;
    VarianceFit variance_fit;
    ConvolutionalCodec codec;
    Array<Bin, 1> pilot_starts;
    Index block_rows;
    float margin;
    Index byte_count;
};

HeaderChain::HeaderChain(const SymbolChain& symbol_chain, const VarianceFit& variance_fit,
                         const ConvolutionalCodec& codec, View<Bin, 1> pilot_starts,
                         Index block_rows, float margin, Index byte_count)
    : state(new State{symbol_chain, variance_fit, codec, copy_of(pilot_starts), block_rows, margin,
                      byte_count})
{
}

Array<Bit, 1> HeaderChain::process(View<Complex, 2> samples, float noise,
                                   View<float, 2> profile) const
{
    const Reading found =
        read_field(*state->symbol_chain.state, samples, state->pilot_starts, 0, noise);
    const auto [rows, carriers] = found.symbols.shape;
    if (!profile.empty()) {
        require(profile.shape == found.symbols.shape, "profile must be (rows, carriers), or empty");
        for (Index row = 0; row < rows; ++row) {
            float* variance = found.variance.row(row);
            std::transform(variance, variance + carriers, profile.row(row), variance,
                           std::multiplies<>());
        }
    }
    const Array<float, 2> variance = state->variance_fit.process(found.symbols, found.variance, 1,
                                                                 state->block_rows, state->margin);
    const Index count = rows * carriers;
    return state->codec.demodulate({found.symbols.data, {count}, {1}},
                                   {variance.data, {count}, {1}}, state->byte_count, rows, 1);
}

} // namespace gr::oulp
