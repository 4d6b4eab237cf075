// The interference eliminator, eqs. (27) to (30).
#include "dsp/filterbank.h"
#include "dsp/fourier.h"
#include "dsp/linear.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {
namespace {

// A channel's response H on the L bins and its regularised inverse H⁺, for one batch of slots.
class BinnedChannel {
public:
    // taps: (rx, tx, slots or 1, taps), already checked.
    BinnedChannel(View<Complex, 4> taps, Index precursors, float ridge, Index size);

    // Prepares a batch; for a static channel there is nothing to do.
    void move_to(const Batch& slots);

    // Each takes and gives (antennas, slots of the batch, L). The estimate is divided by L, for the
    // inverse DFT that follows.
    void equalise(View<Complex, 3> received, Span<Complex, 3> estimate) const;
    void subtract_arrival(View<Complex, 3> sent, View<Complex, 3> received,
                          Span<Complex, 3> rest) const;

private:
    void prepare(const Batch& slots);
    template <typename Rank, typename Count>
    void invert(Index slot, Rank rank, Count others);

    View<Complex, 4> taps_;
    Index precursors_, size_;
    float ridge_;
    bool time_varying_;
    Fft fft_;
    Array<Complex, 4> circles_, response_; // (slots, rx, tx, L)
    Array<Complexes, 4> inverse_;          // (slots, vectors of bins, tx, rx)
};

BinnedChannel::BinnedChannel(View<Complex, 4> taps, Index precursors, float ridge, Index size)
    : taps_(taps), precursors_(precursors), size_(size), ridge_(ridge),
      time_varying_(taps.size(2) != 1), fft_(size, Direction::forward),
      circles_(time_varying_ ? Fft::batch : 1, taps.size(0), taps.size(1), size),
      response_(circles_.size(0), taps.size(0), taps.size(1), size),
      inverse_(circles_.size(0), round_up(size, lanes) / lanes, taps.size(1), taps.size(0))
{
    circles_.clear();
    if (!time_varying_) {
        prepare(Batch::run(0, 1));
    }
}

void BinnedChannel::move_to(const Batch& slots)
{
    if (time_varying_) {
        prepare(slots);
    }
}

void BinnedChannel::prepare(const Batch& slots)
{
    const Index rx = taps_.size(0);
    const Index tx = taps_.size(1);
    for (Index slot = 0; slot < slots.count; ++slot) {
        for (Index link = 0; link < rx * tx; ++link) {
            wrap_taps(taps_.row(link / tx, link % tx, slots[slot]), taps_.size(3), precursors_,
                      size_, circles_.row(slot, link / tx, link % tx));
        }
    }
    fft_(circles_.data, response_.data, slots.count * rx * tx);
    for (Index slot = 0; slot < slots.count; ++slot) {
        with_antennas(std::min(rx, tx), std::max(rx, tx),
                      [&](auto rank, auto others) { invert(slot, rank, others); });
    }
}

// With A = H for fewer rx antennas than tx, and A = H† otherwise, A·A† is the smaller Gram matrix,
// and (A·A† + ridge·I)⁻¹·A is H⁺ or its adjoint.
template <typename Rank, typename Count>
void BinnedChannel::invert(Index slot, Rank rank, Count others)
{
    const bool wide = rank != others && taps_.size(0) == rank;
    const Index size = size_;
    const Floats scale(1 / static_cast<float>(size));
    const Complex* response = response_.row(slot);
    Complexes* out = inverse_.row(slot);
    for (Index bin = 0; bin < size; bin += lanes, out += rank * others) {
        Matrix<Complexes, max_antennas> a;
        Matrix<Complexes, max_antennas> gram;
        for (Index i = 0; i < rank; ++i) {
            for (Index k = 0; k < others; ++k) {
                const Index link = wide ? i * others + k : k * rank + i;
                const Complexes h = load(response + link * size + bin, size - bin);
                a[i][k] = wide ? h : conj(h);
            }
        }
        for (Index i = 0; i < rank; ++i) {
            for (Index j = 0; j <= i; ++j) {
                Complexes total = match(a[j][0], a[i][0]);
                for (Index k = 1; k < others; ++k) {
                    total += match(a[j][k], a[i][k]);
                }
                gram[j][i] = conj(total);
                gram[i][j] = total;
            }
            gram[i][i].im = Floats(0.F);
        }
        invert_regularised(gram, rank, ridge_);
        for (Index i = 0; i < rank; ++i) {
            for (Index j = 0; j < rank; ++j) {
                gram[i][j] = gram[i][j] * scale;
            }
        }
        for (Index i = 0; i < rank; ++i) {
            for (Index k = 0; k < others; ++k) {
                Complexes total = a[i][k] * gram[i][i].re;
                for (Index j = 0; j < rank; ++j) {
                    if (j != i) {
                        total += gram[i][j] * a[j][k];
                    }
                }
                out[wide ? k * rank + i : i * others + k] = wide ? conj(total) : total;
            }
        }
    }
}

void BinnedChannel::equalise(View<Complex, 3> received, Span<Complex, 3> estimate) const
{
    with_antennas(taps_.size(0), taps_.size(1), [&](auto rx, auto tx) {
        for (Index slot = 0; slot < received.size(1); ++slot) {
            const Complexes* weights = inverse_.row(time_varying_ ? slot : 0);
            const View<Complex, 3> in = received.slice(1, slot, 1);
            const Span<Complex, 3> out = estimate.slice(1, slot, 1);
            for_each_vector(size_, [=](Index bin, Index left) {
                const Complexes* weight = weights + static_cast<std::size_t>(bin) / lanes * rx * tx;
                std::array<Complexes, max_antennas> seen;
                for (Index r = 0; r < rx; ++r) {
                    seen[r] = load(in.row(r) + bin, left);
                }
                for (Index t = 0; t < tx; ++t) {
                    Complexes total = *weight++ * seen[0];
                    for (Index r = 1; r < rx; ++r) {
                        total += *weight++ * seen[r];
                    }
                    store(out.row(t) + bin, total, left);
                }
            });
        }
    });
}

void BinnedChannel::subtract_arrival(View<Complex, 3> sent, View<Complex, 3> received,
                                     Span<Complex, 3> rest) const
{
    with_antennas(taps_.size(0), taps_.size(1), [=, size = size_](auto rx, auto tx) {
        for (Index slot = 0; slot < received.size(1); ++slot) {
            const Complex* response = response_.row(time_varying_ ? slot : 0);
            for (Index bin = 0; bin < size; bin += lanes) {
                const Index left = size - bin;
                std::array<Complexes, max_antennas> from;
                for (Index t = 0; t < tx; ++t) {
                    from[t] = load(sent.row(t, slot) + bin, left);
                }
                for (Index r = 0; r < rx; ++r) {
                    Complexes total = load(received.row(r, slot) + bin, left);
                    for (Index t = 0; t < tx; ++t) {
                        total -= load(response + (r * tx + t) * size + bin, left) * from[t];
                    }
                    store(rest.row(r, slot) + bin, total, left);
                }
            }
        }
    });
}

} // namespace

Array<Complex, 3> eliminate(View<Complex, 3> received, View<Complex, 4> taps, Index precursors,
                            float ridge, Index first_slot)
{
    check_taps(taps, precursors, received.size(0), received.size(1));
    const Index size = received.size(2);
    const Index tx = taps.size(1);
    require(size % 2 == 0, "received must have an even number of subchannels");
    const Fft forward(size, Direction::forward);
    const Fft inverse(size, Direction::inverse);
    BinnedChannel channel(taps, precursors, ridge, size);
    Array<Complex, 3> cleaned(received.size(0), received.size(1), size);
    const Array<Complex, 3> spectra(tx, Fft::batch, size);
    const Array<Complex, 2> branches(Fft::batch, size);
    in_batches(received.size(1), [&](Index first, Index count) {
        const View<Complex, 3> some = received.slice(1, first, count);
        channel.move_to(Batch::run(first, count));
        channel.equalise(some, spectra); // (27)
        for (Index t = 0; t < tx; ++t) {
            inverse(spectra.row(t), branches.data, count);
            for (Index i = 0; i < count; ++i) { // (28)
                const Index own = own_half((first_slot & 3) + first + i, size);
                std::fill_n(branches.row(i) + own, size / 2, Complex{});
            }
            forward(branches.data, spectra.row(t), count);
        }
        channel.subtract_arrival(spectra, some, cleaned.slice(1, first, count)); // (30)
    });
    return cleaned;
}

} // namespace gr::oulp
