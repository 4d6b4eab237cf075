// Vectors of real and complex numbers, as wide as the instruction set of this build.
//
// Loads and stores take `left`, the items that remain in the row. Past those a load gives zeros
// and a store writes nothing, so a loop needs no separate tail.
#pragma once

#include <gnuradio/oulp/array.h>

#include <xsimd/xsimd.hpp>

#include <cstring>
#include <functional>
#include <utility>

// Vectors stay in registers only if the small functions on them are inlined.
#define OULP_INLINE [[gnu::always_inline]] inline
#define OULP_LAMBDA __attribute__((always_inline))

namespace gr::oulp {

using Floats = xsimd::batch<float>;
using Mask = xsimd::batch_bool<float>;
constexpr Index lanes = Floats::size;
static_assert(lanes == 4 || lanes == 8);
constexpr float pi = 3.14159265358979F;

OULP_INLINE bool usually(bool condition) { return __builtin_expect(condition ? 1 : 0, 1) != 0; }

constexpr Index round_up(Index count, Index step) { return (count + step - 1) / step * step; }
constexpr Index modulo(Index value, Index size) { return (value % size + size) % size; }

inline const float* floats(const Complex* values) { return reinterpret_cast<const float*>(values); }
inline float* floats(Complex* values) { return reinterpret_cast<float*>(values); }

// The compilers' own vector type, for the few operations that xsimd lacks or has changed with
// each major version.
template <typename Item>
struct VectorOf {
    using Type [[gnu::vector_size(sizeof(Floats))]] = Item;
};

template <typename Batch, typename Item = typename Batch::value_type>
OULP_INLINE auto as_vector(Batch values)
{
    return reinterpret_cast<typename VectorOf<Item>::Type>(values.data);
}

template <typename Batch, typename Vector>
OULP_INLINE Batch from_vector(Vector values)
{
    return reinterpret_cast<typename Batch::register_type>(values);
}

OULP_INLINE Floats lane_numbers()
{
    static constexpr std::array<float, 8> numbers{0, 1, 2, 3, 4, 5, 6, 7};
    return Floats::load_unaligned(numbers.data());
}

OULP_INLINE Mask first_lanes(Index count)
{
    return lane_numbers() < Floats(static_cast<float>(count));
}

OULP_INLINE Floats load(const float* from, Index left = lanes)
{
    if (usually(left >= lanes)) {
        return Floats::load_unaligned(from);
    }
#ifdef __AVX2__
    return _mm256_maskload_ps(from, _mm256_castps_si256(first_lanes(left)));
#else
    std::array<float, lanes> some{};
    for (Index lane = 0; lane < lanes - 1; ++lane) {
        some[lane] = lane < left ? from[lane] : 0;
    }
    return Floats::load_unaligned(some.data());
#endif
}

// Keeps GCC from loading a value anew for each of its uses.
OULP_INLINE Floats in_register(Floats values)
{
#ifdef __AVX2__
    asm("" : "+x"(values.data));
#endif
    return values;
}

OULP_INLINE void store(float* to, Floats values, Index left = lanes)
{
    if (usually(left >= lanes)) {
        values.store_unaligned(to);
        return;
    }
    // In pieces, since a masked store is slow on AMD.
    const auto all = as_vector(values);
    std::array<float, 4> rest{all[0], all[1], all[2], all[3]};
    if (lanes > 4 && left >= 4) {
        std::memcpy(to, rest.data(), sizeof(rest));
        rest = {all[lanes - 4], all[lanes - 3], all[lanes - 2], all[lanes - 1]};
        to += 4;
    }
    if ((left & 2) != 0) {
        std::memcpy(to, rest.data(), sizeof(rest) / 2);
    }
    if ((left & 1) != 0) {
        to[left & 2] = (left & 2) != 0 ? rest[2] : rest[0];
    }
}

// Lane i of the result is lane pattern(i) of `low` followed by `high`.
template <typename Batch, int (*pattern)(int), int... lane>
OULP_INLINE Batch pick(Batch low, Batch high, std::integer_sequence<int, lane...> /*lanes*/)
{
    const auto first = as_vector(low);
    const auto second = as_vector(high);
#ifdef __clang__
    return from_vector<Batch>(__builtin_shufflevector(first, second, pattern(lane)...));
#else
    using Choice = decltype(first < second);
    return from_vector<Batch>(__builtin_shuffle(first, second, Choice{pattern(lane)...}));
#endif
}

template <int (*pattern)(int), typename Batch>
OULP_INLINE Batch pick(Batch low, Batch high)
{
    return pick<Batch, pattern>(low, high, std::make_integer_sequence<int, Batch::size>());
}

namespace pattern {
constexpr int evens(int lane) { return 2 * lane; }
constexpr int odds(int lane) { return 2 * lane + 1; }
constexpr int even_pairs(int lane) { return 2 * lane - lane % 2; }
constexpr int zip_low(int lane) { return lane / 2 + lane % 2 * static_cast<int>(lanes); }
constexpr int zip_high(int lane) { return zip_low(lane) + static_cast<int>(lanes) / 2; }
constexpr int first_of_pair(int lane) { return lane & ~1; }
constexpr int second_of_pair(int lane) { return lane | 1; }
constexpr int swap_pairs(int lane) { return lane ^ 1; }
constexpr int swap_twos(int lane) { return lane ^ 2; }
constexpr int swap_fours(int lane) { return lane ^ 4; }
} // namespace pattern

template <typename Combine>
OULP_INLINE float reduce_lanes(Floats values, Combine combine)
{
    if constexpr (lanes == 8) {
        values = combine(values, pick<pattern::swap_fours>(values, values));
    }
    values = combine(values, pick<pattern::swap_twos>(values, values));
    return as_vector(combine(values, pick<pattern::swap_pairs>(values, values)))[0];
}

OULP_INLINE float sum(Floats values) { return reduce_lanes(values, std::plus<>()); }
OULP_INLINE float largest(Floats values)
{
    return reduce_lanes(values, [](Floats a, Floats b) { return max(a, b); });
}

// Lane i of the result is the sum of vector i.
OULP_INLINE Floats sums(const std::array<Floats, lanes>& vectors) { return haddp(vectors.data()); }

template <std::size_t count>
OULP_INLINE void store(float* to, const std::array<Floats, count>& values, Index left)
{
#pragma GCC unroll 8
    for (std::size_t v = 0; v < count; ++v, left -= lanes) {
        if (left > 0) {
            store(to + v * lanes, values[v], left);
        }
    }
}

// `lanes` complex numbers, with the real parts in one vector and the imaginary in another.
struct Complexes {
    Floats re, im;

    static Complexes zero() { return {Floats(0.F), Floats(0.F)}; }
    static Complexes all(Complex value) { return {Floats(value.real()), Floats(value.imag())}; }
};

OULP_INLINE Complexes operator+(Complexes a, Complexes b) { return {a.re + b.re, a.im + b.im}; }
OULP_INLINE Complexes operator-(Complexes a, Complexes b) { return {a.re - b.re, a.im - b.im}; }
OULP_INLINE Complexes operator*(Complexes a, Floats b) { return {a.re * b, a.im * b}; }
OULP_INLINE Complexes operator*(Complexes a, Complexes b)
{
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
OULP_INLINE void operator+=(Complexes& a, Complexes b) { a = a + b; }
OULP_INLINE void operator-=(Complexes& a, Complexes b) { a = a - b; }
OULP_INLINE Complex sum(Complexes a) { return {sum(a.re), sum(a.im)}; }
OULP_INLINE Complexes conj(Complexes a) { return {a.re, -a.im}; }
OULP_INLINE Floats power(Complexes a) { return a.re * a.re + a.im * a.im; }

// conj(a)·b, and its real part alone.
OULP_INLINE Floats dot(Complexes a, Complexes b) { return a.re * b.re + a.im * b.im; }
OULP_INLINE Complexes match(Complexes a, Complexes b)
{
    return {dot(a, b), a.re * b.im - a.im * b.re};
}

OULP_INLINE Complexes load(const Complex* from, Index left = lanes)
{
    const bool whole = usually(left >= lanes);
#ifdef __AVX2__
    if (whole) { // loading by halves spares the shuffles that cross them, which are slow
        const float* at = floats(from);
        const __m256 low = _mm256_loadu2_m128(at + 8, at);
        const __m256 high = _mm256_loadu2_m128(at + 12, at + 4);
        return {_mm256_shuffle_ps(low, high, 0x88), _mm256_shuffle_ps(low, high, 0xDD)};
    }
#endif
    const Floats low = whole ? load(floats(from)) : load(floats(from), 2 * left);
    const Floats high = whole ? load(floats(from) + lanes)
                              : load(floats(from) + std::min(lanes, 2 * left), 2 * left - lanes);
    return {pick<pattern::evens>(low, high), pick<pattern::odds>(low, high)};
}

OULP_INLINE void store(Complex* to, Complexes values, Index left = lanes)
{
    const Floats low = pick<pattern::zip_low>(values.re, values.im);
    const Floats high = pick<pattern::zip_high>(values.re, values.im);
    if (usually(left >= lanes)) {
        store(floats(to), low);
        store(floats(to) + lanes, high);
    } else if (2 * left <= lanes) {
        store(floats(to), low, 2 * left);
    } else {
        store(floats(to), low);
        store(floats(to) + lanes, high, 2 * left - lanes);
    }
}

// j times the complex numbers in a vector that holds them as memory does: re, im, re, …
OULP_INLINE Floats times_j(Floats pairs)
{
    const Floats signs = pick<pattern::zip_low>(Floats(-1.F), Floats(1.F));
    return pick<pattern::swap_pairs>(pairs, pairs) * signs;
}

// The products of two such vectors.
OULP_INLINE Floats times(Floats a, Floats b)
{
#ifdef __AVX2__
    const Floats crossed = Floats(_mm256_movehdup_ps(a)) * pick<pattern::swap_pairs>(b, b);
    return _mm256_fmaddsub_ps(_mm256_moveldup_ps(a), b, crossed);
#else
    return pick<pattern::first_of_pair>(a, a) * b +
           pick<pattern::second_of_pair>(a, a) * times_j(b);
#endif
}

// A constant that multiplies such a vector.
class Factor {
public:
    explicit Factor(Complex value)
        : re_(value.real()),
          im_(pick<pattern::zip_low>(Floats(-value.imag()), Floats(value.imag())))
    {
    }

    OULP_INLINE Floats operator*(Floats pairs) const
    {
        return pairs * re_ + pick<pattern::swap_pairs>(pairs, pairs) * im_;
    }

private:
    Floats re_, im_;
};

// Calls work(first, left) on each vector of `count` items. The whole ones get a loop of their own,
// in which the checks of `left` drop out.
template <Index step = lanes, typename Work>
OULP_INLINE void for_each_vector(Index count, const Work& work)
{
    Index first = 0;
    for (; first + step <= count; first += step) {
        work(first, step);
    }
    if (first < count) {
        work(first, count - first);
    }
}

// The same for work that may be done twice: the last vector overlaps the one before it, which is
// quicker than a part of one.
template <typename Work>
OULP_INLINE void cover_with_vectors(Index count, const Work& work)
{
    if (count < lanes) {
        for_each_vector(count, work);
        return;
    }
    for (Index first = 0; first < count - lanes; first += lanes) {
        work(first, lanes);
    }
    work(count - lanes, lanes);
}

OULP_INLINE void copy_scaled(const Complex* from, Index count, float scale, Complex* to)
{
    for_each_vector(2 * count, [=](Index i, Index left) {
        store(floats(to) + i, load(floats(from) + i, left) * scale, left);
    });
}

OULP_INLINE void copy_scaled(const Complex* from, Index count, const Factor& factor, Complex* to)
{
    for_each_vector(2 * count, [=](Index i, Index left) {
        store(floats(to) + i, factor * load(floats(from) + i, left), left);
    });
}

OULP_INLINE void add_scaled(const Complex* from, Index count, float scale, Complex* to)
{
    for_each_vector(2 * count, [=](Index i, Index left) {
        store(floats(to) + i, load(floats(to) + i, left) + load(floats(from) + i, left) * scale,
              left);
    });
}

OULP_INLINE void multiply(const Complex* a, const Complex* b, Index count, Complex* to)
{
    for_each_vector(2 * count, [=](Index i, Index left) {
        store(floats(to) + i, times(load(floats(a) + i, left), load(floats(b) + i, left)), left);
    });
}

// Each weight twice, to meet the two parts of a complex number.
inline Array<float, 1> doubled(View<float, 1> weights)
{
    Array<float, 1> result(2 * weights.size());
    for (Index i = 0; i < weights.size(); i += lanes) {
        const Floats some = load(&weights[i], weights.size() - i);
        store(reinterpret_cast<Complex*>(result.data) + i, {some, some}, weights.size() - i);
    }
    return result;
}

template <Index value>
using Fixed = std::integral_constant<Index, value>;

// Calls `work` with `value` as a Fixed if it is among the `usual` ones, so that the compiler can
// unroll loops on it, and as an Index otherwise.
template <Index... usual, typename Work>
void specialise(Index value, const Work& work)
{
    if (!((value == usual && (work(Fixed<usual>()), true)) || ...)) {
        work(value);
    }
}

} // namespace gr::oulp
