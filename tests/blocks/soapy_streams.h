// A test radio's clock, and the two streams that run by it.

#pragma once

#include "soapy_air.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <cstdio>
#include <deque>
#include <optional>
#include <random>

// The tests fail on this line, unless they provoke it.
inline void fault(const char* what) { std::fprintf(stderr, "radio fault: %s\n", what); }

// A count of nanoseconds that starts at 0, from a crystal that also makes the pulse per second.
class Clock {
public:
    explicit Clock(double pace) : pace_(pace) { set(0); }

    // Times are given as `seconds` of the crystal since the air's time began.
    double seconds() const { return Air::join().now() * pace_; }
    long long time_at(double seconds) { return offset() + std::llround(seconds * 1e9); }
    double seconds_at(long long time) { return static_cast<double>(time - offset()) / 1e9; }
    long long now() { return time_at(seconds()); }
    long long last_pps() { return time_at(std::floor(seconds())); }
    void wait_for_pps() const { Air::join().wait_until((std::floor(seconds()) + 1) / pace_); }

    void set(long long time) { set_at(seconds(), time); }
    void set_at_next_pps(long long time) { set_at(std::floor(seconds()) + 1, time); }

private:
    void set_at(double seconds, long long time)
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        before_ = this->seconds() < set_at_ ? before_ : after_;
        after_ = time - std::llround(seconds * 1e9);
        set_at_ = seconds;
    }
    long long offset()
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        return seconds() < set_at_ ? before_ : after_;
    }

    std::mutex mutex_;
    double pace_, set_at_ = 0;
    long long before_ = 0, after_ = 0;
};

struct Stream {
    static constexpr int64_t packet = 2040; // samples
    Air& air = Air::join();
    double pace = 1; // of the crystal
    double rate = 1e6, frequency = 0;
    size_t channels = 0; // while it is open

    int64_t present() const { return static_cast<int64_t>(air.now() * pace * rate); }
};

// As a USRP: it holds a timed burst until its time, drops one that is late, and reports each of
// that one's packets on each channel.
class Transmitter : public Stream {
public:
    struct Report {
        int error;
        size_t channel;
        long long time;
    };

    Transmitter(Clock& clock, int64_t queue) : clock_(clock), queue_(queue) {}

    int write(const void* const* buffers, int64_t count, int flags, long long time, double timeout)
    {
        const double deadline = air.now() + timeout;
        std::unique_lock<std::mutex> lock(mutex_);
        while (true) {
            notice_underflow();
            const int64_t free_from = std::max(present(), emission_.written.load());
            const bool timed = !in_burst_ && (flags & SOAPY_SDR_HAS_TIME) != 0;
            const int64_t start = timed ? std::llround(clock_.seconds_at(time) * rate) : free_from;
            if (start < free_from || (timed && start < present() + transport_s * rate)) {
                fault("late burst");
                for (int64_t n = 0; n < count; n += packet) {
                    report(SOAPY_SDR_TIME_ERROR);
                }
                return static_cast<int>(count);
            }
            if (const int64_t taken = std::min(count, room(start));
                taken >= std::min(count, packet)) {
                send(start, buffers, taken, timed);
                if ((flags & SOAPY_SDR_END_BURST) != 0 && taken == count) {
                    std::fprintf(stderr, "%s burst of %ld\n", timed_ ? "timed" : "prompt", length_);
                    in_burst_ = false;
                    report(0);
                }
                return static_cast<int>(taken);
            }
            if (air.now() >= deadline) {
                return SOAPY_SDR_TIMEOUT;
            }
            lock.unlock();
            air.wait_a_step();
            lock.lock();
        }
    }

    // A stream that is stopped in mid-burst loses what the radio still holds.
    void stop()
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        if (in_burst_) {
            emission_.written = std::min(emission_.written.load(), present());
            waiting_.clear();
        }
        in_burst_ = false;
    }

    // An error of 0 acknowledges a burst.
    std::optional<Report> next_report(std::chrono::microseconds timeout)
    {
        std::unique_lock<std::mutex> lock(mutex_);
        if (!reported_.wait_for(lock, timeout, [&] { return !reports_.empty(); })) {
            return {};
        }
        const Report next = reports_.front();
        reports_.pop_front();
        return next;
    }

private:
    static constexpr double transport_s = 0.001; // from the computer to the radio

    int64_t room(int64_t start)
    {
        const int64_t now = present();
        while (!waiting_.empty() && waiting_.front().second <= now) {
            waiting_.pop_front();
        }
        int64_t room = queue_;
        for (const auto& [first, end] : waiting_) {
            room -= end - std::max(first, now);
        }
        // The rest of the ring holds what a receiver has yet to hear.
        return std::min(room, now + Emission::size * 5 / 8 - start);
    }

    void send(int64_t start, const void* const* buffers, int64_t count, bool timed)
    {
        for (size_t channel = 0; channel < channels; ++channel) {
            const auto* parts = static_cast<const float*>(buffers[channel]);
            if (std::any_of(parts, parts + 2 * count,
                            [](float x) { return !(std::abs(x) <= 1); })) {
                fault("clipped");
            }
        }
        if (!in_burst_) {
            began_ = std::min(began_.load(), static_cast<double>(start) / (rate * pace));
            in_burst_ = true;
            timed_ = timed;
            length_ = 0;
        }
        emission_.rate_hz = rate * pace;
        emission_.carrier_hz = frequency * pace;
        emission_.write(start, buffers, channels, count);
        waiting_.emplace_back(start, start + count);
        length_ += count;
    }

    void notice_underflow()
    {
        if (in_burst_ && emission_.written < present()) {
            fault("underflow");
            in_burst_ = false;
            report(SOAPY_SDR_UNDERFLOW);
        }
    }

    void report(int error)
    {
        for (size_t channel = 0; channel < channels; ++channel) {
            reports_.push_back({error, channel, clock_.now()});
        }
        reported_.notify_all();
    }

    Clock& clock_;
    Emission& emission_ = air.new_emission();
    std::mutex mutex_;
    std::condition_variable reported_;
    std::deque<Report> reports_;
    std::deque<std::pair<int64_t, int64_t>> waiting_; // the first sample and the end of each piece
    std::atomic<double> began_ = INFINITY;            // the air's time of the first sample ever
    int64_t queue_, length_ = 0;
    bool in_burst_ = false, timed_ = false;

    friend class Receiver;
};

// It hears every radio near its frequency, its own too, four samples late, with noise and DC.
class Receiver : public Stream {
public:
    // level: the amplitude of the other radios, and of the noise, against that of its own.
    Receiver(Clock& clock, const Transmitter& own, float level)
        : clock_(clock), own_(own), level_(level)
    {
        std::normal_distribution<float> normal(0, 0.004F);
        for (Sample& sample : noise_) {
            sample = level * Sample(0.01F + normal(random_), normal(random_));
        }
    }

    // Lose `count` samples in an overflow, so many `after` the first that the radio sends.
    void plan_loss(int64_t after, int64_t count) { losses_.emplace_back(after, count); }

    void start(std::optional<long long> time)
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        next_ = time ? std::llround(clock_.seconds_at(*time) * rate) : present() + 1;
        running_ = true;
        std::fprintf(stderr, "receiving\n");
    }
    void stop() { running_ = false; }

    // While it runs it never times out: GNU Radio would then leave the source alone for 250 ms.
    int read(void* const* buffers, int64_t wanted, long long& time)
    {
        while (running_ && present() <= next_) {
            air.wait_a_step();
        }
        if (!running_) {
            return SOAPY_SDR_TIMEOUT;
        }
        const std::lock_guard<std::mutex> lock(mutex_);
        if (present() - next_ > buffer) {
            fault("overflow");
            next_ = present();
            return SOAPY_SDR_OVERFLOW;
        }
        int64_t count = std::min({wanted, present() - next_, buffer / 2});
        if (!losses_.empty()) {
            const auto [after, lost] = losses_.front();
            const double first = std::round(own_.began_ * pace * rate) + after;
            if (first <= next_) {
                next_ += lost;
                losses_.pop_front();
                return SOAPY_SDR_OVERFLOW;
            }
            count = static_cast<int64_t>(std::min<double>(count, first - next_));
        }
        for (size_t channel = 0; channel < channels; ++channel) {
            auto* samples = static_cast<Sample*>(buffers[channel]);
            std::copy_n(&noise_[random_() % (noise_.size() - count)], count, samples);
            for (const Emission& emission : air.emissions()) {
                hear(emission, channel, samples, count);
            }
        }
        time = clock_.time_at(static_cast<double>(next_) / rate);
        next_ += count;
        return static_cast<int>(count);
    }

private:
    static constexpr int64_t buffer = Emission::size / 4; // samples by which it may fall behind

    void hear(const Emission& emission, size_t channel, Sample* samples, int64_t count) const
    {
        static const Sample paths[2][2] = {{0.8F, {0, 0.3F}}, {-0.2F, {0, 0.9F}}};
        const double step = emission.rate_hz / (rate * pace), first = next_ * step - 4;
        const double cycles = (emission.carrier_hz - frequency * pace) / (rate * pace);
        if (step == 0 || std::abs(cycles) > 0.5 || first > emission.written) {
            return;
        }
        const auto rotation = std::polar(1.0, 2 * M_PI * cycles);
        auto gain = std::polar<double>(&emission == &own_.emission_ ? 1 : level_,
                                       2 * M_PI * cycles * next_);
        for (int64_t n = 0; n < count; ++n, gain *= rotation) {
            for (size_t from = 0; from < 2; ++from) {
                samples[n] +=
                    emission.between(from, first + n * step) * paths[channel][from] * Sample(gain);
            }
        }
    }

    Clock& clock_;
    const Transmitter& own_;
    float level_;
    std::mutex mutex_;
    std::mt19937 random_{1};
    std::vector<Sample> noise_ = std::vector<Sample>(2 * buffer);
    std::deque<std::pair<int64_t, int64_t>> losses_;
    std::atomic<int64_t> next_ = 0;
    std::atomic<bool> running_ = false;
};
