// A SoapySDR module that stands in for four radios, joined by a cable inside the process.
//
// Each refuses the settings that its real driver refuses or silently mistreats. Streams are paced
// at the sample rate. Transmitters' crystals run fast and receivers' slow, by the radio's
// tolerance, and receivers add noise and DC. A late transmitter makes the receiver wait, so a busy
// machine loses nothing unless a test asks for it.
//
// Device arguments: lose_from and lose_count, samples that the receiver drops in an overflow;
// buffer, how many samples it may fall behind before it overflows by itself. The length of each
// burst that ends is printed.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Version.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstdio>
#include <map>
#include <mutex>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

namespace {

using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;
using SoapySDR::Range;
using SoapySDR::RangeList;

struct Side {
    std::vector<std::string> antennas;
    std::map<std::string, Range> gains;
    RangeList bandwidths;
};

struct Model {
    double ppm;
    Range frequencies;
    RangeList rates;
    Side tx, rx;
    bool corrects_frequency, has_clock, balances_iq;
};

// The figures are from SoapyHackRF, SoapyPlutoSDR, LimeSuite and SoapyRTLSDR. A bandwidth of 0 is
// listed where it means "automatic". The RTL-SDR has no stated tolerance; 30 ppm is our choice.
// clang-format off
const std::map<std::string, Model> models = {
    {"hackrf", {20, {1e6, 6e9}, {{1e6, 20e6, 1e6}},
                {{"TX/RX"}, {{"VGA", {0, 47}}, {"AMP", {0, 14}}}, {{0, 0}, {1.75e6, 28e6}}},
                {{"TX/RX"}, {{"LNA", {0, 40}}, {"VGA", {0, 62}}, {"AMP", {0, 14}}},
                 {{0, 0}, {1.75e6, 28e6}}},
                false, false, false}},
    {"plutosdr", {25, {325e6, 3.8e9}, {{25e6 / 96, 61.44e6}},
                  {{"A"}, {{"PGA", {0, 89}}}, {{0.2e6, 10e6}}},
                  {{"A_BALANCED"}, {{"PGA", {0, 73}}}, {{0.2e6, 10e6}}},
                  false, false, false}},
    {"lime", {4, {30e6, 3.8e9}, {{0.1e6, 61.44e6}},
              {{"BAND1", "BAND2"}, {{"PAD", {0, 52}}}, {{0, 0}, {5e6, 130e6}}},
              {{"LNAH", "LNAL", "LNAW"}, {{"LNA", {0, 49}}}, {{0, 0}, {1.4001e6, 130e6}}},
              true, true, true}},
    {"rtlsdr", {30, {24e6, 1764e6}, {{225001, 300e3}, {900001, 3.2e6}},
                {},
                {{"RX"}, {{"TUNER", {0, 49.6}}}, {{0, 8e6}}},
                true, false, false}},
};
// clang-format on

// What was sent, by the transmitter's sample count.
struct Cable {
    static constexpr int64_t size = 1 << 20;
    std::mutex mutex;
    std::vector<Sample> ring = std::vector<Sample>(size);
    int64_t written = 0;
    double heard = 0; // where the receiver is
    bool in_burst = false, has_receiver = false;
    double carrier_hz = 0, rate_hz = 0;

    Sample at(int64_t index) const
    {
        return index >= 0 && index < written ? ring[index % size] : Sample();
    }

    // Cubic Lagrange interpolation, which is enough for an oversampled signal.
    Sample between(double position) const
    {
        const auto index = static_cast<int64_t>(position);
        const auto x = static_cast<float>(position - static_cast<double>(index));
        return at(index - 1) * (-x * (x - 1) * (x - 2) / 6) +
               at(index) * ((x + 1) * (x - 1) * (x - 2) / 2) +
               at(index + 1) * (-(x + 1) * x * (x - 2) / 2) +
               at(index + 2) * ((x + 1) * x * (x - 1) / 6);
    }
} cable;

void require(const std::string& what, double value, const RangeList& ranges)
{
    const auto holds = [&](const Range& r) {
        return r.minimum() <= value && value <= r.maximum();
    };
    if (std::none_of(ranges.begin(), ranges.end(), holds)) {
        throw std::invalid_argument("the radio refuses " + what + " " + std::to_string(value));
    }
}

double argument(const SoapySDR::Kwargs& args, const std::string& key, double otherwise)
{
    return args.count(key) != 0 ? std::stod(args.at(key)) : otherwise;
}

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const SoapySDR::Kwargs& args)
        : model_(models.at(args.at("driver"))), lose_from_(argument(args, "lose_from", INFINITY)),
          lose_count_(argument(args, "lose_count", 0)), buffer_(argument(args, "buffer", INFINITY))
    {
    }

    size_t getNumChannels(int dir) const override { return side(dir).antennas.empty() ? 0 : 1; }
    bool hasHardwareTime(const std::string&) const override { return model_.has_clock; }
    bool hasFrequencyCorrection(int, size_t) const override { return model_.corrects_frequency; }
    bool hasIQBalance(int, size_t) const override { return model_.balances_iq; }
    void setIQBalance(int, size_t, const std::complex<double>& balance) override
    {
        require("an I/Q balance that mutes I:", std::abs(balance), {{0.5, 2}});
    }

    std::vector<std::string> listAntennas(int dir, size_t) const override
    {
        return side(dir).antennas;
    }
    void setAntenna(int dir, size_t, const std::string& name) override { state_[dir].port = name; }
    std::string getAntenna(int dir, size_t) const override { return state_[dir].port; }

    std::vector<std::string> listGains(int dir, size_t) const override
    {
        std::vector<std::string> names;
        for (const auto& gain : side(dir).gains) {
            names.push_back(gain.first);
        }
        return names;
    }
    Range getGainRange(int dir, size_t, const std::string& name) const override
    {
        return side(dir).gains.at(name);
    }
    void setGain(int dir, size_t, const std::string& name, double gain) override
    {
        require("gain", gain, {side(dir).gains.at(name)});
        state_[dir].gains[name] = gain;
    }
    double getGain(int dir, size_t, const std::string& name) const override
    {
        return state_[dir].gains.count(name) != 0 ? state_[dir].gains.at(name) : 0;
    }

    void setFrequency(int dir, size_t, double hertz, const SoapySDR::Kwargs&) override
    {
        require("frequency", hertz, {model_.frequencies});
        state_[dir].frequency = hertz;
    }
    double getFrequency(int dir, size_t) const override { return state_[dir].frequency; }
    RangeList getSampleRateRange(int, size_t) const override { return model_.rates; }
    void setSampleRate(int dir, size_t, double rate) override { state_[dir].rate = rate; }
    double getSampleRate(int dir, size_t) const override { return state_[dir].rate; }
    void setBandwidth(int dir, size_t, double hertz) override
    {
        require("bandwidth", hertz, side(dir).bandwidths);
    }

    // Later versions of the RTL-SDR block pass this.
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfo info;
        info.key = "bufflen";
        return {info};
    }
    SoapySDR::Stream* setupStream(int dir, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        const std::lock_guard<std::mutex> lock(cable.mutex);
        state_[dir].started = Clock::now();
        cable.has_receiver |= dir == SOAPY_SDR_RX;
        return reinterpret_cast<SoapySDR::Stream*>(&state_[dir]);
    }
    void closeStream(SoapySDR::Stream* stream) override
    {
        const std::lock_guard<std::mutex> lock(cable.mutex);
        if (stream == reinterpret_cast<SoapySDR::Stream*>(&state_[SOAPY_SDR_TX])) {
            cable.in_burst = false;
        } else {
            cable.has_receiver = false;
            cable.heard = static_cast<double>(cable.written);
        }
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 8192; }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                    long long, long) override
    {
        State& tx = state_[SOAPY_SDR_TX];
        tx.wait_for(0);
        std::unique_lock<std::mutex> lock(cable.mutex);
        const auto heard = static_cast<int64_t>(cable.heard);
        const int64_t room = Cable::size - 8 - (cable.has_receiver ? cable.written - heard : 0);
        const int64_t taken = std::min(static_cast<int64_t>(count), room);
        if (taken <= 0) {
            return pause(lock, 0);
        }
        if (!cable.in_burst) {
            for (; cable.written < heard + 4; ++cable.written) {
                cable.ring[cable.written % Cable::size] = 0;
            }
            cable.in_burst = true;
            tx.started = Clock::now();
            tx.count = 0;
        }
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        for (int64_t n = 0; n < taken; ++n) {
            cable.ring[cable.written++ % Cable::size] = samples[n];
        }
        tx.count += static_cast<double>(taken);
        cable.carrier_hz = tx.frequency * (1 + model_.ppm * 1e-6);
        cable.rate_hz = tx.rate * (1 + model_.ppm * 1e-6);
        if ((flags & SOAPY_SDR_END_BURST) != 0 && taken == static_cast<int64_t>(count)) {
            cable.in_burst = false;
            std::fprintf(stderr, "burst of %.0f\n", tx.count);
        }
        return static_cast<int>(taken);
    }

    // It waits out the time-out, as drivers do. After one, GNU Radio leaves a source alone for
    // 250 ms, in which a short buffer would overflow, and so again without end.
    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int& flags,
                   long long& time_ns, long timeout_us) override
    {
        const auto deadline = Clock::now() + std::chrono::microseconds(timeout_us);
        int result = 0;
        do {
            result = try_to_read(buffers, wanted, flags, time_ns);
        } while (result == SOAPY_SDR_TIMEOUT && Clock::now() < deadline);
        return result;
    }

private:
    int try_to_read(void* const* buffers, size_t wanted, int& flags, long long& time_ns)
    {
        State& rx = state_[SOAPY_SDR_RX];
        rx.wait_for(static_cast<double>(wanted));
        std::unique_lock<std::mutex> lock(cable.mutex);
        const double slow = 1 - model_.ppm * 1e-6;
        const double step = cable.rate_hz > 0 ? cable.rate_hz / (rx.rate * slow) : 1;
        const double sent =
            std::floor((static_cast<double>(cable.written) - 3 - cable.heard) / step);
        const double ready = cable.in_burst ? sent : INFINITY;

        const double behind = std::min(rx.due() - rx.count, ready);
        double lost = behind > buffer_ ? std::floor(behind) : 0;
        if (rx.count >= lose_from_) {
            lost = lose_count_;
            lose_from_ = INFINITY;
        }
        if (lost > 0) {
            rx.count += lost;
            cable.heard += lost * step;
            return SOAPY_SDR_OVERFLOW;
        }

        const double count = std::min({static_cast<double>(wanted), ready, lose_from_ - rx.count});
        if (count < 1) {
            return pause(lock, SOAPY_SDR_TIMEOUT);
        }
        const double cycles = (cable.carrier_hz - rx.frequency * slow) / rx.rate;
        const bool in_band = std::abs(cycles) < 0.5;
        const auto rotation = std::polar(1.0, 2 * M_PI * cycles);
        auto* samples = static_cast<Sample*>(buffers[0]);
        for (int n = 0; n < count; ++n) {
            samples[n] = Sample(0.01F + noise_(random_), noise_(random_));
            if (in_band) {
                samples[n] += cable.between(cable.heard) * Sample(path_);
            }
            path_ *= rotation;
            cable.heard += step;
        }
        flags = model_.has_clock ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = std::llround(rx.count / rx.rate * 1e9);
        rx.count += count;
        return static_cast<int>(count);
    }

    struct State {
        double frequency = 0, rate = 1e6, count = 0;
        std::string port;
        std::map<std::string, double> gains;
        Clock::time_point started;

        double due() const
        {
            return std::chrono::duration<double>(Clock::now() - started).count() * rate;
        }
        void wait_for(double more) const
        {
            std::this_thread::sleep_for(
                std::chrono::duration<double>((count + more - due()) / rate));
        }
    };

    const Side& side(int dir) const { return dir == SOAPY_SDR_TX ? model_.tx : model_.rx; }

    static int pause(std::unique_lock<std::mutex>& lock, int result)
    {
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
        return result;
    }

    const Model& model_;
    double lose_from_, lose_count_, buffer_;
    State state_[2];
    std::complex<double> path_ = 0.5;
    std::mt19937 random_{1};
    std::normal_distribution<float> noise_{0, 0.004F};
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) { return {args}; }
SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new Radio(args); }

const SoapySDR::Registry hackrf("hackrf", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry pluto("plutosdr", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry lime("lime", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry rtlsdr("rtlsdr", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
