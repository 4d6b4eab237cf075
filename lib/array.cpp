#include <gnuradio/oulp/array.h>

#include <cstdlib>
#include <new>
#include <stdexcept>

namespace gr::oulp {

void refuse(const char* reason) { throw std::invalid_argument(reason); }

Memory allocate(const Index* shape, std::size_t axes, std::size_t item_bytes)
{
    // Aligned by hand, since glibc's aligned_alloc is slow and fragments the heap. The sanitizer
    // gets no spare bytes, in which it would miss an overrun.
#ifdef __SANITIZE_ADDRESS__
    constexpr std::size_t alignment = 1;
#else
    constexpr std::size_t alignment = 64;
#endif
    auto bytes = static_cast<Index>(item_bytes);
    bool empty = false;
    for (std::size_t axis = 0; axis < axes; ++axis) {
        empty |= shape[axis] == 0;
        require(shape[axis] >= 0 && shape[axis] <= max_length &&
                    !__builtin_mul_overflow(bytes, std::max<Index>(shape[axis], 1), &bytes),
                "the result would be too large");
    }
    const std::size_t needed = empty ? 1 : static_cast<std::size_t>(bytes);
    std::size_t space = needed + alignment - 1;
    Memory memory{{std::malloc(space), std::free}};
    if (!memory.owner) {
        throw std::bad_alloc();
    }
    memory.start = memory.owner.get();
    std::align(alignment, needed, memory.start, space);
    return memory;
}

} // namespace gr::oulp
