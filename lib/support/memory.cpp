// The memory behind the kernels' arrays.
#include <gnuradio/oulp/array.h>

#include <algorithm>
#include <memory>
#include <new>
#include <stdexcept>
#include <utility>

namespace gr::oulp {
namespace {

constexpr std::size_t cache_line = 64;

void* new_memory(std::size_t bytes) { return operator new(bytes, std::align_val_t(cache_line)); }
void delete_memory(void* start) { operator delete(start, std::align_val_t(cache_line)); }

// A packet takes some fifty arrays. malloc is slow at their sizes, and hands the larger ones back
// to the system, whose pages then fault anew. So each thread keeps a few freed blocks.
//
// An array can outlive its thread, as those that Python frees at exit do. So a pool is plain data
// with no destructor, which is also the quickest for a thread to reach, and a `Closer` empties it.
class Pool {
public:
    void* take(std::size_t bytes)
    {
        const std::size_t size = size_class(bytes);
        if (size < classes) {
            bytes = std::size_t{1} << size;
            if (Header*& list = free_[size]; list != nullptr) {
                --counts_[size];
                return std::exchange(list, list->next) + 1;
            }
        }
        // Aligned by hand: glibc cuts slivers off an aligned block, and once something lasting has
        // taken them, the freed block is too small for its like, so the heap grows without end.
        std::size_t space = cache_line + sizeof(Header) + bytes;
        void* const whole = operator new(space);
        void* start = whole;
        std::align(cache_line, sizeof(Header) + bytes, start, space);
        return new (start) Header{nullptr, bytes, whole} + 1;
    }

    void give_back(void* start)
    {
        Header* block = static_cast<Header*>(start) - 1;
        if (!opened_) {
            open();
        }
        const std::size_t size = size_class(block->bytes);
        if (size >= classes || counts_[size] >= std::min(most_blocks_, most_bytes >> size)) {
            operator delete(block->whole);
            return;
        }
        ++counts_[size];
        block->next = std::exchange(free_[size], block);
    }

private:
    struct alignas(cache_line) Header {
        Header* next;
        std::size_t bytes;
        void* whole;
    };

    struct Closer {
        Pool& pool;

        ~Closer()
        {
            pool.most_blocks_ = 0;
            for (Header*& list : pool.free_) {
                while (list != nullptr) {
                    operator delete(std::exchange(list, list->next)->whole);
                }
            }
        }
    };

    static constexpr std::size_t classes = 21; // of 2^n bytes
    // For each class by itself, so that the results of other threads do not crowd out our own.
    static constexpr std::size_t most_bytes = std::size_t{4} << 20U;

    static std::size_t size_class(std::size_t bytes)
    {
        return 64 - __builtin_clzll((bytes - 1) | (cache_line - 1));
    }

    void open()
    {
        opened_ = true;
        thread_local const Closer closer{*this};
    }

    std::array<Header*, classes> free_{};
    std::array<std::size_t, classes> counts_{};
    std::size_t most_blocks_ = 64;
    bool opened_ = false;
};

thread_local Pool own_pool;

// The pool's spare bytes and reuse would hide faults from the sanitizer.
#ifdef __SANITIZE_ADDRESS__
constexpr bool pooled = false;
#else
constexpr bool pooled = true;
#endif

} // namespace

void GiveBack::operator()(void* start) const
{
    pooled ? own_pool.give_back(start) : delete_memory(start);
}

void refuse(const char* reason) { throw std::invalid_argument(reason); }

Memory allocate(const Index* shape, std::size_t axes, std::size_t item_bytes)
{
    auto bytes = static_cast<Index>(item_bytes);
    bool empty = false;
    for (std::size_t axis = 0; axis < axes; ++axis) {
        empty |= shape[axis] == 0;
        require(shape[axis] >= 0 && shape[axis] <= max_length &&
                    !__builtin_mul_overflow(bytes, std::max<Index>(shape[axis], 1), &bytes),
                "the result would be too large");
    }
    const std::size_t needed = empty ? 1 : static_cast<std::size_t>(bytes);
    return Memory(pooled ? own_pool.take(needed) : new_memory(needed));
}

} // namespace gr::oulp
