// The memory behind the kernels' arrays.
#include <gnuradio/oulp/array.h>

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
class Pool {
public:
    // An array can outlive its thread's pool, as those that Python frees at exit do. The flag is no
    // member, since a compiler drops what a destructor stores in its own object.
    static inline thread_local bool closed = false;

    ~Pool()
    {
        closed = true;
        for (Header*& list : free_) {
            while (list != nullptr) {
                delete_memory(std::exchange(list, list->next));
            }
        }
    }

    static void* take(std::size_t bytes)
    {
        if (size_class(bytes) < classes) {
            bytes = std::size_t{1} << size_class(bytes);
            if (Header* block = closed ? nullptr : own().reuse(bytes)) {
                return block + 1;
            }
        }
        return new (new_memory(sizeof(Header) + bytes)) Header{nullptr, bytes} + 1;
    }

    static void give_back(void* start)
    {
        Header* block = static_cast<Header*>(start) - 1;
        if (closed || !own().keep(block)) {
            delete_memory(block);
        }
    }

private:
    struct alignas(cache_line) Header {
        Header* next;
        std::size_t bytes;
    };

    static constexpr std::size_t classes = 21; // of 2^n bytes
    static constexpr std::size_t most_held = std::size_t{8} << 20U;

    static std::size_t size_class(std::size_t bytes)
    {
        return 64 - __builtin_clzll((bytes - 1) | (cache_line - 1));
    }

    static Pool& own()
    {
        thread_local Pool pool;
        return pool;
    }

    Header* reuse(std::size_t bytes)
    {
        Header*& list = free_[size_class(bytes)];
        if (list == nullptr) {
            return nullptr;
        }
        held_ -= bytes;
        return std::exchange(list, list->next);
    }

    bool keep(Header* block)
    {
        if (size_class(block->bytes) >= classes || held_ + block->bytes > most_held) {
            return false;
        }
        held_ += block->bytes;
        block->next = std::exchange(free_[size_class(block->bytes)], block);
        return true;
    }

    std::array<Header*, classes> free_{};
    std::size_t held_ = 0;
};

// The pool's spare bytes and reuse would hide faults from the sanitizer.
#ifdef __SANITIZE_ADDRESS__
constexpr bool pooled = false;
#else
constexpr bool pooled = true;
#endif

} // namespace

void GiveBack::operator()(void* start) const
{
    pooled ? Pool::give_back(start) : delete_memory(start);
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
    return Memory(pooled ? Pool::take(needed) : new_memory(needed));
}

} // namespace gr::oulp
