// A payload through the LDPC code: segmentation, rate matching, interleaving and scrambling.
#include "grid.h"
#include "ldpc_block.h"
#include "ldpc_interleaver.h"

namespace gr::oulp {
namespace ldpc {
namespace {

constexpr Index block_crc_bytes = 3;

// How a payload is cut into blocks, and which of each block's bits are sent.
struct Segmentation {
    Index blocks, symbols, width;
    Index data_bytes, message_bytes; // of a block, without and with a CRC of its own
    Index rows;                      // of the graph, that the longest block reaches
    Index code_bits;                 // of those rows' columns
    // The circular buffer: the message after its punctured columns, and then the parity.
    std::array<std::array<Index, 2>, 2> runs{};

    Segmentation(const LdpcGraph& graph, Index byte_count, Index blocks, Index symbols, Index width)
        : blocks(blocks), symbols(symbols), width(width)
    {
        require(width == 1 || (width >= 2 && width <= 8 && width % 2 == 0),
                "bits_per_symbol must be 1, 2, 4, 6 or 8");
        grid_size(symbols, width);
        require(blocks >= 1 && blocks <= std::min(byte_count, symbols) && byte_count <= 1 << 20,
                "each of the blocks needs a byte and a symbol");
        data_bytes = (byte_count + blocks - 1) / blocks;
        message_bytes = data_bytes + (blocks > 1 ? block_crc_bytes : 0);
        const Index size = graph.lifting;
        const Index parity = graph.message_columns * size;
        const Index sent = 8 * message_bytes - punctured_columns * size;
        require(sent > 0 && 8 * message_bytes <= parity, "the blocks do not suit this lifting");
        const Index needed = (symbols_of(blocks - 1) * width - sent + size - 1) / size;
        rows = std::clamp(needed, core_rows, static_cast<Index>(graph.rows.size()));
        code_bits = parity + rows * size;
        runs = {{{punctured_columns * size, sent}, {parity, rows * size}}};
    }

    Index symbols_of(Index block) const { return (symbols + block) / blocks; }

    Index first_symbol(Index block) const
    {
        return block * (symbols / blocks) + std::max<Index>(block + symbols % blocks - blocks, 0);
    }

    // Calls work(code bit, selected bit, count) for each run of the block's selected bits.
    template <typename Work>
    void for_each_run(Index block, const Work& work) const
    {
        const Index total = symbols_of(block) * width;
        for (Index done = 0, run = 0; done < total; done += runs[run][1], run = 1 - run) {
            work(runs[run][0], done, std::min(runs[run][1], total - done));
        }
    }

    const Crc& crc() const { return blocks > 1 ? Crc::crc24b() : Crc::crc32(); }
};

// Takes a block's code bits, or LLRs of them, to the grid.
void send_block(const Segmentation& cut, Index block, const Bit* code,
                const Interleaver& interleaver, Bit* grid)
{
    const Array<Bit, 1> selected(cut.symbols_of(block) * cut.width);
    cut.for_each_run(block, [&](Index from, Index to, Index count) {
        std::copy_n(code + from, count, selected.data + to);
    });
    interleaver.to_grid(selected.data, cut.first_symbol(block), cut.symbols_of(block), grid);
}

void receive_block(const Segmentation& cut, Index block, const SoftBit* grid,
                   const Interleaver& interleaver, Index largest, Array<SoftBit, 1>& llr)
{
    const Array<SoftBit, 1> selected(cut.symbols_of(block) * cut.width);
    interleaver.from_grid(as_bytes(grid), cut.first_symbol(block), cut.symbols_of(block),
                          as_bytes(selected.data));
    const Index period = cut.runs[0][1] + cut.runs[1][1];
    combine(selected, period, 0, largest);
    llr.clear();
    std::fill(&llr[8 * cut.message_bytes], &llr[cut.runs[1][0]], certain); // the filler bits
    cut.for_each_run(block, [&](Index to, Index from, Index count) {
        if (from < period) {
            std::copy_n(&selected[from], count, &llr[to]);
        }
    });
}

void encode_message(const LdpcGraph& graph, const Segmentation& cut, const Bit* message, Bit* bits)
{
    spread_bytes({message, {cut.message_bytes}, {1}}, bits);
    std::fill(bits + 8 * cut.message_bytes, bits + cut.runs[1][0], 0);
    encode_block(graph, cut.rows, bits);
}

} // namespace
} // namespace ldpc

LdpcCodec::LdpcCodec(View<Bin, 2> edges, Index lifting, View<Bit, 1> sequence, Index iterations,
                     Index knee, Index largest_input, Index largest_message, Index sampled_llrs,
                     double unit, double reference, double reference_slope, double tolerance,
                     double pace, double strict_pace, double head_start, double slack,
                     Index patience, double growth)
    : graph_(edges, lifting), tuning_{iterations,   knee,     largest_input, largest_message,
                                      sampled_llrs, unit,     reference,     reference_slope,
                                      tolerance,    pace,     strict_pace,   head_start,
                                      slack,        patience, growth},
      sequence_(checked_sequence(sequence))
{
    require(iterations >= 1 && iterations <= 1000, "iterations must be from 1 to 1000");
    require(patience >= 1, "patience must be positive");
    // Two messages' difference must fit a byte.
    require(knee >= 0 && knee <= 63 && largest_message >= 0 && largest_message <= 63,
            "knee and largest_message must be from 0 to 63");
    require(largest_input >= 0 && largest_input <= ldpc::certain,
            "largest_input must be from 0 to 127");
}

Array<Complex, 2> LdpcCodec::modulate(View<Bit, 1> data, Index blocks, Index rows, Index carriers,
                                      View<Complex, 1> points) const
{
    const Index symbols = grid_size(rows, carriers);
    return map_bits(encode(data, blocks, symbols, width_of(points)), rows, points);
}

LdpcCodec::Decoding LdpcCodec::demodulate(View<Complex, 1> symbols, View<float, 1> noise_var,
                                          Index byte_count, Index blocks, Index bits_per_symbol,
                                          bool soft) const
{
    return decode(max_log_llr(symbols, noise_var, bits_per_symbol), byte_count, blocks,
                  bits_per_symbol, soft);
}

Array<Bit, 1> LdpcCodec::encode(View<Bit, 1> data, Index blocks, Index symbols,
                                Index bits_per_symbol) const
{
    using namespace ldpc;
    const Segmentation cut(graph_, data.size(), blocks, symbols, bits_per_symbol);
    const Interleaver interleaver(symbols, bits_per_symbol);
    Array<Bit, 1> on_air(symbols * bits_per_symbol);
    Array<Bit, 1> message(cut.message_bytes);
    const Array<Bit, 1> code(cut.code_bits + byte_lanes);
    for (Index block = 0; block < blocks; ++block) {
        const Index first = std::min(block * cut.data_bytes, data.size());
        message.clear();
        std::copy_n(data.data + first, std::min(cut.data_bytes, data.size() - first), message.data);
        if (blocks > 1) {
            cut.crc().append(message.data, message.size());
        }
        encode_message(graph_, cut, message.data, code.data);
        send_block(cut, block, code.data, interleaver, on_air.data);
    }
    scramble(on_air, view_of(sequence_));
    return on_air;
}

LdpcCodec::Decoding LdpcCodec::decode(View<float, 1> llr, Index byte_count, Index blocks,
                                      Index bits_per_symbol, bool soft) const
{
    using namespace ldpc;
    const Segmentation cut(graph_, byte_count, blocks, symbols_in(llr.size(), bits_per_symbol),
                           bits_per_symbol);
    const double rate = 8. * static_cast<double>(byte_count) / static_cast<double>(llr.size());
    const double size = reference_size(llr, rate, tuning_.sampled_llrs);
    const double expected = tuning_.reference + tuning_.reference_slope * rate;
    const bool weak = size * tuning_.tolerance < expected;
    const double scale = (weak ? expected : std::min(size, expected * tuning_.tolerance)) / size;
    const Array<SoftBit, 1> grid(llr.size() + 1);
    quantise(llr, static_cast<float>(scale / tuning_.unit), tuning_.largest_input,
             view_of(sequence_), grid.data);

    const Interleaver interleaver(cut.symbols, bits_per_symbol);
    BlockDecoder decoder(graph_, tuning_, cut.rows,
                         rate * (weak ? tuning_.strict_pace : tuning_.pace));
    Array<SoftBit, 1> channel(cut.code_bits + byte_lanes);
    const Array<SoftBit, 1> posterior(soft ? channel.size() : 0);
    const Array<Bit, 1> message(cut.message_bytes);
    Array<Bit, 1> data(byte_count);
    double syndrome = certain;
    Index iterations = 0;
    for (Index block = 0; block < blocks; ++block) {
        receive_block(cut, block, grid.data, interleaver, tuning_.largest_input, channel);
        const Verdict verdict =
            decoder.decode(channel.data, cut.crc(), message, soft ? posterior.data : nullptr);
        const Index first = std::min(block * cut.data_bytes, byte_count);
        std::copy_n(message.data, std::min(cut.data_bytes, byte_count - first), data.data + first);
        syndrome = std::min(syndrome, verdict.syndrome);
        iterations += verdict.iterations;
        if (soft) {
            if (verdict.syndrome == certain) {
                encode_message(graph_, cut, message.data, as_bytes(posterior.data));
                for (Index i = 0; i < cut.code_bits; ++i) {
                    posterior[i] = posterior[i] == 0 ? certain : -certain;
                }
            }
            // No later block reads these places.
            send_block(cut, block, as_bytes(posterior.data), interleaver, as_bytes(grid.data));
        }
    }
    Array<float, 1> ratios(soft ? llr.size() : 0);
    const auto unit = static_cast<float>(tuning_.unit);
    for_each_period(ratios.size(), view_of(sequence_),
                    [&](Index first, const Bit* flips, Index count) {
                        float* __restrict to = &ratios[first];
                        const SoftBit* from = &grid[first];
                        for (Index i = 0; i < count; ++i) {
                            to[i] = static_cast<float>(from[i] * (1 - 2 * flips[i])) * unit;
                        }
                    });
    return {std::move(data), std::move(ratios), syndrome, iterations};
}

} // namespace gr::oulp
