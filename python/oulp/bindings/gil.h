// Hands Python's global interpreter lock (GIL) from thread to thread.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace gr::oulp {

// Lets other threads run Python while a kernel works.
class WithoutGil {
public:
    WithoutGil() : state_(PyEval_SaveThread())
    {
        taken_until_.store({}, std::memory_order_relaxed);
    }

    // Python ends a daemon thread that asks for the GIL during exit by unwinding its stack, which
    // would abort the process here. The thread waits for the exit instead, as in Python 3.14.
    ~WithoutGil()
    {
        wait_for_turn();
        try {
            PyEval_RestoreThread(state_);
        } catch (...) {
            while (true) {
                std::this_thread::sleep_for(std::chrono::hours(1));
            }
        }
    }

private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::microseconds longest_turn{300};

    // A thread that finds the GIL taken goes to sleep, and waking it takes longer than the Python
    // between two kernels does. So it spins while another thread is fresh out of a kernel. This is
    // only a hint: the GIL itself still decides.
    static void wait_for_turn()
    {
        while (true) {
            Clock::time_point until = taken_until_.load(std::memory_order_relaxed);
            const Clock::time_point now = Clock::now();
            if (now >= until && taken_until_.compare_exchange_strong(until, now + longest_turn)) {
                return;
            }
            std::this_thread::yield(); // that thread may be waiting for this very core
        }
    }

    static inline std::atomic<Clock::time_point> taken_until_{};
    PyThreadState* state_;
};

} // namespace gr::oulp
