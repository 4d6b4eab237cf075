// What the codes share on the way to and from the grid of symbols.
#pragma once

#include "bytes.h"

#include <numeric>
#include <vector>

namespace gr::oulp {

inline void check_grid(Index symbols, Index width)
{
    require(width == 1 || (width >= 2 && width <= 8 && width % 2 == 0),
            "bits_per_symbol must be 1, 2, 4, 6 or 8");
    require(symbols >= 1 && symbols <= 1 << 21, "a grid must have from 1 to 2^21 symbols");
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

inline Index width_of(View<Complex, 1> points)
{
    require(!points.empty(), "points must be 2, 4, … or 256");
    return __builtin_ctzll(points.size());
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

// LLRs scaled, rounded, limited and descrambled. NaN becomes 0.
template <typename Soft>
void quantise(View<float, 1> llr, float scale, Index largest, View<Bit, 1> sequence, Soft* soft)
{
    const auto limit = static_cast<float>(largest);
    for_each_period(llr.size(), sequence, [=](Index first, const Bit* flips, Index count) {
        const float* __restrict in = llr.data + first;
        Soft* __restrict out = soft + first;
        for (Index i = 0; i < count; ++i) {
            constexpr float rounder = 0x1.8p23F; // adding it leaves no room for a fraction
            float value = in[i] == in[i] ? in[i] * scale : 0;
            value = value > -limit ? value : -limit;
            value = (value < limit ? value : limit) + rounder;
            std::int32_t bits = 0;
            std::memcpy(&bits, &value, sizeof(bits));
            const auto flip = static_cast<Soft>(-flips[i]);
            out[i] = static_cast<Soft>((static_cast<Soft>(bits) ^ flip) - flip);
        }
    });
}

} // namespace gr::oulp
