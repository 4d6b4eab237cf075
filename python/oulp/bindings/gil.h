// Gives up Python's global interpreter lock (GIL) while a kernel works.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

namespace gr::oulp {

class WithoutGil {
public:
    // Python ends a daemon thread that asks for the GIL during exit by unwinding its stack, which
    // would abort the process here. The thread waits for the exit instead, as in Python 3.14.
    ~WithoutGil()
    {
        try {
            PyEval_RestoreThread(state_);
        } catch (...) {
            while (true) {
                std::this_thread::sleep_for(std::chrono::hours(1));
            }
        }
    }

private:
    PyThreadState* state_ = PyEval_SaveThread();
};

} // namespace gr::oulp
