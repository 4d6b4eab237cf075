// Each kernel under the name of its NumPy twin.
#include "arrays.h"

#include <gnuradio/oulp/burst.h>
#include <gnuradio/oulp/dsp.h>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace gr::oulp {
namespace {

// On x86, denormal numbers can cost a hundred cycles each, and a fading tail is full of them.
class FlushDenormals {
#ifdef __SSE2__
public:
    FlushDenormals() { _mm_setcsr(saved_ | flush_inputs_and_results); }
    ~FlushDenormals() { _mm_setcsr(saved_); }

private:
    static constexpr unsigned flush_inputs_and_results = 0x8040;
    unsigned saved_ = _mm_getcsr();
#endif
};

bool use_avx2()
{
#ifdef OULP_HAS_AVX2
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi2");
#else
    return false;
#endif
}

void define_kernels(pybind11::module_& module)
{
    using Guard = pybind11::call_guard<pybind11::gil_scoped_release, FlushDenormals>;
#define KERNEL(name) module.def(#name, &(name), Guard())
    // dsp.h
    KERNEL(all_within);
    KERNEL(analyse);
    KERNEL(analyse_and_fold);
    KERNEL(bits_to_points);
    KERNEL(calibrate_variance);
    KERNEL(channel_leak);
    KERNEL(combine_moving);
    KERNEL(combine_still);
    KERNEL(dft);
    KERNEL(eliminate);
    KERNEL(encode);
    KERNEL(fold);
    KERNEL(frequency_response);
    KERNEL(map_and_synthesise);
    KERNEL(map_slots);
    KERNEL(max_log_llr);
    KERNEL(paper_front_end);
    KERNEL(propagate);
    KERNEL(purify);
    KERNEL(soft_symbols);
    KERNEL(synthesise);
    KERNEL(to_carriers);
    // burst.h
    KERNEL(colour_groups);
    KERNEL(convolve_bits);
    KERNEL(correlate_slots);
    KERNEL(decide_bytes);
    KERNEL(decimate);
    KERNEL(derotate);
    KERNEL(equalise_slots);
    KERNEL(find_preamble);
    KERNEL(fit_anchors);
    KERNEL(interpolate_taps);
    KERNEL(match_preamble);
    KERNEL(mean_distance);
    KERNEL(measure_preamble);
    KERNEL(place_code_bits);
    KERNEL(place_rows);
    KERNEL(project_pilots);
    KERNEL(scramble_bytes);
    KERNEL(send_rows);
    KERNEL(shape);
    KERNEL(smooth_groups);
    KERNEL(viterbi);
#undef KERNEL
    module.def("use_avx2", &use_avx2, "Whether _native_avx2 is built and this CPU can run it.");
}

} // namespace
} // namespace gr::oulp

// Python calls the entry point that matches the extension's file name, and ignores the other.
PYBIND11_MODULE(_native, module) { gr::oulp::define_kernels(module); }
PYBIND11_MODULE(_native_avx2, module) { gr::oulp::define_kernels(module); }
