// The preamble: one period, sent five times with these signs.
#pragma once

#include "support/fftw.h"
#include "support/tone.h"

#include <gnuradio/oulp/sync.h>

namespace gr::oulp {

constexpr std::array<float, 5> preamble_signs{1, 1, -1, 1, 1};
constexpr Index preamble_periods = preamble_signs.size();
constexpr Index steps_per_period = 4;
constexpr Index unsettled_periods = 2;

struct Acquirer::State {
    Array<Complex, 2> spectra;
    Index period, before, after;
    float ceiling;
    Array<float, 1> taper;
    float path_margin, path_share;
    Array<float, 1> reversed_cost; // of the delays 0, −1, −2 …, for two periods
    double sure, steady;
    bool curved; // the degree is the highest that the periods allow, and not 1
    double highest_snr;
    Fft forward, inverse;
};

inline void check_preamble(View<Complex, 2> samples, Index period)
{
    require(samples.size(0) >= 1 && samples.size(0) <= max_antennas,
            "samples must have 1 to 4 antennas");
    require(period >= 32 && period <= 1 << 16 && period % 32 == 0,
            "period must be a multiple of 32 up to 2^16");
}

// What takes the CFO and the signs off a preamble, and half a vector of zeros after it.
inline Array<Complex, 1> unwinder(double cfo, Index period)
{
    Array<Complex, 1> result(preamble_periods * period + lanes / 2);
    Tone tone(-cfo);
    for (Index m = 0; m < period; m += lanes) {
        store(result.data + m, tone.next());
    }
    const std::complex<double> stride = phasor(-cfo * static_cast<double>(period));
    std::complex<double> phase = stride;
    for (Index i = 1; i < preamble_periods; ++i, phase *= stride) {
        const Factor factor(static_cast<Complex>(phase) * preamble_signs[i]);
        for (Index m = 0; m < period; m += lanes / 2) {
            store(floats(result.data + i * period + m), factor * load(floats(result.data + m)));
        }
    }
    store(floats(result.data + preamble_periods * period), Floats(0.F));
    return result;
}

} // namespace gr::oulp
