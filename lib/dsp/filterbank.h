// One slot of the polyphase banks, for the kernels that fuse them with other steps.
#pragma once

#include "support/fftw.h"

#include <gnuradio/oulp/array.h>

namespace gr::oulp {

inline Complex power_of_j(Index exponent)
{
    static constexpr std::array<Complex, 4> powers{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
    return powers[exponent & 3];
}

// The first branch of the half that a slot's symbols occupy.
inline Index own_half(Index slot, Index subchannels) { return (slot & 1) * (subchannels / 2); }

// Branches are counted here from the slot's own half, so odd slots have their halves exchanged.
class Polyphase {
public:
    Polyphase(View<float, 1> window, Index subchannels);

    Index samples_for(Index slots) const { return (slots - 1) * (size_ / 2) + length_; }
    Index slots_in(Index samples) const
    {
        return samples < length_ ? 0 : (samples - length_) / (size_ / 2) + 1;
    }

    // Adds what `count` branches from `first` on give to the slot's K·L samples.
    void synthesise(const Complex* branches, Index first, Index count, Index slot,
                    Complex* samples) const;

    // The outputs of `count` branches from `first` on, given the slot's K·L samples.
    void analyse(const Complex* samples, Index first, Index count, Index slot,
                 Complex* branches) const;

    // The same for a batch of a stream's slots, into (Fft::batch, count), but with no factor j^−k.
    // The slots share each load of the window.
    void analyse_batch(const Complex* stream, const Batch& slots, Index first,
                       Span<Complex, 2> branches) const;

private:
    template <typename Work>
    void for_each_branch(Index first, Index count, const Work& given) const;

    Index size_, length_;
    Array<float, 1> window_; // each tap twice
    Index overlap_ = 0;
    Index first_tap_ = 0; // the one that branch 0 meets
};

} // namespace gr::oulp
