// liquid-dsp's ofdmflexframe: 64 carriers, a prefix of 16, uncoded 16-QAM and CRC-32.
//
// Usage: liquid LENGTH… with each packet's bytes. Prints the samples, the CPU seconds to send and
// to receive them, and the number of payloads that arrived intact.
#include <complex>
// liquid.h picks its complex type by what is included before it.
#include <liquid/liquid.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>
#include <random>
#include <string>
#include <vector>

namespace {

constexpr unsigned carriers = 64;
constexpr unsigned prefix = 16;
constexpr unsigned taper = 4;
constexpr std::size_t chunk = 32768;
constexpr float noise_amplitude = 0.0126F; // of I and of Q: 35 dB below the signal

using Sample = std::complex<float>;
using Payload = std::vector<unsigned char>;

struct Tally {
    const std::vector<Payload>& sent;
    std::size_t seen = 0;
    std::size_t intact = 0;
};

int count_payload(unsigned char* /*header*/, int /*header_valid*/, unsigned char* payload,
                  unsigned length, int valid, framesyncstats_s /*stats*/, void* user)
{
    auto& tally = *static_cast<Tally*>(user);
    const Payload& expected = tally.sent[tally.seen++ % tally.sent.size()];
    if (valid != 0 && std::equal(payload, payload + length, expected.begin(), expected.end())) {
        ++tally.intact;
    }
    return 0;
}

// Calls take(first, last) with each OFDM symbol of the frames.
template <typename Take>
void send(const std::vector<Payload>& payloads, const Take& take)
{
    ofdmflexframegenprops_s options{LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE,
                                    LIQUID_MODEM_QAM16};
    ofdmflexframegen generator =
        ofdmflexframegen_create(carriers, prefix, taper, nullptr, &options);
    const std::array<unsigned char, 8> header{};
    std::array<Sample, carriers + prefix> symbol;
    for (const Payload& payload : payloads) {
        ofdmflexframegen_assemble(generator, header.data(), payload.data(), payload.size());
        for (bool last = false; !last;) {
            last = ofdmflexframegen_write(generator, symbol.data(), symbol.size()) != 0;
            take(symbol.begin(), symbol.end());
        }
    }
    ofdmflexframegen_destroy(generator);
}

template <typename Work>
double cpu_seconds(const Work& work)
{
    const std::clock_t start = std::clock();
    work();
    return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

} // namespace

int main(int argc, char** argv)
{
    std::mt19937 random(0);
    std::vector<Payload> payloads;
    for (int i = 1; i < argc; ++i) {
        Payload& payload = payloads.emplace_back(std::stoul(argv[i]));
        std::generate(payload.begin(), payload.end(), std::ref(random));
    }
    std::vector<Sample> air;
    send(payloads, [&](auto first, auto last) { air.insert(air.end(), first, last); });
    const double sending = cpu_seconds([&] { send(payloads, [](auto, auto) {}); });

    std::normal_distribution<float> noise(0, noise_amplitude);
    for (Sample& sample : air) {
        sample += Sample(noise(random), noise(random));
    }
    Tally tally{payloads};
    ofdmflexframesync receiver =
        ofdmflexframesync_create(carriers, prefix, taper, nullptr, count_payload, &tally);
    const double receiving = cpu_seconds([&] {
        for (std::size_t first = 0; first < air.size(); first += chunk) {
            ofdmflexframesync_execute(receiver, &air[first], std::min(chunk, air.size() - first));
        }
    });
    ofdmflexframesync_destroy(receiver);
    std::printf("%zu %g %g %zu\n", air.size(), sending, receiving, tally.intact);
}
