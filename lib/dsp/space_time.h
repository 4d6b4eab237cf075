// A space-time code, as the encoder and the detectors read it.
#pragma once

#include "support/simd.h"

namespace gr::oulp {

constexpr Index max_code_parts = 8;
constexpr Index max_code_slots = 4;

// What Re a, Im a, Re b, … each add to a block. Sizes are Fixed for the usual codes.
template <typename Parts, typename Size>
struct Code {
    Parts parts;
    Size slots, antennas;
    View<Complex, 3> dispersion;

    OULP_INLINE Complexes weight(Index part, Index slot, Index antenna) const
    {
        return Complexes::all(dispersion.row(part, slot)[antenna]);
    }
};

using PlainCode = Code<Fixed<2>, Fixed<1>>;
using PairCode = Code<Fixed<4>, Fixed<2>>;

inline void check_code(View<Complex, 3> dispersion)
{
    const auto [parts, slots, antennas] = dispersion.shape;
    require(!dispersion.empty() && parts % 2 == 0 && parts <= max_code_parts &&
                slots <= max_code_slots && antennas <= max_antennas,
            "dispersion must be (2, 4, 6 or 8 parts, 1 to 4 slots, 1 to 4 antennas)");
}

// Whether the code sends each symbol as it is, from one antenna.
inline bool is_plain(View<Complex, 3> dispersion)
{
    return dispersion.shape == std::array<Index, 3>{2, 1, 1} && *dispersion.row(0) == Complex(1) &&
           *dispersion.row(1) == Complex(0, 1);
}

// Calls work(code).
template <typename Work>
auto with_code(View<Complex, 3> dispersion, const Work& work)
{
    const auto [parts, slots, antennas] = dispersion.shape;
    if (parts == 4 && slots == 2 && antennas == 2) {
        return work(PairCode{{}, {}, {}, dispersion});
    }
    return work(Code<Index, Index>{parts, slots, antennas, dispersion});
}

} // namespace gr::oulp
