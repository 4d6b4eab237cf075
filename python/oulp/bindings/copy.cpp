// Copies arrays, and takes turns at the GIL as the kernels do. NumPy would sleep for it.
#include "binder.h"

#include <algorithm>
#include <cstring>
#include <optional>

namespace gr::oulp {
namespace {

namespace py = pybind11;

constexpr py::ssize_t least_bytes_without_gil = 1 << 14;

bool laid_out_alike(const py::array& first, const py::array& second)
{
    const char kind = first.dtype().kind();
    return (kind == 'c' || kind == 'f' || kind == 'u') && // what the blocks' ports carry
           (first.flags() & second.flags() & py::array::c_style) != 0 &&
           first.dtype().is(second.dtype()) &&
           std::equal(first.shape(), first.shape() + first.ndim(), second.shape(),
                      second.shape() + second.ndim());
}

void copy_arrays(const py::list& targets, const py::list& sources)
{
    struct Move {
        py::object target, source; // another thread could take them out of the lists
        void* to;
        const void* from;
        py::ssize_t bytes;
    };
    require(targets.size() == sources.size(), "there must be a target for each source");
    std::vector<Move> moves;
    py::ssize_t bytes = 0;
    for (std::size_t i = 0; i < targets.size(); ++i) {
        require(py::isinstance<py::array>(targets[i]), "the targets must be arrays");
        py::array target = targets[i];
        const py::array source = sources[i];
        if (laid_out_alike(target, source)) {
            moves.push_back(
                {target, source, target.mutable_data(), source.data(), source.nbytes()});
            bytes += source.nbytes();
        } else {
            target[py::ellipsis()] = source;
        }
    }
    std::optional<WithoutGil> others_run;
    if (bytes >= least_bytes_without_gil) {
        others_run.emplace();
    }
    for (const Move& move : moves) {
        std::memmove(move.to, move.from, move.bytes);
    }
}

} // namespace

const Bindings copy_bindings([](const Binder& bind) {
    bind.short_kernel("copy_arrays", copy_arrays, "targets", "sources");
});

} // namespace gr::oulp
