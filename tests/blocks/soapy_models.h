// What each radio that soapy_radio.cpp stands in for can do, from the source of its driver.

#pragma once

#include <SoapySDR/Types.hpp>

#include <cmath>
#include <map>
#include <string>
#include <vector>

struct Side {
    std::vector<std::string> antennas;
    std::map<std::string, SoapySDR::Range> gains;
    SoapySDR::RangeList bandwidths;
};

enum Feature {
    corrects_frequency = 1,
    has_clock = 2,
    balances_iq = 4,
    has_pps = 8,
    two_channels = 16,
    automatic_master_clock = 32, // a B210's, with all that follows from its one transceiver chip
};

struct Model {
    double ppm;
    SoapySDR::Range frequencies;
    SoapySDR::RangeList rates;
    Side tx, rx;
    int features;
    int64_t queue = 1 << 16;    // samples that wait to be sent
    double master_clock_hz = 0; // if the sample rate must divide it
    int most_cic = 255;         // a larger divisor needs half-band filters, each of which halves

    bool has(Feature feature) const { return (features & feature) != 0; }

    double nearest_rate(double wanted) const
    {
        if (master_clock_hz == 0) {
            return wanted;
        }
        double rate = master_clock_hz;
        while (rate / wanted > most_cic) {
            rate /= 2;
        }
        return rate / std::max(std::round(rate / wanted), 1.0);
    }
};

// A bandwidth of 0 is listed where it means "automatic". The tolerances of the RTL-SDR and the
// USRPs are our choice, and so are the queues but for the B210's, X310's and N210's. The X310 has
// two UBX boards and the N210 an SBX, and the N310 shows two of its four channels.
// clang-format off
inline Side usrp_tx(double gain) { return {{"TX/RX"}, {{"PGA", {0, gain}}}, {{0.2e6, 56e6}}}; }
inline Side usrp_rx(double gain) { return {{"TX/RX", "RX2"}, {{"PGA", {0, gain}}}, {{0.2e6, 56e6}}}; }

const std::map<std::string, Model> models = {
    {"hackrf", {20, {1e6, 6e9}, {{1e6, 20e6, 1e6}},
                {{"TX/RX"}, {{"VGA", {0, 47}}, {"AMP", {0, 14}}}, {{0, 0}, {1.75e6, 28e6}}},
                {{"TX/RX"}, {{"LNA", {0, 40}}, {"VGA", {0, 62}}, {"AMP", {0, 14}}},
                 {{0, 0}, {1.75e6, 28e6}}},
                0}},
    {"plutosdr", {25, {325e6, 3.8e9}, {{25e6 / 96, 61.44e6}},
                  {{"A"}, {{"PGA", {0, 89}}}, {{0.2e6, 10e6}}},
                  {{"A_BALANCED"}, {{"PGA", {0, 73}}}, {{0.2e6, 10e6}}},
                  0}},
    {"lime", {4, {30e6, 3.8e9}, {{0.1e6, 61.44e6}},
              {{"BAND1", "BAND2"}, {{"PAD", {0, 52}}}, {{0, 0}, {5e6, 130e6}}},
              {{"LNAH", "LNAL", "LNAW"}, {{"LNA", {0, 49}}}, {{0, 0}, {1.4001e6, 130e6}}},
              corrects_frequency | has_clock | balances_iq}},
    {"rtlsdr", {30, {24e6, 1764e6}, {{225001, 300e3}, {900001, 3.2e6}},
                {},
                {{"RX"}, {{"TUNER", {0, 49.6}}}, {{0, 8e6}}},
                corrects_frequency}},
    {"test_b210", {2, {70e6, 6e9}, {{0.1e6, 61.44e6}}, usrp_tx(89.75), usrp_rx(76),
                   has_clock | has_pps | two_channels | automatic_master_clock, 1 << 15}},
    {"test_x310", {2.5, {10e6, 6e9}, {{0.2e6, 200e6}}, usrp_tx(31.5), usrp_rx(31.5),
                   has_clock | has_pps | two_channels, 1 << 17, 200e6}},
    {"test_n210", {2.5, {400e6, 4.4e9}, {{0.2e6, 25e6}}, usrp_tx(31.5), usrp_rx(31.5),
                   has_clock, 1 << 18, 100e6, 128}},
    {"test_n310", {0.1, {10e6, 6e9}, {{0.125e6, 125e6}}, usrp_tx(65), usrp_rx(75),
                   has_clock | has_pps | two_channels, 1 << 17, 125e6}},
};
// clang-format on
