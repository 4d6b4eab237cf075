// The extension's entry points. Each other file here binds the kernels of one header.
#include "binder.h"

namespace gr::oulp {
namespace {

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
    Bindings::define_all(Binder(module));
    module.def("use_avx2", &use_avx2, "Whether _native_avx2 is built and this CPU can run it.");
}

} // namespace
} // namespace gr::oulp

// Python calls the entry point that matches the extension's file name, and ignores the other.
PYBIND11_MODULE(_native, module) { gr::oulp::define_kernels(module); }
PYBIND11_MODULE(_native_avx2, module) { gr::oulp::define_kernels(module); }
