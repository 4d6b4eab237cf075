// A data-aided channel estimate: once the symbols are roughly known, every slot is a pilot.
#include "support/fir.h"
#include "support/matrix.h"
#include "support/tone.h"

#include <gnuradio/oulp/iterations.h>

#include <vector>

namespace gr::oulp {

// A cell counts where it and its neighbours, to these distances, hold `factor` times the noise.
struct Significance {
    Index doppler_reach, delay_reach;
    float factor;
};

// Coordinates are padded with zeros to whole vectors.
struct TapRefiner::State {
    FixedMatrix whitening, step_whitening, colouring;
    Index slot_samples, lead, precursors, segment_slots;
    Significance significance;
};

namespace {

FixedMatrix padded_matrix(View<Complex, 2> matrix, Index rows, Index columns)
{
    Array<Complex, 2> larger(rows, columns);
    larger.clear();
    for (Index row = 0; row < matrix.size(0); ++row) {
        std::copy_n(matrix.row(row), matrix.size(1), larger.row(row));
    }
    return FixedMatrix(larger);
}

// The sum is a convolution of conj(sent) with the slot's residual in reverse. It gives the longest
// delay first.
Array<Complex, 4> correlate_slots(View<Complex, 2> residual, View<Complex, 2> sent,
                                  Index slot_samples, Index lead, Index precursors, Index count)
{
    Array<Complex, 4> sums(residual.size(0), sent.size(0), residual.size(1) / slot_samples, count);
    Array<Complex, 2> padded(sent.size(0), sent.size(1) + count + fir_block);
    padded.clear();
    for (Index tx = 0; tx < sent.size(0); ++tx) {
        std::transform(sent.row(tx), sent.row(tx) + sent.size(1),
                       padded.row(tx) + count - 1 - precursors,
                       [](Complex value) { return std::conj(value); });
    }
    const Array<Complex, 1> reversed(std::min(slot_samples, residual.size(1)));
    const Array<Complex, 1> by_lag(round_up(count, fir_block));
    for (Index rx = 0; rx < residual.size(0); ++rx) {
        for (Index slot = 0; slot < sums.size(2); ++slot) {
            const Complex* own = residual.row(rx) + slot * slot_samples;
            std::reverse_copy(own, own + slot_samples, reversed.data);
            for (Index tx = 0; tx < sent.size(0); ++tx) {
                for (Index n = 0; n < count; n += fir_block) {
                    Fir block;
                    block.add(padded.row(tx) + lead + slot * slot_samples + n, reversed.data,
                              slot_samples);
                    block.write(by_lag.data + n);
                }
                std::reverse_copy(by_lag.data, by_lag.data + count, sums.row(rx, tx, slot));
            }
        }
    }
    return sums;
}

// The orthonormal DCT-II, as (Doppler bins, slots).
Array<float, 2> cosine_basis(Index slots)
{
    const Index period = 4 * slots;
    const auto count = static_cast<float>(slots);
    const Array<Complex, 1> circle =
        tone_table(2 * M_PI / static_cast<double>(period), 0, period, std::sqrt(2 / count));
    Array<float, 2> basis(slots, slots);
    std::fill_n(basis.data, slots, 1 / std::sqrt(count));
    for (Index bin = 1; bin < slots; ++bin) {
        for (Index slot = 0, angle = bin; slot < slots; ++slot) {
            basis.row(bin)[slot] = circle[angle].real();
            angle += angle + 2 * bin >= period ? 2 * bin - period : 2 * bin;
        }
    }
    return basis;
}

// out = weights·rows, for real weights, and complex rows of whole vectors.
void mix_rows(View<float, 2> weights, View<Complex, 2> rows, Span<Complex, 2> out)
{
    constexpr Index together = 4;
    const Index last = weights.size(0) - 1;
    for (Index first = 0; first <= last; first += together) {
        std::array<const float*, together> shares;
        for (Index i = 0; i < together; ++i) {
            shares[i] = weights.row(std::min(first + i, last));
        }
        for (Index column = 0; column < rows.size(1); column += lanes) {
            std::array<std::array<Floats, 2>, together> totals;
            totals.fill({Floats(0.F), Floats(0.F)});
            for (Index row = 0; row < weights.size(1); ++row) {
                const float* values = floats(rows.row(row) + column);
                const Floats low = in_register(load(values));
                const Floats high = in_register(load(values + lanes));
                for (Index i = 0; i < together; ++i) {
                    totals[i][0] += low * shares[i][row];
                    totals[i][1] += high * shares[i][row];
                }
            }
            for (Index i = 0; i < together; ++i) {
                store(floats(out.row(std::min(first + i, last)) + column), totals[i], 2 * lanes);
            }
        }
    }
}

// An index past either end, as if the items were mirrored there.
Index mirrored(Index index, Index count)
{
    if (index >= 0 && index < count) {
        return index;
    }
    const Index place = modulo(index, 2 * count);
    return place < count ? place : 2 * count - 1 - place;
}

// The mean power over the links, and over the nearest Doppler bins and coordinates.
Array<float, 2> local_power(View<Complex, 3> spectra, Index count, const Significance& rule)
{
    const Index reach = rule.delay_reach;
    const Index cells = (2 * rule.doppler_reach + 1) * (2 * reach + 1);
    const auto [links, bins, width] = spectra.shape;
    const Array<float, 2> across(bins, width);
    Array<float, 1> line(width + 2 * reach);
    line.clear();
    for (Index bin = 0; bin < bins; ++bin) {
        for (Index i = 0; i < width; i += lanes) {
            Floats total(0.F);
            for (Index link = 0; link < links; ++link) {
                total += power(load(spectra.row(link, bin) + i));
            }
            store(&line[reach + i], total / static_cast<float>(cells * links));
        }
        for (Index past = 1; past <= reach; ++past) {
            line[reach - past] = line[reach + mirrored(-past, count)];
            line[reach + count - 1 + past] = line[reach + mirrored(count - 1 + past, count)];
        }
        for (Index i = 0; i < width; i += lanes) {
            Floats total(0.F);
            for (Index near = 0; near <= 2 * reach; ++near) {
                total += load(&line[i + near]);
            }
            store(across.row(bin) + i, total);
        }
    }
    Array<float, 2> found(bins, width);
    found.clear();
    for (Index bin = 0; bin < bins; ++bin) {
        for (Index near = bin - rule.doppler_reach; near <= bin + rule.doppler_reach; ++near) {
            const float* other = across.row(mirrored(near, bins));
            for (Index i = 0; i < width; i += lanes) {
                store(found.row(bin) + i, load(found.row(bin) + i) + load(other + i));
            }
        }
    }
    return found;
}

// The larger of the noise and each coordinate's median over the Doppler bins.
Array<float, 1> noise_floor(View<float, 2> found, Index count, float noise)
{
    const Index bins = found.size(0);
    Array<float, 1> floor(found.size(1));
    std::fill_n(floor.data, floor.size(), noise);
    std::vector<float> above(bins);
    for (Index i = 0; i < count; ++i) {
        Index size = 0;
        for (Index bin = 0; bin < bins; ++bin) {
            above[size] = found.row(bin)[i];
            size += above[size] > noise ? 1 : 0;
        }
        if (const Index rank = bins / 2 - (bins - size); rank >= 0) {
            std::nth_element(above.begin(), above.begin() + rank, above.begin() + size);
            floor[i] = above[rank];
        }
    }
    return floor;
}

// Filters (links, slots, coordinates) in place. Only the Doppler bins that keep anything are
// transformed back.
void wiener_filter(Span<Complex, 3> noisy, Index count, float noise, const Significance& rule)
{
    const auto [links, slots, width] = noisy.shape;
    const auto plane = [width = width](Span<Complex, 3> all, Index link) {
        return Span<Complex, 2>{all.row(link), {all.size(1), width}, {width, 1}};
    };
    const Array<float, 2> basis = cosine_basis(slots);
    const Array<Complex, 3> spectra(links, slots, width);
    for (Index link = 0; link < links; ++link) {
        mix_rows(basis, plane(noisy, link), plane(spectra, link));
    }
    const Array<float, 2> found = local_power(spectra, count, rule);
    const Array<float, 1> floor = noise_floor(found, count, noise);
    const Array<float, 2> inverse(slots, slots);
    Index kept = 0;
    for (Index bin = 0; bin < slots; ++bin) {
        Floats any(0.F);
        for (Index i = 0; i < width; i += lanes) {
            const Floats ratio =
                load(&floor[i]) * rule.factor / max(load(found.row(bin) + i), Floats(1e-30F));
            const Floats gain = max(Floats(1.F) - ratio * ratio, Floats(0.F));
            any += gain;
            for (Index link = 0; link < links; ++link) {
                store(spectra.row(link, kept) + i, load(spectra.row(link, bin) + i) * gain);
            }
        }
        if (sum(any) > 0) {
            for (Index slot = 0; slot < slots; ++slot) {
                inverse.row(slot)[kept] = basis.row(bin)[slot];
            }
            ++kept;
        }
    }
    for (Index link = 0; link < links; ++link) {
        mix_rows(inverse.slice(1, 0, kept), plane(spectra, link), plane(noisy, link));
    }
}

float mean_power(View<Complex, 2> samples)
{
    double total = 0;
    for (Index row = 0; row < samples.size(0); ++row) {
        Floats squares(0.F);
        for_each_vector(samples.size(1), [&](Index i, Index left) {
            squares += power(load(samples.row(row) + i, left));
        });
        total += sum(squares);
    }
    return static_cast<float>(total / static_cast<double>(samples.size(0) * samples.size(1)));
}

} // namespace

TapRefiner::TapRefiner(View<Complex, 2> whitening, View<Complex, 2> colouring, Index slot_samples,
                       Index lead, Index precursors, Index segment_slots, Index doppler_reach,
                       Index delay_reach, float significant)
{
    const Index count = whitening.size(0);
    require(whitening.size(1) == count && colouring.shape == whitening.shape,
            "whitening and colouring must be square, and of one size");
    require(precursors >= 0 && precursors < count, "precursors must be fewer than the taps");
    require(slot_samples >= 1 && slot_samples <= max_length && lead >= 0 && lead <= max_length,
            "slot_samples or lead is out of range");
    require(segment_slots >= 1 && segment_slots <= 4096, "segment_slots must be from 1 to 4096");
    require(doppler_reach >= 0 && doppler_reach <= 100 && delay_reach >= 0 && delay_reach <= 100,
            "doppler_reach and delay_reach must be from 0 to 100");
    const Index width = round_up(count, lanes);
    state_.reset(new State{padded_matrix(whitening, width, count),
                           padded_matrix(colouring, width, count),
                           padded_matrix(colouring, count, width),
                           slot_samples,
                           lead,
                           precursors,
                           segment_slots,
                           {doppler_reach, delay_reach, significant}});
}

Array<Complex, 4> TapRefiner::refine(View<Complex, 4> taps, View<Complex, 2> sent,
                                     View<Complex, 2> residual, View<float, 1> known,
                                     double phase_step) const
{
    const State& state = *state_;
    const auto [rx, tx, slots, count] = taps.shape;
    const Index width = state.whitening.rows();
    const Index length = slots * state.slot_samples;
    require(!taps.empty() && count == state.colouring.rows() && rx == residual.size(0) &&
                tx == sent.size(0) && slots == known.size(),
            "taps must be (residual's antennas, sent's antennas, known's slots, taps)");
    require(std::min(sent.size(1), residual.size(1)) >= state.lead + length,
            "sent and residual must cover the slots");
    const View<Complex, 2> own = residual.slice(1, state.lead, length);
    // The gradient, until each link's new taps take its place.
    Array<Complex, 4> result =
        correlate_slots(own, sent, state.slot_samples, state.lead, state.precursors, count);
    const Array<Complex, 1> rotation = tone_table(phase_step, 0, slots);
    const auto rotate = [](Complex factor, Complex* row, Index size) {
        const Factor turn(factor);
        for_each_vector(2 * size, [=](Index i, Index left) {
            store(floats(row) + i, turn * load(floats(row) + i, left), left);
        });
    };

    const Array<Complex, 3> noisy(rx * tx, slots, width);
    const Array<Complex, 2> scaled(slots, count);
    const Array<Complex, 2> step(slots, width);
    for (Index link = 0; link < rx * tx; ++link) {
        for (Index slot = 0; slot < slots; ++slot) {
            copy_scaled(taps.row(link / tx, link % tx, slot), count, known[slot], scaled.row(slot));
        }
        state.whitening.multiply(scaled.data, slots, noisy.row(link));
        state.step_whitening.multiply(result.row(link / tx, link % tx), slots, step.data);
        add_scaled(step.data, slots * width, 1, noisy.row(link));
        for (Index slot = 0; slot < slots; ++slot) {
            rotate(std::conj(rotation[slot]), noisy.row(link, slot), width);
        }
    }
    const Index segments = (slots + state.segment_slots - 1) / state.segment_slots;
    const float noise = mean_power(own);
    for (Index i = 0; i < segments; ++i) {
        const Index first = i * slots / segments;
        wiener_filter(noisy.slice(1, first, (i + 1) * slots / segments - first), count, noise,
                      state.significance);
    }
    for (Index link = 0; link < rx * tx; ++link) {
        state.colouring.multiply(noisy.row(link), slots, result.row(link / tx, link % tx));
        for (Index slot = 0; slot < slots; ++slot) {
            rotate(rotation[slot], result.row(link / tx, link % tx, slot), count);
        }
    }
    return result;
}

} // namespace gr::oulp
