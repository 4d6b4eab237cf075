// A burst's symbols to its samples, before the shaping filter.
#include "burst/estimation/interpolator.h"
#include "dsp/mapper.h"
#include "dsp/space_time.h"

#include <optional>

namespace gr::oulp {

struct Modulator::State {
    Array<Complex, 2> preamble;
    Array<Complex, 3> pilots, header_dispersion, payload_dispersion;
    SlotSynthesis synthesis;
    Index tail;
};

namespace {

// The slots of one field. With no space-time code they are its rows, and are not copied.
class Field {
public:
    Field(View<Complex, 2> rows, View<Complex, 3> dispersion)
        : slots_{rows.data, {1, rows.size(0), rows.size(1)}, {0, rows.strides[0], 1}}
    {
        if (!is_plain(dispersion)) {
            slots_ = encoded_.emplace(encode(rows, dispersion));
        }
    }

    View<Complex, 3> slots() const { return slots_; }

private:
    std::optional<Array<Complex, 3>> encoded_;
    View<Complex, 3> slots_;
};

// Where each antenna's symbols lie for every slot of a burst.
class Slots {
public:
    Slots(const Modulator::State& state, View<Complex, 2> header, View<Complex, 2> payload,
          View<Bin, 1> pilot_starts)
        : header_(header, state.header_dispersion), payload_(payload, state.payload_dispersion),
          rows(state.pilots.size(0), checked_count(state, pilot_starts))
    {
        const View<Complex, 3> first = header_.slots();
        const View<Complex, 3> second = payload_.slots();
        const Index group = state.pilots.size(1);
        const Array<Bin, 1> gaps = slots_between(pilot_starts, group);
        require(gaps.size() == first.size(1) + second.size(1) &&
                    header.size(1) == state.pilots.size(2) && payload.size(1) == header.size(1),
                "header and payload must fill the gaps between the pilots");
        for (Index tx = 0; tx < rows.size(0); ++tx) {
            for (Index i = 0; i < pilot_starts.size(); ++i) {
                for (Index slot = 0; slot < group; ++slot) {
                    rows.row(tx)[pilot_starts[i] + slot] = state.pilots.row(tx, slot);
                }
            }
            for (Index i = 0; i < gaps.size(); ++i) {
                rows.row(tx)[gaps[i]] =
                    i < first.size(1) ? first.row(tx, i) : second.row(tx, i - first.size(1));
            }
        }
    }

private:
    static Index checked_count(const Modulator::State& state, View<Bin, 1> pilot_starts)
    {
        check_pilot_starts(pilot_starts, state.pilots.size(1));
        require(pilot_starts[0] == 0, "a burst must start with pilots");
        return pilot_starts[pilot_starts.size() - 1] + state.pilots.size(1);
    }

    Field header_, payload_;

public:
    Array<const Complex*, 2> rows; // (tx, slots)
};

// row_of(tx, slot) gives a slot's symbols.
template <typename RowOf>
Array<Complex, 2> burst_of(const Modulator::State& state, Index slots, const RowOf& row_of)
{
    const Index preamble = state.preamble.size(1);
    const Index length = slots * state.synthesis.slot_samples() + state.tail;
    Array<Complex, 2> samples(state.preamble.size(0), preamble + length);
    for (Index tx = 0; tx < samples.size(0); ++tx) {
        std::copy_n(state.preamble.row(tx), preamble, samples.row(tx));
        state.synthesis.run(
            slots, 0, [&](Index slot) { return row_of(tx, slot); }, state.synthesis.lead(), length,
            samples.row(tx) + preamble);
    }
    return samples;
}

} // namespace

Modulator::Modulator(View<Complex, 2> preamble, View<Complex, 3> pilots,
                     View<Complex, 3> header_dispersion, View<Complex, 3> payload_dispersion,
                     View<Bin, 1> bins, View<float, 1> pre_equaliser, View<float, 1> window,
                     Index tail)
    : state(new State{copy_of(preamble), copy_of(pilots), copy_of(header_dispersion),
                      copy_of(payload_dispersion), SlotSynthesis(bins, pre_equaliser, window),
                      tail})
{
    const Index antennas = preamble.size(0);
    require(!pilots.empty() && pilots.size(0) == antennas && pilots.size(2) == bins.size(),
            "pilots must be (the preamble's antennas, slots, bins)");
    require(header_dispersion.size(2) == antennas && payload_dispersion.size(2) == antennas,
            "both codes must have the preamble's antennas");
    require(tail >= 0 && tail <= 1 << 20, "tail must be from 0 to 2^20");
}

Array<Complex, 3> Modulator::slots(View<Complex, 2> header, View<Complex, 2> payload,
                                   View<Bin, 1> pilot_starts) const
{
    const Slots slots(*state, header, payload, pilot_starts);
    Array<Complex, 3> sent(slots.rows.size(0), slots.rows.size(1), header.size(1));
    for (Index i = 0; i < slots.rows.item_count(); ++i) {
        copy_scaled(slots.rows.data[i], sent.size(2), 1, sent.data + i * sent.size(2));
    }
    return sent;
}

View<Complex, 2> Modulator::preamble() const { return state->preamble; }

Array<Complex, 2> Modulator::baseband(View<Complex, 3> slots) const
{
    require(slots.size(0) == state->pilots.size(0) && slots.size(2) == state->pilots.size(2),
            "slots must have the pilots' antennas and carriers");
    return burst_of(*state, slots.size(1), [&](Index tx, Index k) { return slots.row(tx, k); });
}

Array<Complex, 2> Modulator::modulate(View<Complex, 2> header, View<Complex, 2> payload,
                                      View<Bin, 1> pilot_starts) const
{
    const Slots slots(*state, header, payload, pilot_starts);
    return burst_of(*state, slots.rows.size(1),
                    [&](Index tx, Index k) { return slots.rows.row(tx)[k]; });
}

} // namespace gr::oulp
