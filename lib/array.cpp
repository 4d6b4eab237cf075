// The memory behind the kernels' arrays.
#include <gnuradio/oulp/array.h>

#include <cstdlib>
#include <new>
#include <stdexcept>
#include <utility>

namespace gr::oulp {
namespace {

// The sanitizer gets exact sizes and no reuse, either of which could hide a fault from it.
#ifdef __SANITIZE_ADDRESS__
constexpr bool sanitized = true;
#else
constexpr bool sanitized = false;
#endif

// A packet takes some fifty arrays. malloc is slow at their sizes, and hands the larger ones back
// to the system, whose pages then fault anew. So each thread keeps a few freed blocks.
class Pool {
public:
    // It precedes its bytes.
    struct Block {
        Block* next;
        std::size_t bytes;
    };

    ~Pool()
    {
        for (Block*& list : free_) {
            while (list != nullptr) {
                std::free(std::exchange(list, list->next));
            }
        }
        held_ = most_held; // whatever is given back from now on is freed
    }

    Block* take(std::size_t bytes)
    {
        if (is_pooled(bytes)) {
            bytes = std::size_t{1} << size_class(bytes);
            if (Block*& list = free_[size_class(bytes)]; list != nullptr) {
                held_ -= bytes;
                return std::exchange(list, list->next);
            }
        }
        void* memory = std::malloc(sizeof(Block) + bytes);
        if (memory == nullptr) {
            throw std::bad_alloc();
        }
        return new (memory) Block{nullptr, bytes};
    }

    void give_back(Block* block)
    {
        if (is_pooled(block->bytes) && held_ + block->bytes <= most_held) {
            held_ += block->bytes;
            block->next = std::exchange(free_[size_class(block->bytes)], block);
        } else {
            std::free(block);
        }
    }

private:
    static constexpr std::size_t classes = 21; // of 2^n bytes
    static constexpr std::size_t most_held = std::size_t{8} << 20U;

    static bool is_pooled(std::size_t bytes) { return !sanitized && size_class(bytes) < classes; }
    static std::size_t size_class(std::size_t bytes)
    {
        return 64 - __builtin_clzll((bytes - 1) | 1U);
    }

    std::array<Block*, classes> free_{};
    std::size_t held_ = 0;
};

thread_local Pool pool;

} // namespace

void GiveBack::operator()(void* block) const { pool.give_back(static_cast<Pool::Block*>(block)); }

void refuse(const char* reason) { throw std::invalid_argument(reason); }

Memory allocate(const Index* shape, std::size_t axes, std::size_t item_bytes)
{
    constexpr std::size_t alignment = sanitized ? 1 : 64;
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
    Pool::Block* block = pool.take(space);
    Memory memory{{block, GiveBack()}, block + 1};
    std::align(alignment, needed, memory.start, space);
    return memory;
}

} // namespace gr::oulp
