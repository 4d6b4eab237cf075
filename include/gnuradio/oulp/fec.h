// The kernels of forward error correction. Their twins are in python/oulp/fec/.
#pragma once

#include <gnuradio/oulp/dsp.h>

#include <tuple>
#include <vector>

namespace gr::oulp {

// convolutional.cpp
class ConvolutionalCodec {
public:
    ConvolutionalCodec(View<Bit, 1> puncturing, View<Bit, 1> sequence, double reference,
                       Index sampled_llrs);

    Array<Bit, 1> encode(View<Bit, 1> data, Index rows, Index row_bits) const;
    Array<Complex, 2> modulate(View<Bit, 1> data, Index rows, Index carriers,
                               View<Complex, 1> points) const;
    Array<Bit, 1> decode(View<float, 1> llr, Index byte_count, Index rows) const;
    Array<Bit, 1> demodulate(View<Complex, 1> symbols, View<float, 1> noise_var, Index byte_count,
                             Index rows, Index bits_per_symbol) const;

private:
    struct Lengths {
        Index code, sent; // bits, before and after puncturing
    };

    Lengths lengths(Index byte_count, Index grid_bits) const;
    template <typename Work>
    void for_each_kept(Lengths count, Work work) const;

    Index period_;
    std::vector<Index> kept_;
    std::vector<Bit> sequence_;
    double reference_;
    Index sampled_llrs_;
};

// ldpc_encoder.cpp
struct LdpcGraph {
    struct Edge {
        Index column, shift;
    };

    LdpcGraph(View<Bin, 2> table, Index lifting);
    Index core_columns() const;

    Index lifting, message_columns;
    std::vector<std::vector<Edge>> rows;
    std::vector<Index> first_edges; // of each row, among the edges to the core's columns
};

// ldpc_decoder.cpp
struct LdpcTuning {
    Index iterations, knee, largest_input, largest_message, sampled_llrs;
    double unit, reference, reference_slope, tolerance, pace, strict_pace, head_start, slack;
    Index patience;
    double growth;
};

// ldpc.cpp
class LdpcCodec {
public:
    using Decoding = std::tuple<Array<Bit, 1>, Array<float, 1>, double, Index>;

    LdpcCodec(View<Bin, 2> edges, Index lifting, View<Bit, 1> sequence, Index iterations,
              Index knee, Index largest_input, Index largest_message, Index sampled_llrs,
              double unit, double reference, double reference_slope, double tolerance, double pace,
              double strict_pace, double head_start, double slack, Index patience, double growth);

    Array<Bit, 1> encode(View<Bit, 1> data, Index blocks, Index symbols,
                         Index bits_per_symbol) const;
    Array<Complex, 2> modulate(View<Bit, 1> data, Index blocks, Index rows, Index carriers,
                               View<Complex, 1> points) const;
    Decoding decode(View<float, 1> llr, Index byte_count, Index blocks, Index bits_per_symbol,
                    bool soft) const;
    Decoding demodulate(View<Complex, 1> symbols, View<float, 1> noise_var, Index byte_count,
                        Index blocks, Index bits_per_symbol, bool soft) const;

private:
    LdpcGraph graph_;
    LdpcTuning tuning_;
    std::vector<Bit> sequence_;
};

// uncoded.cpp
Array<Complex, 2> bytes_to_points(View<Bit, 1> data, View<Bit, 1> scrambler, Index rows,
                                  Index carriers, View<Complex, 1> points);
Array<Bit, 1> decide_bytes(View<Complex, 1> symbols, Index byte_count, Index bits_per_symbol,
                           View<Bit, 1> scrambler);

} // namespace gr::oulp
