// Parts of a stream that may reach past its ends.
#pragma once

#include <gnuradio/oulp/array.h>

namespace gr::oulp {

// Which of `count` samples from `start` exist: those from the first index up to the second.
inline std::pair<Index, Index> inside(View<Complex, 2> samples, Index start, Index count)
{
    require(start >= -max_length && start <= max_length, "start is out of range");
    const Index first = std::clamp<Index>(-start, 0, count);
    return {first, std::clamp(samples.size(1) - start, first, count)};
}

// `count` samples from `start`, with zeros where that lies outside.
inline Array<Complex, 2> segment(View<Complex, 2> samples, Index start, Index count)
{
    const auto [first, end] = inside(samples, start, count);
    Array<Complex, 2> part(samples.size(0), count);
    part.clear();
    for (Index antenna = 0; first < end && antenna < samples.size(0); ++antenna) {
        std::copy_n(samples.row(antenna) + start + first, end - first, part.row(antenna) + first);
    }
    return part;
}

} // namespace gr::oulp
