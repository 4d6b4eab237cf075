// The K = 7 code with the generators 133 and 171 (octal), ended by six zeros.
#pragma once

#include "bytes.h"

namespace gr::oulp {

constexpr Index tail_bits = 6;
// Bit d is set if the generator adds the input of d steps ago.
constexpr std::array<unsigned, 2> generators{0b1101101, 0b1001111};
// The most that the decoder's 16-bit metrics allow.
constexpr Index largest_soft_bit = 63;

// The most likely bytes, given the LLRs of all their code bits.
void decode_trellis(const SoftBit* llr, Span<Bit, 1> data);

} // namespace gr::oulp
