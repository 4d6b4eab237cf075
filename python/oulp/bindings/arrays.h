// NumPy arrays to the kernels' views, and the kernels' arrays back, with no copy either way.
#pragma once

#include <gnuradio/oulp/array.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>

#include <string>

namespace pybind11::detail {

// NumPy's description of T, which lives as long as NumPy does.
template <typename T>
PyObject* numpy_type()
{
    static PyObject* type = nullptr; // guarded by the GIL
    if (type == nullptr) {
        type = dtype::of<T>().release().ptr();
    }
    return type;
}

// Only an array of another type, or one whose rows are not contiguous, is copied.
template <typename T, std::size_t N>
struct type_caster<gr::oulp::View<T, N>> {
    using View = gr::oulp::View<T, N>;
    PYBIND11_TYPE_CASTER(View, const_name("numpy.ndarray"));

    bool load(handle source, bool /*convert*/)
    {
        if (has_own_type(source) && look_at(reinterpret_borrow<array>(source))) {
            return true;
        }
        constexpr int layout = array::c_style | array::forcecast | npy_api::NPY_ARRAY_ALIGNED_;
        const auto converted = array_t<T, layout>::ensure(source);
        if (!converted || !look_at(converted)) {
            throw value_error("expected an array of numbers");
        }
        return true;
    }

private:
    // Comparing the types by address is quick, and nearly always tells.
    static bool has_own_type(handle source)
    {
        return array::check_(source) && array_proxy(source.ptr())->descr == numpy_type<T>();
    }

    bool look_at(const array& source)
    {
        if (source.ndim() != N) {
            throw value_error("expected an array of " + std::to_string(N) + " axes; got " +
                              std::to_string(source.ndim()));
        }
        constexpr auto item = static_cast<ssize_t>(sizeof(T));
        bool usable = reinterpret_cast<std::uintptr_t>(source.data()) % alignof(T) == 0;
        for (std::size_t axis = 0; axis < N; ++axis) {
            const ssize_t length = source.shape()[axis];
            const ssize_t stride = length > 1 ? source.strides()[axis] : item;
            gr::oulp::require(length <= gr::oulp::max_length, "an axis is longer than 2^31");
            usable &= axis + 1 < N ? stride % item == 0 : stride == item;
            value.shape[axis] = length;
            value.strides[axis] = stride / item;
        }
        if (value.empty()) { // NumPy leaves such an array's strides arbitrary
            static const T nothing{};
            value.data = &nothing;
            value.strides = {};
            return true;
        }
        value.data = static_cast<const T*>(source.data());
        owner_ = source;
        return usable;
    }

    object owner_;
};

template <typename T, std::size_t N>
struct type_caster<gr::oulp::Array<T, N>> {
    static constexpr auto name = const_name("numpy.ndarray");

    static handle cast(gr::oulp::Array<T, N>&& source, return_value_policy /*policy*/,
                       handle /*parent*/)
    {
        // Through NumPy's own functions: pybind11's array takes three allocations more.
        const npy_api& api = npy_api::get();
        auto result = reinterpret_steal<object>(api.PyArray_NewFromDescr_(
            api.PyArray_Type_, handle(numpy_type<T>()).inc_ref().ptr(), N, source.shape.data(),
            nullptr, source.data, npy_api::NPY_ARRAY_WRITEABLE_, nullptr));
        if (!result) {
            throw error_already_set();
        }
        capsule owner(source.memory.get(), nullptr, [](PyObject* held) {
            gr::oulp::GiveBack()(PyCapsule_GetPointer(held, nullptr));
        });
        static_cast<void>(source.memory.release());
        api.PyArray_SetBaseObject_(result.ptr(), owner.release().ptr());
        return result.release();
    }
};

} // namespace pybind11::detail
