// A SoapySDR module that stands in for eight radios. UHD reaches it through its Soapy bridge.
//
// Each refuses or rounds the settings that its real driver refuses, rounds or silently mistreats.
//
// Device arguments:
//   ppm      the crystal's error. Without it the transmitter runs fast and the receiver slow, by
//            the radio's tolerance, so that one device serves as the worst pair of two.
//   peer_db  the level at which other radios are heard, against the radio's own signal.
//   lose     overflows, as FIRST:COUNT/FIRST:COUNT, in samples from the first that the radio sends.

#include "soapy_models.h"
#include "soapy_streams.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Version.hpp>

#include <sstream>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

void require(const std::string& what, double value, const RangeList& ranges)
{
    const auto holds = [&](const Range& r) {
        return r.minimum() <= value && value <= r.maximum();
    };
    if (std::none_of(ranges.begin(), ranges.end(), holds)) {
        throw std::invalid_argument("the radio refuses " + what + " " + std::to_string(value));
    }
}

double argument(const Kwargs& args, const std::string& key, double otherwise)
{
    return args.count(key) != 0 ? std::stod(args.at(key)) : otherwise;
}

class Radio : public SoapySDR::Device {
public:
    explicit Radio(Kwargs args)
        : model_(models.at(args.at("driver"))),
          clock_(1 + 1e-6 * argument(args, "ppm", -model_.ppm)), tx_(clock_, model_.queue),
          rx_(clock_, tx_, std::pow(10, argument(args, "peer_db", 0) / 20))
    {
        tx_.pace = 1 + 1e-6 * argument(args, "ppm", model_.ppm);
        rx_.pace = 1 + 1e-6 * argument(args, "ppm", -model_.ppm);
        std::istringstream losses(args["lose"]);
        int64_t first = 0, count = 0;
        for (char mark = 0; losses >> first >> mark >> count; losses >> mark) {
            rx_.plan_loss(first, count);
        }
    }

    size_t getNumChannels(int dir) const override
    {
        return side(dir).antennas.empty() ? 0 : model_.has(two_channels) ? 2 : 1;
    }
    std::string getClockSource() const override { return "internal"; }
    bool hasFrequencyCorrection(int, size_t) const override
    {
        return model_.has(corrects_frequency);
    }
    bool hasIQBalance(int, size_t) const override { return model_.has(balances_iq); }
    void setIQBalance(int, size_t, const std::complex<double>& balance) override
    {
        require("an I/Q balance that mutes I:", std::abs(balance), {{0.5, 2}});
    }

    std::vector<std::string> listAntennas(int dir, size_t) const override
    {
        return side(dir).antennas;
    }
    void setAntenna(int dir, size_t channel, const std::string& name) override
    {
        const auto& names = side(dir).antennas;
        if (std::find(names.begin(), names.end(), name) == names.end()) {
            throw std::invalid_argument("the radio has no antenna " + name);
        }
        settings_[dir][channel].antenna = name;
    }
    std::string getAntenna(int dir, size_t channel) const override
    {
        return settings_[dir][channel].antenna;
    }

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
    void setGain(int dir, size_t channel, const std::string& name, double gain) override
    {
        require("gain", gain, {side(dir).gains.at(name)});
        settings_[dir][channel].gains[name] = gain;
    }
    double getGain(int dir, size_t channel, const std::string& name) const override
    {
        const auto& gains = settings_[dir][channel].gains;
        return gains.count(name) != 0 ? gains.at(name) : 0;
    }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {model_.frequencies};
    }
    void setFrequency(int dir, size_t channel, const std::string&, double hertz,
                      const Kwargs&) override
    {
        require("frequency", hertz, {model_.frequencies});
        stream(dir).frequency = settings_[dir][channel].frequency = hertz;
    }
    double getFrequency(int dir, size_t channel, const std::string&) const override
    {
        return settings_[dir][channel].frequency;
    }

    RangeList getSampleRateRange(int, size_t) const override { return model_.rates; }
    void setSampleRate(int dir, size_t, double rate) override
    {
        stream(dir).rate = model_.nearest_rate(rate);
    }
    double getSampleRate(int dir, size_t) const override
    {
        return dir == SOAPY_SDR_TX ? tx_.rate : rx_.rate;
    }
    void setBandwidth(int dir, size_t, double hertz) override
    {
        require("bandwidth", hertz, side(dir).bandwidths);
    }

    bool hasHardwareTime(const std::string&) const override { return model_.has(has_clock); }
    long long getHardwareTime(const std::string& what) const override
    {
        if (what != "PPS") {
            return clock_.now();
        }
        if (!model_.has(has_pps)) {
            return 0;
        }
        // UHD polls for the next pulse, and gives up after 1.1 s of the computer's time.
        if (clock_.last_pps() == pps_read_) {
            clock_.wait_for_pps();
        }
        return *(pps_read_ = clock_.last_pps());
    }
    void setHardwareTime(long long time, const std::string& what) override
    {
        if (what == "PPS") {
            clock_.set_at_next_pps(time);
            clock_.wait_for_pps(); // in place of UHD's sleep, which may be too short for our time
        } else if (what.empty()) {
            clock_.set(time);
        }
        set_by_pps_ = what == "PPS";
    }

    // Later versions of the RTL-SDR block pass this.
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfo info;
        info.key = "bufflen";
        return {info};
    }
    SoapySDR::Stream* setupStream(int dir, const std::string&, const std::vector<size_t>& channels,
                                  const Kwargs&) override
    {
        const std::lock_guard<std::mutex> lock(opening_);
        const size_t before = std::max(tx_.channels, rx_.channels);
        stream(dir).channels = std::max<size_t>(channels.size(), 1);
        for (size_t channel = 1; channel < channels.size(); ++channel) {
            if (settings_[dir][channel].frequency != settings_[dir][0].frequency) {
                fault("the channels are on different frequencies");
            }
        }
        if (model_.has(automatic_master_clock)) {
            if (tx_.channels + rx_.channels == 3) {
                throw std::invalid_argument(
                    "the radio refuses one channel one way and two the other");
            }
            if (before < 2 && channels.size() == 2) {
                halve_master_clock();
            }
        }
        return reinterpret_cast<SoapySDR::Stream*>(&stream(dir));
    }
    void closeStream(SoapySDR::Stream* handle) override { stream(handle).channels = 0; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 4 * Stream::packet; }

    int activateStream(SoapySDR::Stream* handle, int flags, long long time, size_t) override
    {
        if (&stream(handle) == &rx_) {
            rx_.start((flags & SOAPY_SDR_HAS_TIME) != 0 ? std::optional(time) : std::nullopt);
        }
        return 0;
    }
    int deactivateStream(SoapySDR::Stream* handle, int, long long) override
    {
        &stream(handle) == &rx_ ? rx_.stop() : tx_.stop();
        return 0;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                    long long time, long timeout_us) override
    {
        return tx_.write(buffers, count, flags, time, 1e-6 * timeout_us);
    }
    int readStreamStatus(SoapySDR::Stream*, size_t& channels, int& flags, long long& time,
                         long timeout_us) override
    {
        const auto report = tx_.next_report(std::chrono::microseconds(timeout_us));
        if (!report) {
            return SOAPY_SDR_TIMEOUT;
        }
        channels = 1U << report->channel;
        flags = SOAPY_SDR_HAS_TIME | (report->error == 0 ? SOAPY_SDR_END_BURST : 0);
        time = report->time;
        return report->error;
    }
    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int& flags,
                   long long& time, long) override
    {
        flags = model_.has(has_clock) ? SOAPY_SDR_HAS_TIME : 0;
        return rx_.read(buffers, wanted, time);
    }

private:
    struct Settings {
        double frequency = 0;
        std::string antenna;
        std::map<std::string, double> gains;
    };

    // A B210 does so for two channels. It keeps its count of ticks, so its time doubles. A time
    // that was set by PPS is then set again, after the next pulse, for the one that follows.
    void halve_master_clock()
    {
        const long long last_pps = 2 * clock_.last_pps();
        clock_.set(2 * clock_.now());
        if (set_by_pps_) {
            fault("the time will step a second into the stream");
            clock_.wait_for_pps();
            clock_.set_at_next_pps(last_pps + 2'000'000'000);
        }
    }

    const Side& side(int dir) const { return dir == SOAPY_SDR_TX ? model_.tx : model_.rx; }
    Stream& stream(int dir) { return dir == SOAPY_SDR_TX ? static_cast<Stream&>(tx_) : rx_; }
    static Stream& stream(SoapySDR::Stream* handle) { return *reinterpret_cast<Stream*>(handle); }

    const Model& model_;
    mutable Clock clock_;
    mutable std::optional<long long> pps_read_;
    bool set_by_pps_ = false;
    Transmitter tx_;
    Receiver rx_;
    Settings settings_[2][2];
    std::mutex opening_;
};

SoapySDR::KwargsList find(const Kwargs& args) { return {args}; }
SoapySDR::Device* make(const Kwargs& args) { return new Radio(args); }

const auto registries = [] {
    std::deque<SoapySDR::Registry> all;
    for (const auto& model : models) {
        all.emplace_back(model.first, find, make, SOAPY_SDR_ABI_VERSION);
    }
    return all;
}();

} // namespace
