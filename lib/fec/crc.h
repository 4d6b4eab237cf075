// The two cyclic redundancy checks that tell the LDPC decoder when a block is right.
#pragma once

#include <gnuradio/oulp/array.h>

#include <cstring>
#include <utility>

namespace gr::oulp {

// Eight bytes to a step. The register holds its next byte lowest, whichever way the bits run.
class Crc {
public:
    // That of Ethernet and zlib.
    static const Crc& crc32()
    {
        static const Crc crc(4, 0xFFFFFFFF, [](std::uint32_t value) {
            for (int bit = 0; bit < 8; ++bit) {
                value = value >> 1U ^ (value & 1U) * 0xEDB88320;
            }
            return value;
        });
        return crc;
    }

    // That of a code block in TS 38.212.
    static const Crc& crc24b()
    {
        static const Crc crc(3, 0, [](std::uint32_t value) {
            value <<= 24U;
            for (int bit = 0; bit < 8; ++bit) {
                value = value << 1U ^ (value >> 31U) * 0x80006300;
            }
            return __builtin_bswap32(value);
        });
        return crc;
    }

    // Fills in the last of `count` bytes.
    void append(Bit* bytes, Index count) const
    {
        const std::uint32_t check = of(bytes, count - length_);
        std::memcpy(bytes + count - length_, &check, length_);
    }

    bool ends(const Bit* bytes, Index count) const
    {
        if (count < length_) {
            return false;
        }
        const std::uint32_t check = of(bytes, count - length_);
        return std::memcmp(bytes + count - length_, &check, length_) == 0;
    }

private:
    template <typename Divide>
    Crc(Index length, std::uint32_t inversion, Divide divide)
        : length_(length), inversion_(inversion)
    {
        for (std::uint32_t byte = 0; byte < 256; ++byte) {
            std::uint32_t value = byte;
            for (auto& table : tables_) {
                value = value >> 8U ^ divide(value & 255U);
                table[byte] = value;
            }
        }
    }

    std::uint32_t of(const Bit* bytes, Index count) const
    {
        std::uint32_t state = inversion_;
        for (; count >= 8; count -= 8, bytes += 8) {
            std::uint64_t word = 0;
            std::memcpy(&word, bytes, sizeof(word));
            word ^= std::exchange(state, 0);
#pragma GCC unroll 8
            for (std::size_t i = 0; i < 8; ++i) {
                state ^= tables_[7 - i][word >> 8 * i & 255U];
            }
        }
        for (; count > 0; --count, ++bytes) {
            state = state >> 8U ^ tables_[0][(state ^ *bytes) & 255U];
        }
        return state ^ inversion_;
    }

    Index length_;
    std::uint32_t inversion_;
    std::array<std::array<std::uint32_t, 256>, 8> tables_{}; // a byte, and then 0 to 7 of zeros
};

} // namespace gr::oulp
