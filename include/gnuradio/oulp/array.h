// The arrays that the kernels take and return.
//
// Each kernel has a NumPy twin of the same name and arguments in the Python package, which gives
// its equations. A kernel checks its arguments and throws std::invalid_argument. A kernel object
// keeps its settings in a State that never changes, so copies and threads share it.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <tuple>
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

    // An item, or what lies at one index of the first axis.
    decltype(auto) operator[](Index index) const
    {
        if constexpr (N == 1) {
            return (data[index]);
        } else {
            Span<T, N - 1> part{data + index * strides[0]};
            std::copy_n(shape.begin() + 1, N - 1, part.shape.begin());
            std::copy_n(strides.begin() + 1, N - 1, part.strides.begin());
            return part;
        }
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
        // NOLINTNEXTLINE(bugprone-sizeof-expression): the items may be pointers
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

template <typename T, std::size_t N>
void copy_items(View<T, N> from, Span<T, N> to)
{
    if constexpr (N == 1) {
        std::copy_n(from.data, from.size(), to.data);
    } else {
        for (Index i = 0; !from.empty() && i < from.size(); ++i) {
            copy_items<T, N - 1>(from[i], to[i]);
        }
    }
}

// A kernel object keeps copies of its settings.
template <typename T, std::size_t N>
Array<T, N> copy_of(Span<const T, N> values)
{
    auto copy = std::apply([](auto... sizes) { return Array<T, N>(sizes...); }, values.shape);
    copy_items<T, N>(values, copy);
    return copy;
}

} // namespace gr::oulp
