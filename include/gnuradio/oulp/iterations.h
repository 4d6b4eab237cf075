// The kernels of the packet modem's iterative receiver. Their twins are in python/oulp/burst/.
#pragma once

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

// refinement.cpp
Array<Complex, 4> correlate_slots(View<Complex, 2> residual, View<Complex, 2> sent,
                                  Index slot_samples, Index lead, Index precursors, Index count);

} // namespace gr::oulp
