// The air that the test radios share, and its time. It lies in the file that TEST_AIR names, so
// radios in different processes hear each other.
//
// Time passes in steps of a millisecond, each of which waits until every process with a radio has
// been seen with all its threads asleep. So work takes no time, however slow or busy the machine.
// Sleep does, since a step also lasts at least as long on the computer's clock.

#pragma once

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <climits>
#include <complex>
#include <condition_variable>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <vector>

using Sample = std::complex<float>;

// What one radio sends, by its own count of samples since the air's time began.
struct Emission {
    static constexpr int64_t size = 1 << 19;
    std::atomic<int> pid; // 0 if the place is free
    std::atomic<int64_t> written;
    std::atomic<double> rate_hz, carrier_hz; // the true ones
    Sample ring[2][size];

    // Add samples at `start`, after silence if that lies ahead.
    void write(int64_t start, const void* const* buffers, size_t channels, int64_t count)
    {
        for (size_t channel = 0; channel < 2; ++channel) {
            const auto* samples =
                channel < channels ? static_cast<const Sample*>(buffers[channel]) : nullptr;
            for (int64_t n = std::max(written.load(), start - size); n < start + count; ++n) {
                ring[channel][n % size] = samples && n >= start ? samples[n - start] : Sample();
            }
        }
        written = start + count;
    }

    // Cubic Lagrange interpolation, which is enough for an oversampled signal.
    Sample between(size_t channel, double position) const
    {
        const auto index = static_cast<int64_t>(position);
        const auto x = static_cast<float>(position - static_cast<double>(index));
        const auto at = [&, end = written.load()](int64_t n) {
            return n >= 0 && n < end ? ring[channel][n % size] : Sample();
        };
        return at(index - 1) * (-x * (x - 1) * (x - 2) / 6) +
               at(index) * ((x + 1) * (x - 1) * (x - 2) / 2) +
               at(index + 1) * (-(x + 1) * x * (x - 2) / 2) +
               at(index + 2) * ((x + 1) * x * (x - 1) / 6);
    }
};

// The other threads of this process, as /proc shows them.
class Threads {
public:
    bool all_asleep()
    {
        struct stat tasks {};
        stat("/proc/self/task", &tasks);
        if (tasks.st_nlink != links_) { // one for each thread
            links_ = tasks.st_nlink;
            reopen();
        }
        for (int& file : files_) {
            char line[64] = {};
            if (pread(file, line, sizeof line - 1, 0) <= 0) { // it has ended
                links_ = 0;
                return false;
            }
            if (std::strrchr(line, ')')[2] != 'S') {
                std::swap(file, files_.front()); // the likeliest to be busy next time
                return false;
            }
        }
        return true;
    }

private:
    void reopen()
    {
        std::for_each(files_.begin(), files_.end(), close);
        files_.clear();
        for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
            if (task.path().filename() != std::to_string(gettid())) {
                files_.push_back(open((task.path() / "stat").c_str(), O_RDONLY | O_CLOEXEC));
            }
        }
    }

    nlink_t links_ = 0;
    std::vector<int> files_;
};

class Air {
public:
    // A process joins with its first radio, and stays until it ends.
    static Air& join()
    {
        static Air* air = new Air;
        return *air;
    }

    double now() const { return shared_->step * step_s; }

    void wait_until(double seconds)
    {
        std::unique_lock<std::mutex> lock(mutex_);
        stepped_.wait(lock, [&] { return now() >= seconds; });
    }
    void wait_a_step() { wait_until(now() + step_s / 2); }

    const auto& emissions() const { return shared_->emissions; }
    Emission& new_emission() { return claim(shared_->emissions); }

private:
    static constexpr double step_s = 0.001;

    struct Process {
        std::atomic<int> pid;
        std::atomic<int> may_reach; // the step after the last in which it was seen asleep
    };
    struct Shared {
        std::atomic<int> step;
        Process processes[8];
        Emission emissions[24];
    };

    Air()
    {
        const char* path = std::getenv("TEST_AIR");
        const int file = path ? open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600) : -1;
        if (file < 0 || ftruncate(file, sizeof(Shared)) != 0) {
            throw std::runtime_error("TEST_AIR must name a file that can be written");
        }
        shared_ = static_cast<Shared*>(
            mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
        close(file);
        std::thread(&Air::keep_time, this, &claim(shared_->processes)).detach();
    }

    template <typename Place, size_t count>
    static Place& claim(Place (&places)[count])
    {
        for (Place& place : places) {
            if (int free = 0; place.pid.compare_exchange_strong(free, getpid())) {
                return place;
            }
        }
        throw std::runtime_error("the air is full");
    }

    void wake_waiters()
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        stepped_.notify_all();
    }

    void keep_time(Process* ours)
    {
        Threads threads;
        while (true) {
            int step = shared_->step;
            wake_waiters();
            std::this_thread::sleep_for(std::chrono::duration<double>(step_s));
            while (!threads.all_asleep()) {
                std::this_thread::sleep_for(std::chrono::duration<double>(step_s / 2));
            }
            ours->may_reach = step + 1;
            pass(step);
        }
    }

    // The last process to be ready ends the step, and the others wait for it, or for its death.
    void pass(int step)
    {
        const auto holds_back = [&](const Process& process) {
            return process.pid != 0 && process.may_reach <= step && kill(process.pid, 0) == 0;
        };
        const auto& all = shared_->processes;
        while (shared_->step == step && std::any_of(std::begin(all), std::end(all), holds_back)) {
            const timespec patience{0, 20'000'000};
            syscall(SYS_futex, &shared_->step, FUTEX_WAIT, step, &patience);
        }
        if (shared_->step.compare_exchange_strong(step, step + 1)) {
            syscall(SYS_futex, &shared_->step, FUTEX_WAKE, INT_MAX);
        }
    }

    Shared* shared_;
    std::mutex mutex_;
    std::condition_variable stepped_;
};
