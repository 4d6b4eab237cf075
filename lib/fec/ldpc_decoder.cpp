// Layered decoding of one LDPC block, in eight bits. ldpc_block.py gives the equations.
#include "ldpc_block.h"

namespace gr::oulp::ldpc {
namespace {

// What a check tells the bits that it joins.
class Check {
public:
    OULP_INLINE void take(SoftBits llr)
    {
        const Bytes size = magnitude(llr);
        third_ = min(third_, max(second_, size));
        second_ = min(second_, max(least_, size));
        least_ = min(least_, size);
        signs_ ^= llr;
    }

    OULP_INLINE void settle(Bytes knee, Bytes largest)
    {
        const Bytes rest = box_plus(second_, third_, knee);
        const Bytes all = box_plus(min(least_, rest), max(least_, rest), knee);
        to_least_ = times_sign(as_soft(min(rest, largest)), signs_);
        to_others_ = times_sign(as_soft(min(all, largest)), signs_);
    }

    // To the bit that gave `llr`.
    OULP_INLINE SoftBits answer(SoftBits llr) const
    {
        const auto is_least = as_vector(magnitude(llr)) == as_vector(least_);
        const auto message = is_least ? as_vector(to_least_) : as_vector(to_others_);
        return times_sign(from_vector<SoftBits>(message), llr);
    }

    // The LLR that the check is satisfied.
    OULP_INLINE SoftBits syndrome() const { return to_others_; }

private:
    OULP_INLINE static Bytes box_plus(Bytes low, Bytes high, Bytes knee)
    {
        const Bytes correction = ssub(knee, high - low) - ssub(knee, sadd(high, low));
        return low - from_vector<Bytes>(as_vector(correction + Bytes(2)) >> 2);
    }

    Bytes least_ = Bytes(255), second_ = least_, third_ = least_;
    SoftBits signs_ = SoftBits(0), to_least_ = signs_, to_others_ = signs_;
};

constexpr Index max_vectors = max_lifting / byte_lanes;

} // namespace

BlockDecoder::BlockDecoder(const LdpcGraph& graph, const LdpcTuning& tuning, Index rows,
                           double pace)
    : graph_(graph), tuning_(tuning), pace_(pace), rows_(rows), lifting_(graph.lifting),
      vectors_(round_up(lifting_, byte_lanes) / byte_lanes),
      store_(graph.core_columns() + max_degree, (vectors_ + 1) * byte_lanes),
      messages_(graph.first_edges[rows], vectors_ * byte_lanes)
{
    for (Index i = 0; i < max_degree; ++i) {
        spares_[i] = store_.row(i);
    }
    for (Index i = 0; i < graph.core_columns(); ++i) {
        columns_[i].values = store_.row(max_degree + i);
    }
}

// `degree` counts the edges to the core's columns. Returns the sum of the checks' own LLRs.
template <Index degree, bool extension>
Index BlockDecoder::update_row(Index row, const SoftBit* llr, bool first, SoftBit* posterior)
{
    const auto size = static_cast<std::uint16_t>(lifting_);
    const LdpcGraph::Edge* edges = graph_.rows[row].data();
    const SoftBit* store = store_.data;
    std::array<std::array<std::uint16_t, round_up(max_vectors, byte_lanes / 2)>, degree> sources;
    std::array<SoftBit*, degree> targets;
    for (Index e = 0; e < degree; ++e) {
        Column& column = columns_[edges[e].column];
        const Index turn = edges[e].shift - column.shift;
        const auto start = static_cast<std::uint16_t>(turn < 0 ? turn + size : turn);
        const auto base = static_cast<std::uint16_t>(column.values - store);
        using Places = xsimd::batch<std::uint16_t>;
        static constexpr std::array<std::uint16_t, 16> steps{0, 1, 2,  3,  4,  5,  6,  7,
                                                             8, 9, 10, 11, 12, 13, 14, 15};
        for (Index v = 0; v < max_vectors; v += Places::size) {
            const Places place =
                (Places::load_unaligned(steps.data()) + Places(v)) * Places(byte_lanes) +
                Places(start);
            (min(place, place - Places(size)) + Places(base)).store_unaligned(&sources[e][v]);
        }
        targets[e] = std::exchange(spares_[e], column.values);
        column = {targets[e], edges[e].shift};
    }

    alignas(byte_lanes) static constexpr std::array<SoftBit, max_degree * byte_lanes> silence{};
    const Index own_column = (graph_.message_columns + row) * lifting_;
    const Bytes knee(static_cast<Bit>(tuning_.knee));
    const Bytes largest(static_cast<Bit>(tuning_.largest_message));
    SoftBit* messages = messages_.row(graph_.first_edges[row]);
    Sums syndrome(0);
    for (Index v = 0, i = 0; i < size; ++v, i += byte_lanes, messages += degree * byte_lanes) {
        const SoftBit* before = first ? silence.data() : messages;
        Check check;
        std::array<SoftBits, degree> inputs;
#pragma GCC unroll 19
        for (Index e = 0; e < degree; ++e) {
            inputs[e] = ssub(SoftBits::load_unaligned(store + sources[e][v]),
                             SoftBits::load_aligned(before + e * byte_lanes));
            check.take(inputs[e]);
        }
        if constexpr (extension) {
            check.take(SoftBits::load_unaligned(llr + own_column + i));
        }
        check.settle(knee, largest);
        syndrome += pair_sums(check.syndrome() & first_bytes(size - i));
#pragma GCC unroll 19
        for (Index e = 0; e < degree; ++e) {
            const SoftBits old = SoftBits::load_unaligned(store + sources[e][v]);
            const SoftBits message = SoftBits::load_aligned(before + e * byte_lanes);
            const SoftBits total = sadd(old, check.answer(inputs[e]) - message);
            total.store_aligned(targets[e] + i);
            (message + (total - old)).store_aligned(messages + e * byte_lanes);
        }
        if (extension && posterior != nullptr) {
            std::array<SoftBit, byte_lanes> own;
            const SoftBits channel = SoftBits::load_unaligned(llr + own_column + i);
            sadd(channel, check.answer(channel)).store_unaligned(own.data());
            std::copy_n(own.data(), std::min(byte_lanes, size - i), posterior + own_column + i);
        }
    }
#pragma GCC unroll 19
    for (SoftBit* target : targets) {
        SoftBits::load_aligned(target).store_unaligned(target + size);
    }
    return total_of(syndrome);
}

Index BlockDecoder::iterate(const SoftBit* llr, bool first, SoftBit* posterior)
{
    using Self = BlockDecoder;
    static constexpr std::array extensions{&Self::update_row<2, true>, &Self::update_row<3, true>,
                                           &Self::update_row<4, true>, &Self::update_row<5, true>,
                                           &Self::update_row<6, true>, &Self::update_row<7, true>,
                                           &Self::update_row<8, true>, &Self::update_row<9, true>};
    Index syndrome = 0;
    for (Index row = rows_; row-- > 0;) {
        const std::size_t degree = graph_.rows[row].size();
        const auto update = row >= core_rows ? extensions[degree - 3]
                            : degree == 8    ? &Self::update_row<8, false>
                            : degree == 10   ? &Self::update_row<10, false>
                                             : &Self::update_row<max_degree, false>;
        syndrome += (this->*update)(row, llr, first, posterior);
    }
    return syndrome;
}

// Where the LLRs lie that `edge` gives the checks from `first` on.
const SoftBit* BlockDecoder::vector_at(const LdpcGraph::Edge& edge, Index first) const
{
    const Column& column = columns_[edge.column];
    Index place = edge.shift - column.shift + first;
    place += place < 0 ? lifting_ : 0;
    return column.values + (place < lifting_ ? place : place - lifting_);
}

bool BlockDecoder::core_is_satisfied() const
{
    for (Index i = 0; i < lifting_; i += byte_lanes) {
        for (Index row = 0; row < core_rows; ++row) {
            SoftBits signs(0);
            for (const LdpcGraph::Edge& edge : graph_.rows[row]) {
                signs ^= SoftBits::load_unaligned(vector_at(edge, i));
            }
            if (sign_bits(signs & first_bytes(lifting_ - i)) != 0) {
                return false;
            }
        }
    }
    return true;
}

// Writes up to a vector past the last column.
void BlockDecoder::copy_columns(Index count, SoftBit* to) const
{
    for (Index column = 0; column < count; ++column, to += lifting_) {
        for (Index i = 0; i < lifting_; i += byte_lanes) {
            SoftBits::load_unaligned(vector_at({column, 0}, i)).store_unaligned(to + i);
        }
    }
}

void BlockDecoder::decide(Span<Bit, 1> message) const
{
    std::array<SoftBit, (max_core_columns - core_rows) * max_lifting + byte_lanes> llr;
    copy_columns(graph_.message_columns, llr.data());
    pack_signs(llr.data(), message);
}

Verdict BlockDecoder::decode(const SoftBit* llr, const Crc& crc, Span<Bit, 1> message,
                             SoftBit* posterior)
{
    for (Index column = 0; column < graph_.core_columns(); ++column) {
        SoftBit* values = columns_[column].values;
        columns_[column].shift = 0;
        for (Index i = 0; i < lifting_; i += byte_lanes) {
            SoftBits::load_unaligned(llr + column * lifting_ + i).store_aligned(values + i);
        }
        SoftBits::load_aligned(values).store_unaligned(values + lifting_);
    }
    const auto checks = static_cast<double>(rows_ * lifting_);
    const auto is_right = [&] {
        decide(message);
        return crc.ends(message.data, message.size());
    };
    const Array<double, 1> history(tuning_.iterations + 1);
    for (Index iteration = 1;; ++iteration) {
        const double syndrome =
            static_cast<double>(iterate(llr, iteration == 1, posterior)) / checks;
        const double due = pace_ * (static_cast<double>(iteration) + tuning_.head_start);
        const double at_best = syndrome + tuning_.slack / std::sqrt(checks);
        const bool behind = iteration > 1 && at_best < due;
        const Index earlier = iteration - tuning_.patience;
        const bool stalled = earlier >= 1 && at_best < tuning_.growth * history[earlier];
        history[iteration] = syndrome;
        const bool last = behind || stalled || iteration == tuning_.iterations;
        if ((last || core_is_satisfied()) && is_right()) {
            return {certain, iteration};
        }
        if (last) {
            if (posterior != nullptr) {
                std::array<SoftBit, max_core_columns * max_lifting + byte_lanes> core;
                copy_columns(graph_.core_columns(), core.data());
                std::copy_n(core.data(), graph_.core_columns() * lifting_, posterior);
            }
            return {syndrome, iteration};
        }
    }
}

} // namespace gr::oulp::ldpc
