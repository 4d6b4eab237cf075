#include "binder.h"

#include <gnuradio/oulp/fec.h>

#include <optional>

namespace gr::oulp {

namespace {

// Keeps the GIL while the first array has fewer than `least` items. A header or a short packet is
// done sooner than the GIL could be handed over.
template <typename Result, typename Object, typename First, typename... Rest, typename... Keywords>
void bind_by_size(const char* name, Result (Object::*method)(First, Rest...) const, Index least,
                  Keywords... keywords)
{
    const auto call = [method, least](const Object& self, First first, Rest... rest) {
        std::optional<WithoutGil> released;
        if (first.size() >= least) {
            released.emplace();
        }
        const FlushDenormals flush;
        return (self.*method)(first, rest...);
    };
    pybind11::class_<Object>(pybind11::type::of<Object>())
        .def(name, call, pybind11::arg(keywords)...);
}

} // namespace

const Bindings fec_bindings([](const Binder& bind) {
    bind.short_kernel("bytes_to_points", bytes_to_points, "data", "scrambler", "rows", "carriers",
                      "points");
    bind.short_kernel("decide_bytes", decide_bytes, "symbols", "byte_count", "bits_per_symbol",
                      "scrambler");

    constexpr Index many_bytes = 400;
    constexpr Index many_symbols = 400;
    using Convolutional = ConvolutionalCodec;
    bind.object<Convolutional>("ConvolutionalCodec")
        .settings<View<Bit, 1>, View<Bit, 1>, double, Index>("puncturing", "sequence", "reference",
                                                             "sampled_llrs")
        .method("encode", &Convolutional::encode, "data", "rows", "row_bits");
    bind_by_size("modulate", &Convolutional::modulate, many_bytes, "data", "rows", "carriers",
                 "points");
    bind_by_size("decode", &Convolutional::decode, many_symbols, "llr", "byte_count", "rows");
    bind_by_size("demodulate", &Convolutional::demodulate, many_symbols, "symbols", "noise_var",
                 "byte_count", "rows", "bits_per_symbol");

    bind.object<LdpcCodec>("LdpcCodec")
        .settings<View<Bin, 2>, Index, View<Bit, 1>, Index, Index, Index, Index, Index, double,
                  double, double, double, double, double, double, double, Index, double>(
            "edges", "lifting", "sequence", "iterations", "knee", "largest_input",
            "largest_message", "sampled_llrs", "unit", "reference", "reference_slope", "tolerance",
            "pace", "strict_pace", "head_start", "slack", "patience", "growth")
        .method("encode", &LdpcCodec::encode, "data", "blocks", "symbols", "bits_per_symbol")
        .method("decode", &LdpcCodec::decode, "llr", "byte_count", "blocks", "bits_per_symbol",
                "soft")
        .method("demodulate", &LdpcCodec::demodulate, "symbols", "noise_var", "byte_count",
                "blocks", "bits_per_symbol", "soft");
    bind_by_size("modulate", &LdpcCodec::modulate, many_bytes, "data", "blocks", "rows", "carriers",
                 "points");
});

} // namespace gr::oulp
