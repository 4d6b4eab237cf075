#include "support/fftw.h"

#include <fftw3.h>

#include <map>
#include <mutex>
#include <stdexcept>

namespace gr::oulp {
namespace {

constexpr std::size_t max_cached_sizes = 64;

// Guards the cache and FFTW's planner, which a plan's destructor also enters.
std::recursive_mutex& planner_lock()
{
    static auto* const lock = [] {
#ifdef OULP_FFTW_THREADS
        // GNU Radio does this before it plans. A planner that was made without it rejects the
        // wisdom that GNU Radio has stored, and overwrites it.
        fftwf_init_threads();
        // GNU Radio plans its own FFTs under a lock that we cannot reach.
        fftwf_make_planner_thread_safe();
#endif
        return new std::recursive_mutex; // never freed: other threads may outlive static objects
    }();
    return *lock;
}

fftwf_complex* as_fftw(const Complex* values)
{
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): FFTW leaves its input unchanged
    return reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(values));
}

} // namespace

struct DestroyPlan {
    void operator()(fftwf_plan plan) const
    {
        const std::lock_guard lock(planner_lock());
        fftwf_destroy_plan(plan);
    }
};

using Plan = std::unique_ptr<fftwf_plan_s, DestroyPlan>;

namespace {

// Plans are estimated, not measured: that is quick, and every process picks the same ones.
Plan make_plan(Index size, Direction direction, Index rows, unsigned flags)
{
    const Array<Complex, 2> from(rows, size);
    const Array<Complex, 2> to(rows, size);
    const auto n = static_cast<int>(size);
    const int sign = direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    Plan plan(fftwf_plan_many_dft(1, &n, static_cast<int>(rows), as_fftw(from.data), nullptr, 1, n,
                                  as_fftw(to.data), nullptr, 1, n, sign, FFTW_ESTIMATE | flags));
    if (!plan) {
        throw std::runtime_error("FFTW could not plan a transform");
    }
    return plan;
}

bool is_aligned(const Complex* values) { return fftwf_alignment_of(*as_fftw(values)) == 0; }

} // namespace

struct Fft::Plans {
    Plan batch, single, unaligned;
};

Fft::Fft(Index size, Direction direction) : size_(size)
{
    require(size >= 1 && size <= max_size, "a DFT must have 1 to 2^20 points");
    static auto& cache = *new std::map<std::pair<Index, Direction>, std::shared_ptr<const Plans>>;
    const std::lock_guard lock(planner_lock());
    if (const auto found = cache.find({size, direction}); found != cache.end()) {
        plans_ = found->second;
        return;
    }
    if (cache.size() >= max_cached_sizes) {
        cache.clear();
    }
    cache[{size, direction}] = plans_ = std::make_shared<const Plans>(
        Plans{make_plan(size, direction, batch, 0), make_plan(size, direction, 1, 0),
              make_plan(size, direction, 1, FFTW_UNALIGNED)});
}

void Fft::operator()(const Complex* from, Complex* to, Index rows) const
{
    while (rows > 0) {
        const bool aligned = is_aligned(from) && is_aligned(to);
        const Index count = aligned && rows >= batch ? batch : 1;
        const Plan& single = aligned ? plans_->single : plans_->unaligned;
        const Plan& plan = count > 1 ? plans_->batch : single;
        fftwf_execute_dft(plan.get(), as_fftw(from), as_fftw(to));
        from += count * size_;
        to += count * size_;
        rows -= count;
    }
}

} // namespace gr::oulp
