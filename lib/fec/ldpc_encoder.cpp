// The lifted graph of the LDPC code, and the parity of one block.
#include "ldpc_block.h"

namespace gr::oulp {

LdpcGraph::LdpcGraph(View<Bin, 2> table, Index lifting) : lifting(lifting)
{
    using namespace ldpc;
    constexpr const char* shape = "edges must be a graph of TS 38.212, row by row";
    require(lifting >= 2 && lifting <= max_lifting, "lifting must be from 2 to 384");
    require(table.size(1) == 3 && table.size(0) <= 1000, shape);
    for (Index i = 0; i < table.size(0); ++i) {
        const Bin* edge = table.row(i);
        if (edge[0] == static_cast<Index>(rows.size())) {
            rows.emplace_back();
        }
        require(!rows.empty() && edge[0] == static_cast<Index>(rows.size()) - 1, shape);
        require(edge[1] > (rows.back().empty() ? -1 : rows.back().back().column), shape);
        require(edge[2] >= 0 && edge[2] < lifting, "each shift must be less than lifting");
        rows.back().push_back({edge[1], edge[2]});
    }
    require(static_cast<Index>(rows.size()) >= core_rows, shape);
    message_columns = rows[0].back().column - 1;
    require(message_columns > punctured_columns && core_columns() <= max_core_columns, shape);
    Index edges = 0;
    for (Index row = 0; row < static_cast<Index>(rows.size()); ++row) {
        // The last edge is to the column that the row solves for.
        const auto degree = static_cast<Index>(rows[row].size());
        const Edge last = rows[row].back();
        require(last.shift == 0 && last.column == message_columns + row + (row < 3 ? 1 : 0), shape);
        require(row < core_rows ? degree == 8 || degree == 10 || degree == max_degree
                                : degree >= 3 && degree <= 10,
                shape);
        require(rows[row][degree - 2].column < core_columns(), shape);
        first_edges.push_back(edges);
        edges += row < core_rows ? degree : degree - 1;
    }
    first_edges.push_back(edges);
}

Index LdpcGraph::core_columns() const { return message_columns + ldpc::core_rows; }

void ldpc::encode_block(const LdpcGraph& graph, Index rows, Bit* bits)
{
    const Index size = graph.lifting;
    const Index first_parity = graph.message_columns;
    // Each column twice over, so that a cyclic shift is an offset.
    const Array<Bit, 2> doubled(graph.core_columns(), 2 * size + byte_lanes);
    const auto repeat = [&](Index column) {
        for (const Index start : {Index{0}, size}) {
            for (Index i = 0; i < size; i += byte_lanes) {
                Bytes::load_unaligned(bits + column * size + i)
                    .store_unaligned(doubled.row(column) + start + i);
            }
        }
    };
    std::array<const Bit*, core_rows * max_degree> terms{};
    Index count = 0;
    const auto add_terms = [&](Index row, Index columns, Index turn) {
        for (const auto& [column, shift] : graph.rows[row]) {
            if (column < columns) {
                terms[count++] = doubled.row(column) + shift - turn + (shift < turn ? size : 0);
            }
        }
    };
    const auto solve = [&](Index column) {
        for (Index i = 0; i < size; i += byte_lanes) {
            Bytes total(0);
#pragma GCC unroll 4
            for (Index term = 0; term < count; ++term) {
                total ^= Bytes::load_unaligned(terms[term] + i);
            }
            total.store_unaligned(bits + column * size + i);
        }
        count = 0;
        if (column < graph.core_columns()) {
            repeat(column);
        }
    };

    for (Index column = 0; column < first_parity; ++column) {
        repeat(column);
    }
    // In the sum of the core's rows all parity cancels, but for one edge of its first column.
    Index turn = 0;
    for (const Index row : {1, 2}) {
        for (const auto& [column, shift] : graph.rows[row]) {
            turn = column == first_parity ? shift : turn;
        }
    }
    for (Index row = 0; row < core_rows; ++row) {
        add_terms(row, first_parity, turn);
    }
    solve(first_parity);
    for (Index row = 0; row < rows; ++row) {
        if (row != core_rows - 1) {
            add_terms(row, graph.rows[row].back().column, 0);
            solve(graph.rows[row].back().column);
        }
    }
}

} // namespace gr::oulp
