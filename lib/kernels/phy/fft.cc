#include "kernels/phy/fft.h"

#include <fftw3.h>
#include <map>
#include <mutex>

namespace gr::beamlink::kernels
{

void (*with_fft_planner)(const std::function<void()>&) = [](const std::function<void()>& call) {
    call();
};

static fftwf_complex* fftw_form(const cf* x)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cf*>(x));
}

fft::fft(size_t size) : d_size(size)
{
    // Plans are kept for good, because destroying one needs the planner too.
    static auto& plans = *new std::map<size_t, std::pair<fftwf_plan, fftwf_plan>>;
    static std::mutex mutex;
    const std::lock_guard lock(mutex);
    auto& both = plans[size];
    if (!both.first)
        with_fft_planner([&] {
            aligned_vector<cf> in(size), out(size);
            // A measured plan could differ from run to run, and the rounding with it.
            const auto plan = [&](int sign) {
                return fftwf_plan_dft_1d(int(size), fftw_form(in.data()), fftw_form(out.data()),
                                         sign, FFTW_ESTIMATE);
            };
            both = {plan(FFTW_FORWARD), plan(FFTW_BACKWARD)};
        });
    d_forward = both.first;
    d_backward = both.second;
}

size_t fft::size_for(size_t n)
{
    size_t unit = 1;
    while (6 * unit < n)
        unit *= 2;
    return unit * std::max<size_t>((n + unit - 1) / unit, 4);
}

void fft::forward(const cf* in, cf* out) const
{
    fftwf_execute_dft(d_forward, fftw_form(in), fftw_form(out));
}

void fft::backward(const cf* in, cf* out) const
{
    fftwf_execute_dft(d_backward, fftw_form(in), fftw_form(out));
}

} // namespace gr::beamlink::kernels
