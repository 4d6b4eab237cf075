// One code block of the 5G NR LDPC code.
#pragma once

#include "bytes.h"
#include "crc.h"

#include <gnuradio/oulp/fec.h>

namespace gr::oulp::ldpc {

constexpr Index max_lifting = 384;
constexpr Index max_degree = 19;
constexpr Index max_core_columns = 26;
// The first rows hold the message and as many columns of parity. Each row after them adds a column
// that no other row has.
constexpr Index core_rows = 4;
constexpr Index punctured_columns = 2;
constexpr SoftBit certain = 127;

// `bits` holds the message's columns, and gets the parity of the first `rows` rows after them.
// It needs a vector's room after its end.
void encode_block(const LdpcGraph& graph, Index rows, Bit* bits);

struct Verdict {
    double syndrome; // the checks' mean LLR of being satisfied; `certain` if the CRC is right
    Index iterations;
};

// Decodes one block after another, with the first `rows` rows of the graph.
class BlockDecoder {
public:
    BlockDecoder(const LdpcGraph& graph, const LdpcTuning& tuning, Index rows, double pace);

    // llr: of every column, with a vector's room after its end. `message` gets its bytes, which
    // end in `crc`. `posterior`, unless null, is filled like `llr` if the message is wrong.
    Verdict decode(const SoftBit* llr, const Crc& crc, Span<Bit, 1> message, SoftBit* posterior);

private:
    // A column of a-posteriori LLRs stays turned as the last row left it, and a copy of its first
    // vector follows its end. So each row reads whole vectors, and writes aligned ones.
    struct Column {
        SoftBit* values;
        Index shift;
    };

    template <Index degree, bool extension>
    Index update_row(Index row, const SoftBit* llr, bool first, SoftBit* posterior);
    Index iterate(const SoftBit* llr, bool first, SoftBit* posterior);
    const SoftBit* vector_at(const LdpcGraph::Edge& edge, Index first) const;
    bool core_is_satisfied() const;
    void copy_columns(Index count, SoftBit* to) const;
    void decide(Span<Bit, 1> message) const;

    const LdpcGraph& graph_;
    const LdpcTuning& tuning_;
    double pace_;
    Index rows_, lifting_, vectors_;
    Array<SoftBit, 2> store_, messages_;
    std::array<Column, max_core_columns> columns_{};
    std::array<SoftBit*, max_degree> spares_{};
};

} // namespace gr::oulp::ldpc
