// The eliminator on the bins of the M-point DFT, as `BinEqualiser` in equaliser.py defines it.
#include "dsp/equaliser.h"
#include "dsp/linear.h"

namespace gr::oulp {
namespace {

using Column = std::array<Complexes, max_antennas>;

// (H†H + ridge·I)⁻¹·H†·y, through the smaller of the two Gram matrices, which has full rank.
template <typename Rx, typename Tx>
OULP_INLINE void solve_mmse(const Matrix<Complexes, max_antennas>& h, const Column& y, Rx rx, Tx tx,
                            float ridge, Column& x)
{
    const auto matched = [&](Index t, const auto& column) {
        Complexes total = match(h[0][t], column(0));
        for (Index r = 1; r < rx; ++r) {
            total += match(h[r][t], column(r));
        }
        return total;
    };
    const auto solve = [ridge](Matrix<Complexes, max_antennas>& gram, auto size, const Column& in,
                               Column& out) {
        invert_regularised(gram, size, ridge);
        for (Index i = 0; i < size; ++i) {
            out[i] = in[i] * gram[i][i].re;
            for (Index j = 0; j < size; ++j) {
                if (j != i) {
                    out[i] += gram[i][j] * in[j];
                }
            }
        }
    };
    Matrix<Complexes, max_antennas> gram;
    Column between;
    if (rx >= tx) {
        for (Index i = 0; i < tx; ++i) {
            between[i] = matched(i, [&](Index r) { return y[r]; });
            for (Index j = 0; j <= i; ++j) {
                gram[i][j] = matched(i, [&](Index r) { return h[r][j]; });
                gram[j][i] = conj(gram[i][j]);
            }
            gram[i][i].im = Floats(0.F);
        }
        solve(gram, tx, between, x);
        return;
    }
    for (Index i = 0; i < rx; ++i) {
        for (Index j = 0; j <= i; ++j) {
            Complexes total = match(h[j][0], h[i][0]);
            for (Index t = 1; t < tx; ++t) {
                total += match(h[j][t], h[i][t]);
            }
            gram[j][i] = conj(total);
            gram[i][j] = total;
        }
        gram[i][i].im = Floats(0.F);
    }
    solve(gram, rx, y, between);
    for (Index t = 0; t < tx; ++t) {
        x[t] = matched(t, [&](Index r) { return between[r]; });
    }
}

OULP_INLINE Complexes load_planes(const float* real, Index plane, Index left)
{
    return {load(real, left), load(real + plane, left)};
}

} // namespace

BinEliminator::BinEliminator(const BinEqualiser::State& state, Index rx, Index tx, Index tap_count,
                             float ridge)
    : state_(state), rx_(rx), tx_(tx), ridge_(ridge), after_(tap_count - 1 - state.precursors),
      own_(rx, Fft::batch, state.half), other_(rx, Fft::batch, state.half),
      circles_(2 * rx * tx, state.half), bins_(2 * rx * tx, state.half),
      spectra_(rx, Fft::batch, 2, state.half), even_(tx, Fft::batch, state.half),
      odd_(tx, Fft::batch, state.half), arrived_(rx, Fft::batch, state.half),
      first_(2 * Fft::batch, state.half), second_(2 * Fft::batch, state.half)
{
    require(tap_count <= state.half + 1, "taps must be at most L/2 + 1 long");
    circles_.clear();
}

void BinEliminator::transform(View<Complex, 4> taps, Index slot, float* response)
{
    const Index count = taps.size(3);
    const Index size = state_.size;
    const Index links = rx_ * tx_;
    for (Index link = 0; link < links; ++link) {
        const Complex* own = taps.row(link / tx_, link % tx_, slot);
        multiply(own, state_.down.data, count, first_.data);
        wrap_taps(own, count, state_.precursors, state_.half, circles_.row(2 * link));
        wrap_taps(first_.data, count, state_.precursors, state_.half, circles_.row(2 * link + 1));
    }
    state_.to_bins(circles_.data, bins_.data, 2 * links);
    for (Index link = 0; link < links; ++link, response += 2 * size) {
        const Complex* bins = bins_.row(2 * link);
        for_each_vector(size, [=](Index bin, Index left) {
            const Complexes value = load(bins + bin, left);
            store(response + bin, value.re, left);
            store(response + size + bin, value.im, left);
        });
    }
}

// Eq. (27), divided by L for the inverse DFT of eq. (28).
template <typename Rx, typename Tx>
void BinEliminator::estimate(Rx rx, Tx tx, const float* response, Index slot)
{
    const Index size = state_.size;
    const Index half = state_.half;
    const Index by_rx = spectra_.strides[0];
    const Index by_tx = even_.strides[0];
    const Floats scale(1 / static_cast<float>(size));
    for (Index odd = 0; odd < 2; ++odd, response += half) {
        const Complex* in = spectra_.row(0, slot, odd);
        Complex* out = (odd != 0 ? odd_ : even_).row(0, slot);
        for_each_vector(half, [=, ridge = ridge_](Index bin, Index left) OULP_LAMBDA {
            Matrix<Complexes, max_antennas> channel;
            Column seen;
            Column sent;
            for (Index r = 0; r < rx; ++r) {
                seen[r] = load(in + r * by_rx + bin, left);
                for (Index t = 0; t < tx; ++t) {
                    channel[r][t] =
                        load_planes(response + 2 * (r * tx + t) * size + bin, size, left);
                }
            }
            solve_mmse(channel, seen, rx, tx, ridge, sent);
            for (Index t = 0; t < tx; ++t) {
                store(out + t * by_tx + bin, sent[t] * scale, left);
            }
        });
    }
}

// Column r of H⁺/L is the estimate of a spectrum that is 1 on antenna r and 0 on the others.
void BinEliminator::hold_static(const float* response)
{
    const Array<Complex, 4>& weights = weights_.emplace(rx_, tx_, 2, state_.half);
    for (Index r = 0; r < rx_; ++r) {
        spectra_.clear();
        std::fill_n(spectra_.row(r), state_.size, 1);
        with_antennas(rx_, tx_, [&](auto rx, auto tx) { estimate(rx, tx, response, 0); });
        for (Index t = 0; t < tx_; ++t) {
            std::copy_n(even_.row(t), state_.half, weights.row(r, t, 0));
            std::copy_n(odd_.row(t), state_.half, weights.row(r, t, 1));
        }
    }
}

template <typename Rx>
void BinEliminator::estimate_static(Rx rx, Index slot)
{
    const Index by_rx = 2 * spectra_.strides[0];
    const Index by_weight = 2 * weights_->strides[0];
    for (Index t = 0; t < tx_; ++t) {
        for (Index odd = 0; odd < 2; ++odd) {
            const float* in = floats(spectra_.row(0, slot, odd));
            const float* weight = floats(weights_->row(0, t, odd));
            float* out = floats((odd != 0 ? odd_ : even_).row(t, slot));
            for_each_vector(2 * state_.half, [=](Index n, Index left) OULP_LAMBDA {
                Floats total = times(load(weight + n, left), load(in + n, left));
                for (Index r = 1; r < rx; ++r) {
                    total += times(load(weight + r * by_weight + n, left),
                                   load(in + r * by_rx + n, left));
                }
                store(out + n, total, left);
            });
        }
    }
}

// What arrives of the estimate's other half, on the carriers.
template <typename Rx, typename Tx>
void BinEliminator::arrive(Rx rx, Tx tx, const float* response, Index slot)
{
    const Index size = state_.size;
    const Index stride = even_.strides[0];
    const Complex* even = even_.row(0, slot);
    const Complex* odd = odd_.row(0, slot);
    Complex* out = arrived_.row(0, slot);
    for_each_vector(state_.half, [=](Index bin, Index left) OULP_LAMBDA {
        Column other;
        for (Index t = 0; t < tx; ++t) {
            other[t] = load(even + t * stride + bin, left) - load(odd + t * stride + bin, left);
        }
        for (Index r = 0; r < rx; ++r) {
            const float* links = response + 2 * r * tx * size + bin;
            Complexes total = load_planes(links, size, left) * other[0];
            for (Index t = 1; t < tx; ++t) {
                total += load_planes(links + 2 * t * size, size, left) * other[t];
            }
            store(out + r * stride + bin, total, left);
        }
    });
}

void BinEliminator::arrive_on_carriers(View<float, 2> responses, Index count)
{
    const Index half = state_.half;
    for (Index tx = 0; tx < tx_; ++tx) {
        state_.from_bins(odd_.row(tx), first_.data, count);
        for (Index i = 0; i < count; ++i) {
            multiply(state_.up.data, first_.row(i), half, second_.row(i));
        }
        state_.to_bins(second_.data, odd_.row(tx), count);
    }
    with_antennas(rx_, tx_, [&](auto rx, auto tx) {
        for (Index i = 0; i < count; ++i) {
            arrive(rx, tx, responses.row(i), i);
        }
    });
}

// Eq. (30), the fold of eq. (34) and the DFT of eq. (37), for one antenna.
void BinEliminator::purify(Index rx, const Complex* factors, Span<Complex, 2> chi)
{
    const Index count = chi.size(0);
    const Index before = state_.precursors;
    state_.from_bins(arrived_.row(rx), first_.data, count);
    for (Index i = 0; i < count; ++i) {
        const auto fold = [&](Index first, Index branches) {
            float* own = floats(own_.row(rx, i) + first);
            const float* other = floats(other_.row(rx, i) + first);
            const float* echoes = floats(first_.row(i) + first);
            for_each_vector(2 * branches, [=](Index n, Index left) {
                const Floats rest = load(other + n, left) - load(echoes + n, left);
                store(own + n, load(own + n, left) + rest, left);
            });
        };
        fold(0, after_);
        fold(state_.half - before, before);
    }
    state_.to_bins(own_.row(rx), first_.data, count);
    for (Index i = 0; i < count; ++i) {
        state_.carriers.gather(first_.row(i), factors[i] * unitary(state_.half), chi.row(i));
    }
}

void BinEliminator::run(View<Complex, 2> samples, const Batch& slots, Index first_slot,
                        View<float, 2> responses, const Complex* factors, Span<Complex, 3> chi)
{
    const Index count = slots.count;
    const Index half = state_.half;
    const Index length = 2 * half; // of a half, in floats
    const float* down = floats(state_.down.data + state_.precursors);
    for (Index rx = 0; rx < rx_; ++rx) {
        state_.bank.analyse_batch(samples.row(rx), slots, 0, own_[rx]);
        state_.bank.analyse_batch(samples.row(rx), slots, half, other_[rx]);
        for (Index i = 0; i < count; ++i) {
            const float* first_half = floats(own_.row(rx, i));
            const float* second_half = floats(other_.row(rx, i));
            float* out = floats(first_.row(2 * i));
            for_each_vector(length, [=](Index n, Index left) {
                const Floats own = load(first_half + n, left);
                const Floats other = load(second_half + n, left);
                store(out + n, own + other, left);
                store(out + length + n, times(load(down + n, left), own - other), left);
            });
        }
        state_.to_bins(first_.data, spectra_.row(rx), 2 * count);
    }
    with_antennas(rx_, tx_, [&](auto rx, auto tx) {
        for (Index i = 0; i < count; ++i) {
            weights_ ? estimate_static(rx, i) : estimate(rx, tx, responses.row(i), i);
        }
    });
    arrive_on_carriers(responses, count);
    std::array<Complex, Fft::batch> turned{};
    for (Index i = 0; i < count; ++i) {
        turned[i] = factors[i] * std::conj(power_of_j(first_slot + slots[i]));
    }
    for (Index rx = 0; rx < rx_; ++rx) {
        purify(rx, turned.data(), chi[rx]);
    }
}

void BinEliminator::gather(View<float, 2> responses, Span<Complex, 4> out) const
{
    const Index size = state_.size;
    for (Index link = 0; link < rx_ * tx_; ++link) {
        for (Index i = 0; i < out.size(2); ++i) {
            const float* real = responses.row(i) + 2 * link * size;
            state_.carriers.gather(real, real + size, out.row(link / tx_, link % tx_, i));
        }
    }
}

} // namespace gr::oulp
