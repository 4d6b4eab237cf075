// FFTW, with its plans shared between calls and threads.
#pragma once

#include <gnuradio/oulp/array.h>

struct fftwf_plan_s;

namespace gr::oulp {

enum class Direction : std::uint8_t { forward, inverse };

// Unscaled DFTs of contiguous rows.
class Fft {
public:
    // FFTW's short transforms fill their vectors with this many rows at once.
    static constexpr Index batch = 4;
    static constexpr Index max_size = Index{1} << 20;

    Fft(Index size, Direction direction);

    // `from` and `to` must not overlap.
    void operator()(const Complex* from, Complex* to, Index rows) const;

    struct Plans;

private:
    Index size_;
    std::shared_ptr<const Plans> plans_;
};

// What makes a DFT of this size unitary.
inline float unitary(Index size) { return 1 / std::sqrt(static_cast<float>(size)); }

// The slots that go through the DFTs together.
struct Batch {
    std::array<Index, Fft::batch> slots;
    Index count;

    static Batch run(Index first, Index count)
    {
        return {{first, first + 1, first + 2, first + 3}, count};
    }
    static Batch of(View<Bin, 1> slots, Index first, Index count)
    {
        Batch batch{{}, count};
        std::copy_n(&slots[first], count, batch.slots.begin());
        return batch;
    }
    Index operator[](Index i) const { return slots[i]; }
};

// Calls work(first, count) on each batch of `rows`.
template <typename Work>
void in_batches(Index rows, const Work& work)
{
    for (Index first = 0; first < rows; first += Fft::batch) {
        work(first, std::min(Fft::batch, rows - first));
    }
}

} // namespace gr::oulp
