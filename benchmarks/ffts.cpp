// The DFTs of the paper's receiver and nothing else: four of L points and one of L/2 in each slot.
//
// Usage: ffts L SLOTS. Prints the CPU seconds. FFTW gets every advantage: measured plans, data in
// the cache, and whichever batch size is fastest.
#include <fftw3.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <string>

namespace {

double seconds_per_transform(int size, int batch, long transforms)
{
    const std::size_t count = static_cast<std::size_t>(size) * batch;
    fftwf_complex* in = fftwf_alloc_complex(count);
    fftwf_complex* out = fftwf_alloc_complex(count);
    fftwf_plan plan = fftwf_plan_many_dft(1, &size, batch, in, nullptr, 1, size, out, nullptr, 1,
                                          size, FFTW_FORWARD, FFTW_MEASURE);
    std::memset(in, 0, count * sizeof(fftwf_complex));
    const long calls = transforms / batch + 1;
    const std::clock_t start = std::clock();
    for (long call = 0; call < calls; ++call) {
        fftwf_execute(plan);
    }
    const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    fftwf_destroy_plan(plan);
    fftwf_free(in);
    fftwf_free(out);
    return seconds / static_cast<double>(calls * batch);
}

double fastest(int size, long transforms)
{
    return std::min({seconds_per_transform(size, 1, transforms),
                     seconds_per_transform(size, 4, transforms),
                     seconds_per_transform(size, 16, transforms)});
}

} // namespace

int main(int /*argc*/, char** argv)
{
    const int size = std::stoi(argv[1]);
    const long slots = std::stol(argv[2]);
    const double slot = 4 * fastest(size, 4 * slots) + fastest(size / 2, slots);
    std::printf("%g\n", slot * static_cast<double>(slots));
}
