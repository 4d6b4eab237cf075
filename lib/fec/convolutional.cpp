// A payload through the convolutional code, its puncturing, interleaver and scrambler.
#include "grid.h"
#include "interleaver.h"
#include "viterbi.h"

#include <gnuradio/oulp/fec.h>

namespace gr::oulp {
namespace {

// Writes up to two vectors past the last code bit.
void convolve(View<Bit, 1> data, Bit* code)
{
    const Index steps = 8 * data.size() + tail_bits;
    const Array<Bit, 1> padded(steps + tail_bits + byte_lanes);
    Bit* bits = padded.data + tail_bits;
    std::fill_n(padded.data, tail_bits, 0);
    spread_bytes(data, bits);
    std::fill_n(bits + 8 * data.size(), tail_bits + byte_lanes, 0);
    for (Index i = 0; i < steps; i += byte_lanes) {
        std::array sums{Bytes(0), Bytes(0)};
        for (Index delay = 0; delay <= tail_bits; ++delay) {
            for (std::size_t output = 0; output < 2; ++output) {
                if ((generators[output] >> delay & 1U) != 0) {
                    sums[output] ^= Bytes::load_unaligned(bits + i - delay);
                }
            }
        }
        pick<zip<Bytes, 0>>(sums[0], sums[1]).store_unaligned(code + 2 * i);
        pick<zip<Bytes, 1>>(sums[0], sums[1]).store_unaligned(code + 2 * i + byte_lanes);
    }
}

} // namespace

ConvolutionalCodec::ConvolutionalCodec(View<Bit, 1> puncturing, View<Bit, 1> sequence,
                                       double reference, Index sampled_llrs)
    : period_(puncturing.size()), sequence_(checked_sequence(sequence)), reference_(reference),
      sampled_llrs_(sampled_llrs)
{
    for (Index i = 0; i < period_; ++i) {
        if (puncturing[i] != 0) {
            kept_.push_back(i);
        }
    }
    require(!kept_.empty(), "puncturing must keep some of the code bits");
}

ConvolutionalCodec::Lengths ConvolutionalCodec::lengths(Index byte_count, Index grid_bits) const
{
    require(byte_count >= 1 && byte_count <= 1 << 20, "byte_count must be from 1 to 2^20");
    const Index code = 2 * (8 * byte_count + tail_bits);
    const Index sent =
        code / period_ * static_cast<Index>(kept_.size()) +
        (std::lower_bound(kept_.begin(), kept_.end(), code % period_) - kept_.begin());
    require(sent >= 1 && sent <= grid_bits, "the grid is too small for so many bytes");
    return {code, sent};
}

// Calls work(code bit, sent bit) for each bit that is not punctured.
template <typename Work>
void ConvolutionalCodec::for_each_kept(Lengths count, Work work) const
{
    const auto kept = static_cast<Index>(kept_.size());
    const Index period = period_;
    for (Index first = 0; first < kept; ++first) {
        Index bit = kept_[first];
#pragma GCC unroll 4
        for (Index sent = first; sent < count.sent; sent += kept, bit += period) {
            work(bit, sent);
        }
    }
}

Array<Bit, 1> ConvolutionalCodec::encode(View<Bit, 1> data, Index rows, Index row_bits) const
{
    const Index size = grid_size(rows, row_bits);
    const Lengths count = lengths(data.size(), size);
    const Array<Bit, 1> stream(size + 2 * byte_lanes);
    if (count.sent == count.code) {
        convolve(data, stream.data);
    } else {
        const Array<Bit, 1> code(count.code + 2 * byte_lanes);
        convolve(data, code.data);
        for_each_kept(count, [in = code.data, out = stream.data](Index bit, Index sent) {
            out[sent] = in[bit];
        });
    }
    for (Index first = count.sent; first < size; first += count.sent) {
        std::copy_n(stream.data, std::min(count.sent, size - first), stream.data + first);
    }
    Array<Bit, 1> on_air(size + interleaver_room);
    on_air.shape = {size};
    interleave(stream.data, rows, row_bits, Towards::grid, on_air.data);
    scramble(on_air, view_of(sequence_));
    return on_air;
}

Array<Complex, 2> ConvolutionalCodec::modulate(View<Bit, 1> data, Index rows, Index carriers,
                                               View<Complex, 1> points) const
{
    const Index row_bits = grid_size(carriers, width_of(points));
    return map_bits(encode(data, rows, row_bits), rows, points);
}

Array<Bit, 1> ConvolutionalCodec::decode(View<float, 1> llr, Index byte_count, Index rows) const
{
    const Index size = llr.size();
    require(rows >= 1 && grid_size(rows, size / rows) == size, "llr must fill whole rows");
    const Lengths count = lengths(byte_count, size);
    const double rate = 8. * static_cast<double>(byte_count) / static_cast<double>(size);
    const double scale = reference_ / reference_size(llr, rate, sampled_llrs_);

    const Array<SoftBit, 1> grid(size + interleaver_room);
    const Array<SoftBit, 1> stream(size + interleaver_room);
    quantise(llr, static_cast<float>(scale), largest_soft_bit, view_of(sequence_), grid.data);
    interleave(as_bytes(grid.data), rows, size / rows, Towards::stream, as_bytes(stream.data));
    const unsigned shift = (63 - __builtin_clzll(size / count.sent)) / 2;
    combine(stream.slice(0, 0, size), count.sent, shift, largest_soft_bit);
    Array<Bit, 1> data(byte_count);
    if (count.sent == count.code) {
        decode_trellis(stream.data, data);
    } else {
        Array<SoftBit, 1> code(count.code);
        code.clear();
        for_each_kept(count, [in = stream.data, out = code.data](Index bit, Index sent) {
            out[bit] = in[sent];
        });
        decode_trellis(code.data, data);
    }
    return data;
}

Array<Bit, 1> ConvolutionalCodec::demodulate(View<Complex, 1> symbols, View<float, 1> noise_var,
                                             Index byte_count, Index rows,
                                             Index bits_per_symbol) const
{
    return decode(max_log_llr(symbols, noise_var, bits_per_symbol), byte_count, rows);
}

} // namespace gr::oulp
