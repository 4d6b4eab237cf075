// What the codes share on the way to and from the grid of symbols.
#pragma once

#include "bytes.h"
#include "support/bits.h"

#include <numeric>
#include <vector>

namespace gr::oulp {

inline Index grid_size(Index rows, Index columns)
{
    constexpr Index most = 1 << 24;
    require(rows >= 1 && columns >= 1 && rows <= most && columns <= most && rows * columns <= most,
            "a grid must have from 1 to 2^24 bits");
    return rows * columns;
}

// uncoded.cpp: `bits_to_points` in rows, which is quicker through packed bits.
Array<Complex, 2> map_bits(View<Bit, 1> bits, Index rows, View<Complex, 1> points);

// A byte for each bit, top bit first.
inline void spread_bytes(View<Bit, 1> bytes, Bit* bits)
{
    for (Index byte = 0; byte < bytes.size(); ++byte) {
        spread_byte(bytes[byte], bits + 8 * byte);
    }
}

inline Index symbols_in(Index bits, Index width)
{
    require(width > 0 && bits % width == 0, "llr must fill whole symbols");
    return bits / width;
}

inline Index golden_step(Index size)
{
    Index step = size * 382 / 1000;
    while (std::gcd(step, size) != 1) {
        ++step;
    }
    return step;
}

// The first `count` places that golden steps visit on a circle.
inline Array<std::uint32_t, 1> golden_places(Index count, Index size)
{
    // In this many strands, so that no step waits for the one before.
    constexpr Index strands = 32;
    const auto wrapped = [circle = static_cast<std::uint32_t>(size)](std::uint32_t place) {
        return std::min(place, place - circle);
    };
    Array<std::uint32_t, 1> places(count);
    std::uint32_t* out = places.data;
    const auto step = static_cast<std::uint32_t>(golden_step(size));
    std::uint32_t leap = 0;
    for (Index i = 0; i < std::min(strands, count); ++i, leap = wrapped(leap + step)) {
        out[i] = leap;
    }
    for (Index i = strands; i < count; ++i) {
        out[i] = wrapped(out[i - strands] + leap);
    }
    return places;
}

inline Index width_of(View<Complex, 1> points)
{
    const Index width = __builtin_ctzll(points.size() | 256);
    require(points.size() == Index{1} << width && (width == 1 || (width > 0 && width % 2 == 0)),
            "points must be 2, 4, 16, 64 or 256");
    return width;
}

inline std::vector<Bit> checked_sequence(View<Bit, 1> bits)
{
    require(!bits.empty() && *std::max_element(bits.data, bits.data + bits.size()) <= 1,
            "sequence must hold zeros and ones");
    return {bits.data, bits.data + bits.size()};
}

template <typename Item>
View<Item, 1> view_of(const std::vector<Item>& items)
{
    return {items.data(), {static_cast<Index>(items.size())}, {1}};
}

// Calls work(first, the sequence's bits, count) until they cover `size` bits.
template <typename Work>
void for_each_period(Index size, View<Bit, 1> sequence, const Work& work)
{
    for (Index first = 0; first < size; first += sequence.size()) {
        work(first, sequence.data, std::min(sequence.size(), size - first));
    }
}

inline void scramble(Span<Bit, 1> bits, View<Bit, 1> sequence)
{
    for_each_period(bits.size(), sequence, [bits](Index first, const Bit* flips, Index count) {
        Bit* __restrict some = bits.data + first;
        for (Index i = 0; i < count; ++i) {
            some[i] ^= flips[i];
        }
    });
}

// The size that the share `rate` of a sample of the LLRs reaches, to a sixteenth of an octave.
inline double reference_size(View<float, 1> llr, double rate, Index sampled_llrs)
{
    require(sampled_llrs >= 1 && sampled_llrs < 1 << 15, "sampled_llrs must be from 1 to 32767");
    constexpr unsigned dropped_bits = 19;
    constexpr std::uint32_t infinity = 0x7F800000;
    const Array<std::int16_t, 1> levels(std::min(llr.size(), sampled_llrs));
    const Array<std::uint32_t, 1> sample = golden_places(levels.size(), llr.size());
#pragma GCC unroll 4
    for (std::uint32_t* place = sample.data; place < sample.data + levels.size(); ++place) {
        std::memcpy(place, &llr[*place], sizeof(float));
    }
    for (Index i = 0; i < levels.size(); ++i) {
        const std::uint32_t bits = sample[i] & 0x7FFFFFFFU;
        levels[i] = static_cast<std::int16_t>(bits > infinity ? 0 : bits >> dropped_bits);
    }
    const auto wanted =
        static_cast<Index>(std::ceil(std::min(rate, 1.) * static_cast<double>(levels.size())));
    std::int16_t level = 0;
    for (std::int16_t step = 1 << 11; step > 0; step /= 2) {
        const auto trial = static_cast<std::int16_t>(level + step);
        std::int16_t above = 0;
        for (Index i = 0; i < levels.size(); ++i) {
            above = static_cast<std::int16_t>(above + (levels[i] >= trial ? 1 : 0));
        }
        level = above >= wanted ? trial : level;
    }
    const std::uint32_t bits = static_cast<std::uint32_t>(level) << dropped_bits;
    float size = 0;
    std::memcpy(&size, &bits, sizeof(size));
    return std::clamp<double>(size, 0x1p-100, 0x1p100);
}

// LLRs scaled, rounded, limited and descrambled. NaN becomes 0.
inline void quantise(View<float, 1> llr, float scale, Index largest, View<Bit, 1> sequence,
                     SoftBit* soft)
{
    const auto limit = static_cast<float>(largest);
    for_each_period(llr.size(), sequence, [=](Index first, const Bit* flips, Index count) {
        const float* __restrict in = llr.data + first;
        SoftBit* __restrict out = soft + first;
        for (Index i = 0; i < count; ++i) {
            constexpr float rounder = 0x1.8p23F; // adding it leaves no room for a fraction
            float value = in[i] == in[i] ? in[i] * scale : 0;
            value = value > -limit ? value : -limit;
            value = (value < limit ? value : limit) + rounder;
            std::int32_t bits = 0;
            std::memcpy(&bits, &value, sizeof(bits));
            const auto flip = static_cast<SoftBit>(-flips[i]);
            out[i] = static_cast<SoftBit>((static_cast<SoftBit>(bits) ^ flip) - flip);
        }
    });
}

// The first `period` LLRs become the sums of all their copies, over 2^shift.
inline void combine(Span<SoftBit, 1> llr, Index period, unsigned shift, Index largest)
{
    const Index repeated = std::clamp<Index>(llr.size() - period, 0, period);
    const Array<std::int32_t, 1> sums(repeated);
    std::int32_t* __restrict total = sums.data;
    std::fill_n(total, repeated, 1 << shift >> 1);
    for (Index first = 0; first < llr.size(); first += period) {
        for (Index i = 0, count = std::min(repeated, llr.size() - first); i < count; ++i) {
            total[i] += llr[first + i];
        }
    }
    const auto limit = static_cast<std::int32_t>(largest);
    for (Index i = 0; i < repeated; ++i) {
        llr[i] = static_cast<SoftBit>(std::clamp(total[i] >> shift, -limit, limit));
    }
}

} // namespace gr::oulp
