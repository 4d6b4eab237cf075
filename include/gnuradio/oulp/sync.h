// The kernels that find a burst and measure its preamble. Their twins are in python/oulp/burst/.
#pragma once

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

// detector.cpp
std::tuple<bool, Index, double> find_preamble(View<Complex, 2> samples, Index period,
                                              double threshold);

// acquisition.cpp, and matching.cpp for `match`
class Acquirer {
public:
    using Measures =
        std::tuple<Index, double, Array<Complex, 1>, Array<float, 1>, double, double, double>;
    using Acquired = std::tuple<Index, double, Array<Complex, 1>, Array<float, 1>, double, double,
                                double, double, Array<Complex, 2>>;

    Acquirer(View<Complex, 2> spectra, Index before, Index after, float ceiling,
             View<float, 1> taper, float path_margin, float path_share, View<float, 1> delay_cost,
             double sure, double steady, Index degree, double highest_snr);
    std::tuple<Index, double, double> match(View<Complex, 2> samples, Index guess, double cfo,
                                            Index reach) const;
    Measures measure(View<Complex, 2> samples, Index start, double cfo) const;
    Acquired acquire(View<Complex, 2> samples, Index guess, double cfo, Index reach, Index offset,
                     Index count, float level) const;

    struct State;
    std::shared_ptr<const State> state;
};

Array<Complex, 2> derotate(View<Complex, 2> samples, Index start, Index count, double cfo,
                           View<Complex, 1> dc, View<float, 1> scale, float level);

} // namespace gr::oulp
