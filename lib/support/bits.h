// Between packed bits and bits that have a byte each, eight at a time.
#pragma once

#include <gnuradio/oulp/array.h>

#include <cstring>

namespace gr::oulp {

// Eight bits, one to a byte, are one word with the first bit lowest.
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
constexpr std::uint64_t lowest_bits = 0x0101010101010101;
// Multiplying by it moves bit 7 − i to bit 8i + 7, and bit 8i to bit 63 − i, with no carries.
constexpr std::uint64_t staircase = 0x8040201008040201;

// Top bit first.
inline void spread_byte(Bit byte, Bit* bits)
{
    const std::uint64_t word = byte * staircase >> 7U & lowest_bits;
    std::memcpy(bits, &word, sizeof(word));
}

// The number that 1 to 8 bits spell.
inline Bit gather_bits(const Bit* bits, Index count)
{
    const auto word_at = [bits](Index first, Index length) {
        std::uint64_t word = 0;
        std::memcpy(&word, bits + first, length);
        return word;
    };
    // A word read back from two smaller stores would stall.
    const std::uint64_t word =
        count == 6 ? word_at(0, 4) | word_at(4, 2) << 32U : word_at(0, count);
    return static_cast<Bit>((word & lowest_bits) * staircase >> (64 - count));
}

} // namespace gr::oulp
