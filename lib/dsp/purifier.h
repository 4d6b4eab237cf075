// One slot of the purifier's fold, for the kernels that fuse it with other steps.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

inline void check_fold(Index subchannels, Index before, Index after)
{
    require(subchannels % 2 == 0, "the number of subchannels must be even");
    require(before >= 0 && after >= 0 && std::max(before, after) <= subchannels / 2,
            "before and after must be from 0 to L/2");
}

// Adds what the channel pushed into the other half back at the opposite ends of the slot's own.
OULP_INLINE void fold_in(const Complex* other, Index half, Index before, Index after, Complex* own)
{
    add_scaled(other, after, 1, own);
    add_scaled(other + half - before, before, 1, own + half - before);
}

} // namespace gr::oulp
