// The kernels of forward error correction. Their twins are in python/oulp/fec/.
#pragma once

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

// convolutional.cpp
Array<Bit, 1> convolve_bits(View<Bit, 1> data, View<Bin, 1> placement);
Array<Bit, 1> viterbi(View<float, 1> llr, View<Bin, 1> placement, Index byte_count);

// interleaver.cpp
Array<Bin, 1> place_code_bits(View<Bit, 1> kept, Index code_bits, View<Bin, 1> first_row,
                              View<Bit, 1> scrambler);

// uncoded.cpp
Array<Bit, 1> scramble_bytes(View<Bit, 1> data, View<Bit, 1> scrambler);
Array<Bit, 1> decide_bytes(View<Complex, 1> symbols, Index bits_per_symbol, View<Bit, 1> scrambler);
} // namespace gr::oulp
