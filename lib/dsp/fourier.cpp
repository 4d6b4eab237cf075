// The paper's DFTs, which are unitary, and a channel's frequency response, which is not.
#include "dsp/fourier.h"
#include "support/simd.h"

#include <gnuradio/oulp/dsp.h>

namespace gr::oulp {

Carriers::Carriers(View<Bin, 1> bins, Index size)
{
    runs_.reserve(4);
    for (Index column = 0; column < bins.size(); ++column) {
        const Index bin = bins[column];
        require(bin >= 0 && bin < size, "bins must lie within the DFT");
        if (runs_.empty() || bin != runs_.back().bin + runs_.back().count) {
            runs_.push_back({bin, column, 0});
        }
        ++runs_.back().count;
    }
}

template <typename Scale>
void Carriers::copy_runs(const Complex* from, Index Run::*source, Scale scale, Complex* to,
                         Index Run::*target) const
{
    for (const Run& run : runs_) {
        const float* in = floats(from + run.*source);
        float* out = floats(to + run.*target);
        cover_with_vectors(2 * run.count, [=](Index i, Index left) {
            store(out + i, scale * load(in + i, left), left);
        });
    }
}

void Carriers::gather(const Complex* spectrum, float scale, Complex* carriers) const
{
    copy_runs(spectrum, &Run::bin, Floats(scale), carriers, &Run::column);
}

void Carriers::gather(const Complex* spectrum, Complex scale, Complex* carriers) const
{
    copy_runs(spectrum, &Run::bin, Factor(scale), carriers, &Run::column);
}

void Carriers::gather(const float* real, const float* imaginary, Complex* carriers) const
{
    for (const Run run : runs_) {
        cover_with_vectors(run.count, [=](Index i, Index left) {
            store(carriers + run.column + i,
                  {load(real + run.bin + i, left), load(imaginary + run.bin + i, left)}, left);
        });
    }
}

void Carriers::scatter(const Complex* carriers, Complex scale, Complex* spectrum) const
{
    copy_runs(carriers, &Run::column, Factor(scale), spectrum, &Run::bin);
}

void wrap_taps(const Complex* taps, Index count, Index precursors, Index size, Complex* circle)
{
    if (count <= size && precursors <= count) {
        copy_scaled(taps, precursors, 1, circle + size - precursors);
        copy_scaled(taps + precursors, count - precursors, 1, circle);
        return;
    }
    std::fill_n(circle, size, Complex{});
    Index place = modulo(-precursors, size);
    for (Index done = 0; done < count; place = 0) {
        const Index some = std::min(count - done, size - place);
        add_scaled(taps + done, some, 1, circle + place);
        done += some;
    }
}

void check_taps(View<Complex, 4> taps, Index precursors, Index rx, Index slots)
{
    require(taps.size(0) == rx && rx >= 1 && rx <= max_antennas,
            "taps must have the signal's 1 to 4 rx antennas");
    require(taps.size(1) >= 1 && taps.size(1) <= max_antennas, "taps must have 1 to 4 tx antennas");
    require(taps.size(2) == 1 || taps.size(2) == slots, "taps must have 1 slot or the signal's");
    require(precursors >= 0 && precursors < taps.size(3), "precursors must be fewer than the taps");
}

Array<Complex, 3> dft(View<Complex, 3> values, bool inverse)
{
    const Index size = values.size(2);
    const Fft fft(size, inverse ? Direction::inverse : Direction::forward);
    const float scale = unitary(size);
    Array<Complex, 3> result(values.size(0), values.size(1), size);
    const Array<Complex, 2> scaled(Fft::batch, size);
    for (Index antenna = 0; antenna < values.size(0); ++antenna) {
        in_batches(values.size(1), [&](Index first, Index count) {
            for (Index i = 0; i < count; ++i) {
                copy_scaled(values.row(antenna, first + i), size, scale, scaled.row(i));
            }
            fft(scaled.data, result.row(antenna, first), count);
        });
    }
    return result;
}

Array<Complex, 3> to_carriers(View<Complex, 3> slots, View<Bin, 1> bins)
{
    const Index size = slots.size(2);
    const Fft fft(size, Direction::forward);
    const Carriers carriers(bins, size);
    const float scale = unitary(size);
    const Index together = slots.strides[1] == size ? Fft::batch : 1;
    Array<Complex, 3> result(slots.size(0), slots.size(1), bins.size());
    const Array<Complex, 2> spectra(Fft::batch, size);
    for (Index antenna = 0; antenna < slots.size(0); ++antenna) {
        for (Index first = 0; first < slots.size(1); first += together) {
            const Index count = std::min(together, slots.size(1) - first);
            fft(slots.row(antenna, first), spectra.data, count);
            for (Index i = 0; i < count; ++i) {
                carriers.gather(spectra.row(i), scale, result.row(antenna, first + i));
            }
        }
    }
    return result;
}

Array<Complex, 4> frequency_response(View<Complex, 4> taps, Index precursors, Index size,
                                     View<Bin, 1> bins)
{
    require(precursors >= 0 && precursors <= max_length, "precursors must not be negative");
    const Fft fft(size, Direction::forward);
    const Carriers carriers(bins, size);
    Array<Complex, 4> response(taps.size(0), taps.size(1), taps.size(2), bins.size());
    Array<Complex, 2> circles(Fft::batch, size);
    circles.clear();
    const Array<Complex, 2> spectra(Fft::batch, size);
    const Index slots = taps.size(2);
    in_batches(
        response.empty() ? 0 : response.item_count() / bins.size(), [&](Index first, Index count) {
            for (Index i = 0; i < count; ++i) {
                const Index link = (first + i) / slots;
                const Complex* row =
                    taps.row(link / taps.size(1), link % taps.size(1), (first + i) % slots);
                wrap_taps(row, taps.size(3), precursors, size, circles.row(i));
            }
            fft(circles.data, spectra.data, count);
            for (Index i = 0; i < count; ++i) {
                carriers.gather(spectra.row(i), 1, response.data + (first + i) * bins.size());
            }
        });
    return response;
}

} // namespace gr::oulp
