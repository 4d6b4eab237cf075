// The preamble: one period, sent five times with these signs.
#pragma once

#include <gnuradio/oulp/array.h>

namespace gr::oulp {

constexpr std::array<float, 5> preamble_signs{1, 1, -1, 1, 1};
constexpr Index preamble_periods = preamble_signs.size();

inline void check_preamble(View<Complex, 2> samples, Index period)
{
    require(samples.size(0) >= 1 && samples.size(0) <= max_antennas,
            "samples must have 1 to 4 antennas");
    require(period >= 32 && period <= 1 << 16 && period % 32 == 0,
            "period must be a multiple of 32 up to 2^16");
}

} // namespace gr::oulp
