// The steps of soft interference cancellation that the paper's receiver does not have.
#include "dsp/fourier.h"
#include "dsp/linear.h"

#include <gnuradio/oulp/mimo.h>

namespace gr::oulp {
namespace {

// The slope and the bend of one slot's taps, as `motion` in dsp/propagation.py defines them.
// Calls use(float, left, slope, bend) on each vector.
template <typename Use>
OULP_INLINE void differentiate(const Complex* link, Index stride, Index slots, Index slot,
                               Index count, const Use& use)
{
    const auto centre = [=](Index k) {
        return floats(link + std::clamp<Index>(k, 1, slots - 2) * stride);
    };
    const Index earlier = std::max<Index>(slot - 1, 0);
    const Index later = std::min(slot + 1, slots - 1);
    const std::array rows{centre(earlier), centre(slot), centre(later)};
    const float outwards = slot == 0 ? -2.F : slot == slots - 1 ? 2.F : 0.F;
    const Index step = 2 * stride;
    for_each_vector(2 * count, [&](Index i, Index left) {
        const auto bend = [=](const float* row) {
            return (load(row - step + i, left) + load(row + step + i, left)) * 0.5F -
                   load(row + i, left);
        };
        const Floats own = bend(rows[1]);
        const Floats central = load(rows[1] + step + i, left) - load(rows[1] - step + i, left);
        use(i, left,
            central * 0.5F + own * outwards - (bend(rows[2]) - bend(rows[0])) * (11.F / 60), own);
    });
}

template <typename Work>
void for_each_link_and_slot(View<Complex, 4> taps, const Work& work)
{
    for (Index rx = 0; rx < taps.size(0); ++rx) {
        for (Index tx = 0; tx < taps.size(1); ++tx) {
            for (Index slot = 0; slot < taps.size(2); ++slot) {
                work(rx, tx, slot);
            }
        }
    }
}

void add_power(const Complex* values, Index count, float scale, float* totals)
{
    for_each_vector(count, [=](Index i, Index left) {
        store(totals + i, load(totals + i, left) + power(load(values + i, left)) * scale, left);
    });
}

float mean_of(const float* values, Index count)
{
    Floats total(0.F);
    for_each_vector(count, [&](Index i, Index left) { total += load(values + i, left); });
    return sum(total) / static_cast<float>(count);
}

} // namespace

Array<Complex, 5> significant_motion(View<Complex, 4> taps, float floor)
{
    require(!taps.empty(), "taps must not be empty");
    const Index slots = taps.size(2);
    const Index count = taps.size(3);
    Index kept = 1;
    if (slots >= 3) {
        Floats slopes(0.F);
        Floats bends(0.F);
        for_each_link_and_slot(taps, [&](Index rx, Index tx, Index slot) {
            differentiate(taps.row(rx, tx, 0), taps.strides[2], slots, slot, count,
                          [&](Index /*i*/, Index /*left*/, Floats slope, Floats bend) {
                              slopes += slope * slope;
                              bends += bend * bend;
                          });
        });
        const float limit = floor * static_cast<float>(taps.size(0) * taps.size(1) * slots);
        const float by_bend = sum(bends) / 180;
        kept = by_bend > limit ? 3 : by_bend + sum(slopes) / 12 > limit ? 2 : 1;
    }
    Array<Complex, 5> terms(taps.size(0), taps.size(1), slots, kept, count);
    for_each_link_and_slot(taps, [&](Index rx, Index tx, Index slot) {
        Complex* out = terms.row(rx, tx, slot);
        std::copy_n(taps.row(rx, tx, slot), count, out);
        if (kept > 1) {
            differentiate(taps.row(rx, tx, 0), taps.strides[2], slots, slot, count,
                          [&](Index i, Index left, Floats slope, Floats bend) {
                              store(floats(out + count) + i, slope, left);
                              if (kept > 2) {
                                  store(floats(out + 2 * count) + i, bend, left);
                              }
                          });
        }
    });
    return terms;
}

// One call of `restore`, a slot at a time. A slot's links go through the DFT together.
class SymbolRestorer::Work {
public:
    Work(const SymbolRestorer& settings, View<Complex, 4> taps, float noise_var)
        : settings_(settings), taps_(taps), noise_var_(noise_var),
          size_(static_cast<Index>(settings.noise_gain_.size())),
          carrier_count_(static_cast<Index>(settings.bins_.size())),
          links_(taps.size(0) * taps.size(1)), fft_(size_, Direction::forward),
          carriers_({settings.bins_.data(), {carrier_count_}, {1}}, size_),
          mean_noise_(noise_var * mean_of(settings.noise_gain_.data(), size_)),
          circles_(links_, size_), spectra_(links_, size_), weighted_(taps.size(0), size_),
          kept_taps_(taps.size(3)), response_(carrier_count_), profile_(taps.size(3)),
          kept_(taps.size(3)), edges_(size_)
    {
        circles_.clear();
    }

    // Fills the slot's weights, and returns the variance of its Ψ. errors: the mean error power
    // of the slot before, this one and the one after.
    float weigh(Index slot, const float* variance, const float* errors, float* weight)
    {
        float inside = errors_inside(slot, variance);
        find_edges(errors);
        if (settings_.block_rows_ > settings_.block_slots_) {
            const float hidden = noise_var_ + mean_of(edges_.data, size_);
            inside *= hidden / (inside + hidden + tiny);
        }
        for_each_vector(size_, [&](Index n, Index left) {
            store(weight + n,
                  Floats(1.F) / (load(&edges_[n], left) + (mean_noise_ + inside + tiny)), left);
        });
        const float scale = 1 / mean_of(weight, size_);
        Floats noise(0.F);
        for_each_vector(size_, [&](Index n, Index left) {
            const Floats share = load(weight + n, left) * scale;
            const Floats disturbance = load(&settings_.noise_gain_[n], left) * noise_var_ +
                                       load(&edges_[n], left) + (settings_.leak_ * inside + tiny);
            const Floats excess = select(first_lanes(left), share - 1.F, Floats(0.F));
            noise += share * share * disturbance + excess * excess * inside;
            store(weight + n, share, left);
        });
        return sum(noise) / static_cast<float>(size_);
    }

    // Fills row `place` of χ and of H.
    void restore(Index slot, const float* weight, View<Complex, 3> residual, View<Complex, 3> sent,
                 Index place, Span<Complex, 3> chi, Span<Complex, 4> response)
    {
        const Index tx_count = taps_.size(1);
        find_kept(weight);
        for (Index link = 0; link < links_; ++link) {
            scale_each(taps_of(link, slot), kept_.data, kept_.size(), kept_taps_.data);
            wrap_taps(kept_taps_.data, kept_.size(), settings_.precursors_, size_,
                      circles_.row(link));
        }
        fft_(circles_.data, spectra_.data, links_);
        for (Index link = 0; link < links_; ++link) {
            carriers_.gather(spectra_.row(link), 1,
                             response.row(link / tx_count, link % tx_count, place));
        }
        for (Index rx = 0; rx < chi.size(0); ++rx) {
            scale_each(residual.row(rx, slot), weight, size_, weighted_.row(rx));
        }
        fft_(weighted_.data, spectra_.data, chi.size(0));
        for (Index rx = 0; rx < chi.size(0); ++rx) {
            float* out = floats(chi.row(rx, place));
            carriers_.gather(spectra_.row(rx), unitary(size_), chi.row(rx, place));
            for (Index tx = 0; tx < tx_count; ++tx) {
                const float* channel = floats(response.row(rx, tx, place));
                const float* symbols = floats(sent.row(tx, slot));
                for_each_vector(2 * carrier_count_, [=](Index i, Index left) {
                    const Floats own = times(load(channel + i, left), load(symbols + i, left));
                    store(out + i, load(out + i, left) + own, left);
                });
            }
        }
    }

private:
    static void scale_each(const Complex* from, const float* scales, Index count, Complex* to)
    {
        for_each_vector(count, [=](Index i, Index left) {
            store(to + i, load(from + i, left) * load(scales + i, left), left);
        });
    }

    const Complex* taps_of(Index link, Index slot) const
    {
        return taps_.row(link / taps_.size(1), link % taps_.size(1), taps_.size(2) == 1 ? 0 : slot);
    }

    // What arrives of the slot's own errors. Also finds the taps' power profile.
    float errors_inside(Index slot, const float* variance)
    {
        const float share = 1 / static_cast<float>(links_);
        profile_.clear();
        for (Index link = 0; link < links_; ++link) {
            const Complex* taps = taps_of(link, slot);
            add_power(taps, profile_.size(), share, profile_.data);
            wrap_taps(taps, profile_.size(), settings_.precursors_, size_, circles_.row(link));
        }
        fft_(circles_.data, spectra_.data, links_);
        Floats total(0.F);
        for (Index link = 0; link < links_; ++link) {
            carriers_.gather(spectra_.row(link), 1, response_.data);
            for_each_vector(carrier_count_, [&](Index i, Index left) {
                total += power(load(&response_[i], left)) * load(variance + i, left);
            });
        }
        return sum(total) * share / static_cast<float>(size_);
    }

    // A tap at the delay d reaches the first d − prefix samples from the slot before, or for a
    // negative d the last −d from the slot after.
    void find_edges(const float* errors)
    {
        const Index precursors = settings_.precursors_;
        const Index prefix = settings_.prefix_;
        edges_.clear();
        float reaching = 0;
        for (Index delay = profile_.size() - 1 - precursors; delay > prefix; --delay) {
            reaching += profile_[precursors + delay] * (errors[0] + errors[1]);
            if (delay - prefix <= size_) {
                edges_[delay - prefix - 1] = reaching;
            }
        }
        reaching = 0;
        for (Index lead = precursors; lead > 0; --lead) {
            reaching += profile_[precursors - lead] * (errors[1] + errors[2]);
            if (lead <= size_) {
                edges_[size_ - lead] += reaching;
            }
        }
    }

    // The share of each tap that stays within the slot, by the weights.
    void find_kept(const float* weight)
    {
        const Index precursors = settings_.precursors_;
        const float step = 1 / static_cast<float>(size_);
        kept_[precursors] = 1;
        for (Index delay = 1; precursors + delay < kept_.size(); ++delay) {
            const Index beyond = delay - settings_.prefix_;
            const float lost = beyond > 0 && beyond < size_ ? weight[beyond - 1] * step : 0;
            kept_[precursors + delay] = beyond < size_ ? kept_[precursors + delay - 1] - lost : 0;
        }
        for (Index lead = 1; lead <= precursors; ++lead) {
            kept_[precursors - lead] =
                lead < size_ ? kept_[precursors - lead + 1] - weight[size_ - lead] * step : 0;
        }
    }

    const SymbolRestorer& settings_;
    View<Complex, 4> taps_;
    float noise_var_;
    Index size_, carrier_count_, links_;
    Fft fft_;
    Carriers carriers_;
    float mean_noise_;
    Array<Complex, 2> circles_, spectra_, weighted_;
    Array<Complex, 1> kept_taps_, response_;
    Array<float, 1> profile_, kept_, edges_;
};

SymbolRestorer::SymbolRestorer(View<Bin, 1> bins, View<float, 1> noise_gain, float leak,
                               Index precursors, Index prefix, Index block_rows, Index block_slots)
    : bins_(bins.data, bins.data + bins.size()),
      noise_gain_(noise_gain.data, noise_gain.data + noise_gain.size()), leak_(leak),
      precursors_(precursors), prefix_(prefix), block_rows_(block_rows), block_slots_(block_slots)
{
    require(!bins.empty() && !noise_gain.empty(), "bins and noise_gain must not be empty");
    require(prefix >= 0 && prefix <= max_length, "prefix must not be negative");
    require(std::min(block_rows, block_slots) >= 1 &&
                std::max(block_rows, block_slots) <= max_antennas,
            "a block must have 1 to 4 rows and slots");
}

SymbolRestorer::Restored SymbolRestorer::restore(View<Complex, 3> residual, View<Complex, 3> sent,
                                                 View<Bin, 1> wanted, View<float, 2> variance,
                                                 View<Complex, 4> taps, float noise_var) const
{
    const auto [rx, slots, size] = residual.shape;
    const auto carriers = static_cast<Index>(bins_.size());
    const Index blocks = wanted.size() / block_slots_;
    check_taps(taps, precursors_, rx, slots);
    require(size == static_cast<Index>(noise_gain_.size()), "residual must have M samples a slot");
    require(sent.shape == std::array{taps.size(1), slots, carriers},
            "sent must be (the taps' tx antennas, slots, carriers)");
    require(wanted.size() % block_slots_ == 0 &&
                variance.shape == std::array{blocks * block_rows_, carriers},
            "wanted must be whole blocks, and variance have their rows");

    Array<float, 2> by_block(blocks, carriers);
    by_block.clear();
    Array<float, 1> errors(slots + 2);
    errors.clear();
    for (Index block = 0; block < blocks; ++block) {
        float* mean = by_block.row(block);
        for (Index row = block * block_rows_; row < (block + 1) * block_rows_; ++row) {
            for_each_vector(carriers, [&](Index i, Index left) {
                const Floats part =
                    load(variance.row(row) + i, left) / static_cast<float>(block_rows_);
                store(mean + i, load(mean + i, left) + part, left);
            });
        }
        for (Index place = block * block_slots_; place < (block + 1) * block_slots_; ++place) {
            require(wanted[place] >= 0 && wanted[place] < slots, "wanted slots must exist");
            errors[wanted[place] + 1] =
                mean_of(mean, carriers) * static_cast<float>(carriers) / static_cast<float>(size);
        }
    }

    Restored found{Array<Complex, 3>(rx, wanted.size(), carriers),
                   Array<Complex, 4>(rx, taps.size(1), wanted.size(), carriers),
                   Array<float, 1>(blocks), Array<float, 2>(wanted.size(), size)};
    auto& [chi, response, noise, weights] = found;
    noise.clear();
    Work work(*this, taps, noise_var);
    for (Index place = 0; place < wanted.size(); ++place) {
        const Index slot = wanted[place];
        const Index block = place / block_slots_;
        noise[block] += work.weigh(slot, by_block.row(block), &errors[slot], weights.row(place)) /
                        static_cast<float>(block_slots_);
        work.restore(slot, weights.row(place), residual, sent, place, chi, response);
    }
    return found;
}

} // namespace gr::oulp
