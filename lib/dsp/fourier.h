// Parts of fourier.cpp that other kernels build on.
#pragma once

#include "support/fftw.h"

#include <vector>

namespace gr::oulp {

// The active carriers among the bins of a DFT, kept as runs of neighbours to move them in bulk.
class Carriers {
public:
    Carriers(View<Bin, 1> bins, Index size);

    void gather(const Complex* spectrum, float scale, Complex* carriers) const;
    void gather(const Complex* spectrum, Complex scale, Complex* carriers) const;
    void gather(const float* real, const float* imaginary, Complex* carriers) const;
    void scatter(const Complex* carriers, Complex scale, Complex* spectrum) const;

private:
    struct Run {
        Index bin, column, count;
    };

    template <typename Scale>
    void copy_runs(const Complex* from, Index Run::*source, Scale scale, Complex* to,
                   Index Run::*target) const;

    std::vector<Run> runs_;
};

// Lays `count` taps, the first at the delay −precursors, round a circle of `size` samples. The
// places that they do not reach must be zero already.
void wrap_taps(const Complex* taps, Index count, Index precursors, Index size, Complex* circle);

// Checks taps shaped (rx, tx, slots or 1, taps).
void check_taps(View<Complex, 4> taps, Index precursors, Index rx, Index slots);

} // namespace gr::oulp
