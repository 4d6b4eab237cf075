// Binds a kernel under the name and the keywords of its NumPy twin.
#pragma once

#include "arrays.h"
#include "gil.h"

#include <vector>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace gr::oulp {

// On x86, denormal numbers can cost a hundred cycles each, and a fading tail is full of them. Arm
// flushes them too, so that a kernel takes the same branches on both.
class FlushDenormals {
#ifdef __SSE2__
public:
    FlushDenormals() { _mm_setcsr(saved_ | flush_inputs_and_results); }
    ~FlushDenormals() { _mm_setcsr(saved_); }

private:
    static constexpr unsigned flush_inputs_and_results = 0x8040;
    unsigned saved_ = _mm_getcsr();
#elif defined(__aarch64__)
public:
    FlushDenormals()
    {
        asm volatile("mrs %0, fpcr" : "=r"(saved_));
        set(saved_ | flush_inputs_and_results);
    }
    ~FlushDenormals() { set(saved_); }

private:
    static void set(std::uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode) : "memory"); }

    static constexpr std::uint64_t flush_inputs_and_results = 1U << 24U;
    std::uint64_t saved_ = 0;
#endif
};

using KernelGuard = pybind11::call_guard<WithoutGil, FlushDenormals>;

// A kernel object: configured once, by keywords alone, and then safe to call from any thread.
template <typename Object>
class ObjectBinder {
public:
    // Both builds of the kernels may be loaded at once, so each keeps its classes to itself.
    ObjectBinder(pybind11::handle module, const char* name)
        : type_(module, name, pybind11::module_local())
    {
    }

    template <typename... Settings, typename... Keywords>
    ObjectBinder& settings(Keywords... keywords)
    {
        type_.def(pybind11::init<Settings...>(), pybind11::kw_only(), pybind11::arg(keywords)...);
        return *this;
    }

    template <typename Method, typename... Keywords>
    ObjectBinder& method(const char* name, Method function, Keywords... keywords)
    {
        type_.def(name, function, pybind11::arg(keywords)..., KernelGuard());
        return *this;
    }

    // Keeps the GIL, as `Binder::short_kernel` does.
    template <typename Method, typename... Keywords>
    ObjectBinder& short_method(const char* name, Method function, Keywords... keywords)
    {
        type_.def(name, function, pybind11::arg(keywords)...,
                  pybind11::call_guard<FlushDenormals>());
        return *this;
    }

private:
    pybind11::class_<Object> type_;
};

class Binder {
public:
    explicit Binder(pybind11::module_& module) : module_(&module) {}

    template <typename Function, typename... Keywords>
    void kernel(const char* name, Function function, Keywords... keywords) const
    {
        module_->def(name, function, pybind11::arg(keywords)..., KernelGuard());
    }

    // For a kernel of a few microseconds, which is less than it takes to hand the GIL over.
    template <typename Function, typename... Keywords>
    void short_kernel(const char* name, Function function, Keywords... keywords) const
    {
        module_->def(name, function, pybind11::arg(keywords)...,
                     pybind11::call_guard<FlushDenormals>());
    }

    template <typename Object>
    ObjectBinder<Object> object(const char* name) const
    {
        return {*module_, name};
    }

private:
    pybind11::module_* module_;
};

// Each file of bindings makes one of these, and the module runs them all.
class Bindings {
public:
    using Define = void (*)(const Binder&);

    explicit Bindings(Define define) { all().push_back(define); }

    static void define_all(const Binder& bind)
    {
        for (const Define define : all()) {
            define(bind);
        }
    }

private:
    static std::vector<Define>& all()
    {
        static std::vector<Define> definitions;
        return definitions;
    }
};

} // namespace gr::oulp
