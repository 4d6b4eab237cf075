// The convolutional code's interleaver, between a stream of bits and the rows of the grid.
#pragma once

#include "bytes.h"

namespace gr::oulp {

// Both arrays of `rows` · `row_bits` bytes need this much room after their end.
constexpr Index interleaver_room = byte_lanes;

enum class Towards : std::uint8_t { grid, stream };

void interleave(const Bit* from, Index rows, Index row_bits, Towards towards, Bit* to);

} // namespace gr::oulp
