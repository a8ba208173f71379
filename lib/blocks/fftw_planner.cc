// FFTW's planner takes its set of algorithms from whether threads were set up before its first
// plan. GNU Radio sets them up before its own. If one of this module's plans came first, GNU
// Radio could not read the wisdom that it has saved, would log an error, and would measure it
// all again.
#include "kernels/phy/fft.h"
#include <gnuradio/fft/fft.h>
#include <mutex>

// It is null where GNU Radio's FFTW has no threads.
extern "C" int fftwf_init_threads() __attribute__((weak));

namespace gr::beamlink
{

[[maybe_unused]] static const bool fftw_has_threads = [] {
    kernels::with_fft_planner = [](const std::function<void()>& call) {
        const std::lock_guard lock(gr::fft::planner::mutex());
        call();
    };
    const std::lock_guard lock(gr::fft::planner::mutex());
    return fftwf_init_threads && fftwf_init_threads();
}();

} // namespace gr::beamlink
