// The LDPC code's bit and symbol interleavers, between a block's selected bits and the grid.
#pragma once

#include "grid.h"

namespace gr::oulp::ldpc {

// Each method takes the `count` symbols from `first` on. Their selected bits lie in one plane for
// each bit of a symbol, the most reliable first.
class Interleaver {
public:
    Interleaver(Index symbols, Index width)
        : width_(width), places_(golden_places(symbols, symbols))
    {
    }

    void to_grid(const Bit* planes, Index first, Index count, Bit* grid) const
    {
        static constexpr std::array by_width{scatter<1>, scatter<2>, scatter<4>, scatter<6>,
                                             scatter<8>};
        by_width[width_ / 2](planes, &places_[first], count, grid);
    }

    // Reads up to one byte past the grid.
    void from_grid(const Bit* grid, Index first, Index count, Bit* planes) const
    {
        static constexpr std::array by_width{gather<1>, gather<2>, gather<4>, gather<6>, gather<8>};
        by_width[width_ / 2](grid, &places_[first], count, planes);
    }

private:
    // A symbol moves as one word, or as one for each axis.
    template <Index width>
    struct Words {
        static constexpr Index bytes = width <= 4 ? width : width / 2;
        using Word =
            std::conditional_t<width == 1, Bit,
                               std::conditional_t<width == 2, std::uint16_t, std::uint32_t>>;

        // I's first bit is the most reliable, then Q's first, I's second, and so on.
        static constexpr Index plane(Index bit)
        {
            constexpr Index axis_bits = (width + 1) / 2;
            return bit % axis_bits * 2 + bit / axis_bits;
        }
    };

    template <Index width>
    static void scatter(const Bit* __restrict planes, const std::uint32_t* places, Index count,
                        Bit* grid)
    {
        using Shape = Words<width>;
        const Array<typename Shape::Word, 1> buffer(count);
        auto* __restrict words = buffer.data;
        for (Index start = 0; start < width; start += Shape::bytes) {
            for (Index i = 0; i < count; ++i) {
                typename Shape::Word word = 0;
                for (Index byte = 0; byte < Shape::bytes; ++byte) {
                    word |=
                        static_cast<std::uint32_t>(planes[Shape::plane(start + byte) * count + i])
                        << 8 * byte;
                }
                words[i] = word;
            }
#pragma GCC unroll 4
            for (Index i = 0; i < count; ++i) {
                std::memcpy(grid + places[i] * width + start, words + i, Shape::bytes);
            }
        }
    }

    template <Index width>
    static void gather(const Bit* grid, const std::uint32_t* places, Index count,
                       Bit* __restrict planes)
    {
        using Shape = Words<width>;
        const Array<typename Shape::Word, 1> buffer(count);
        auto* __restrict words = buffer.data;
        for (Index start = 0; start < width; start += Shape::bytes) {
#pragma GCC unroll 4
            for (Index i = 0; i < count; ++i) {
                std::memcpy(words + i, grid + places[i] * width + start, sizeof(*words));
            }
            for (Index byte = 0; byte < Shape::bytes; ++byte) {
                Bit* plane = planes + Shape::plane(start + byte) * count;
                for (Index i = 0; i < count; ++i) {
                    plane[i] = static_cast<Bit>(words[i] >> 8 * byte);
                }
            }
        }
    }

    Index width_;
    Array<std::uint32_t, 1> places_;
};

} // namespace gr::oulp::ldpc
