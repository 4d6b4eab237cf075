// Vectors of bytes, for LLRs of eight bits.
#pragma once

#include "support/simd.h"

#include <numeric>

namespace gr::oulp {

using SoftBit = std::int8_t;
using SoftBits = xsimd::batch<SoftBit>;
using Bytes = xsimd::batch<Bit>;
constexpr Index byte_lanes = Bytes::size;

inline Bit* as_bytes(SoftBit* values) { return reinterpret_cast<Bit*>(values); }
inline const Bit* as_bytes(const SoftBit* values) { return reinterpret_cast<const Bit*>(values); }
OULP_INLINE Bytes as_bytes(SoftBits values) { return from_vector<Bytes>(as_vector(values)); }
OULP_INLINE SoftBits as_soft(Bytes values) { return from_vector<SoftBits>(as_vector(values)); }

// That of −128 is 128.
OULP_INLINE Bytes magnitude(SoftBits values)
{
#ifdef __AVX2__
    return _mm256_abs_epi8(values);
#else
    return min(as_bytes(values), Bytes(0) - as_bytes(values));
#endif
}

// `values`, negated wherever `signs` is negative.
OULP_INLINE SoftBits times_sign(SoftBits values, SoftBits signs)
{
#ifdef __AVX2__
    return _mm256_sign_epi8(values, signs | SoftBits(1));
#else
    const auto negative = from_vector<SoftBits>(as_vector(signs) < 0);
    return (values ^ negative) - negative;
#endif
}

// Bit l is set if lane l is negative.
OULP_INLINE std::uint32_t sign_bits(SoftBits values)
{
#if defined(__AVX2__)
    return static_cast<std::uint32_t>(_mm256_movemask_epi8(values));
#elif defined(__SSE2__)
    return static_cast<std::uint32_t>(_mm_movemask_epi8(values));
#else
    const auto words = as_vector<SoftBits, std::uint64_t>(values) & 0x8080808080808080;
    constexpr std::uint64_t gather = 0x0002040810204081; // moves bit 8i + 7 to bit 56 + i
    return static_cast<std::uint32_t>(words[0] * gather >> 56U | words[1] * gather >> 56U << 8U);
#endif
}

// All ones in the lanes that are left in a row.
OULP_INLINE SoftBits first_bytes(Index left)
{
    static constexpr std::array<std::int64_t, 8> ones_then_zeros{-1, -1, -1, -1, 0, 0, 0, 0};
    return SoftBits::load_unaligned(reinterpret_cast<const SoftBit*>(&ones_then_zeros[4]) -
                                    std::min(left, byte_lanes));
}

using Sums = xsimd::batch<std::int16_t>;

OULP_INLINE Sums pair_sums(SoftBits values)
{
#ifdef __AVX2__
    return _mm256_maddubs_epi16(Bytes(1), values);
#else
    const auto pairs = from_vector<Sums>(as_vector(values));
    return (pairs >> 8) + (pairs << 8 >> 8);
#endif
}

OULP_INLINE Index total_of(Sums sums)
{
    std::array<std::int16_t, Sums::size> each;
    sums.store_unaligned(each.data());
    return std::accumulate(each.begin(), each.end(), 0);
}

// For `pick`: the lower (0) or upper (1) lanes of two vectors, in turn.
template <typename Batch, int upper>
constexpr int zip(int lane)
{
    constexpr int size = Batch::size;
    return upper * size / 2 + lane / 2 + lane % 2 * size;
}

// The same within each 16 bytes, which is a single instruction.
template <typename Batch, int upper>
constexpr int unpack(int lane)
{
    constexpr int size = 16 / sizeof(typename Batch::value_type);
    constexpr int second = Batch::size;
    return lane / size * size + upper * size / 2 + lane % size / 2 + lane % 2 * second;
}

constexpr int reverse_eights(int lane) { return lane ^ 7; }

// As sign_bits, with the first of each eight lanes in a byte's top bit.
OULP_INLINE std::uint32_t signs_top_first(SoftBits values)
{
#if defined(__SSE2__) && !defined(__SSSE3__)
    // There is no shuffle of single bytes.
    const auto pairs = from_vector<xsimd::batch<std::uint16_t>>(as_vector(values));
    const auto swapped = pairs << 8 | pairs >> 8;
    return sign_bits(_mm_shufflehi_epi16(_mm_shufflelo_epi16(swapped, 0x1B), 0x1B));
#else
    return sign_bits(pick<reverse_eights>(values, values));
#endif
}

// A 1 for each negative value, top bit first. Reads whole vectors.
inline void pack_signs(const SoftBit* values, Span<Bit, 1> bytes)
{
    constexpr Index step = byte_lanes / 8;
    const auto signs = [values](Index byte) {
        return signs_top_first(SoftBits::load_unaligned(values + 8 * byte));
    };
    Index byte = 0;
    for (; byte + step <= bytes.size(); byte += step) {
        const std::uint32_t word = signs(byte);
        std::memcpy(bytes.data + byte, &word, step);
    }
    if (byte < bytes.size()) {
        const std::uint32_t word = signs(byte);
        std::memcpy(bytes.data + byte, &word, bytes.size() - byte);
    }
}

} // namespace gr::oulp
