// The arrays that the kernels take and return.
//
// Each kernel has a NumPy twin of the same name and arguments in the Python package, which gives
// its equations. A kernel checks its arguments and throws std::invalid_argument.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <type_traits>

namespace gr::oulp {

using Index = std::ptrdiff_t;
using Complex = std::complex<float>;
using Bit = std::uint8_t;
using Bin = std::int32_t;

constexpr Index max_antennas = 4;
// No axis and no size is longer, so the product of any two fits an Index.
constexpr Index max_length = Index{1} << 31;

[[noreturn]] void refuse(const char* reason);

inline void require(bool condition, const char* reason)
{
    if (!condition) {
        refuse(reason);
    }
}

// N axes of someone else's memory. The last is contiguous; the others may have any stride.
template <typename T, std::size_t N>
struct Span {
    T* data = nullptr;
    std::array<Index, N> shape{};
    std::array<Index, N> strides{}; // in items

    Index size(std::size_t axis = 0) const { return shape[axis]; }
    bool empty() const { return *std::min_element(shape.begin(), shape.end()) == 0; }

    // The first item at these leading indices.
    template <typename... Indices>
    T* row(Indices... indices) const
    {
        static_assert(sizeof...(indices) < N);
        [[maybe_unused]] std::size_t axis = 0;
        Index offset = 0;
        ((offset += indices * strides[axis++]), ...);
        return data + offset;
    }

    T& operator[](Index index) const
    {
        static_assert(N == 1);
        return data[index];
    }

    Span slice(std::size_t axis, Index first, Index count) const
    {
        Span part = *this;
        part.data += first * strides[axis];
        part.shape[axis] = count;
        return part;
    }

    // NOLINTNEXTLINE(google-explicit-constructor): as T* converts to const T*
    operator Span<const T, N>() const { return {data, shape, strides}; }
};

template <typename T, std::size_t N>
using View = Span<const T, N>;

struct GiveBack {
    void operator()(void* start) const;
};

// Memory that starts on a cache line.
using Memory = std::unique_ptr<void, GiveBack>;

Memory allocate(const Index* shape, std::size_t axes, std::size_t item_bytes);

// A contiguous array that owns its items, which start with no value.
template <typename T, std::size_t N>
struct Array : Span<T, N> {
    Memory memory;

    template <typename... Sizes, typename = std::enable_if_t<sizeof...(Sizes) == N>>
    explicit Array(Sizes... sizes)
    {
        this->shape = {static_cast<Index>(sizes)...};
        memory = allocate(this->shape.data(), N, sizeof(T));
        this->data = static_cast<T*>(memory.get());
        Index stride = 1;
        for (std::size_t axis = N; axis-- > 0;) {
            this->strides[axis] = stride;
            stride *= this->shape[axis];
        }
    }

    Index item_count() const { return this->shape[0] * this->strides[0]; }
    void clear() { std::fill_n(this->data, item_count(), T{}); }
};

} // namespace gr::oulp
