#include "bindings.h"

#include "kernels/studies/block_errors.h"
#include "kernels/studies/line_methods.h"
#include "kernels/channel/noise.h"
#include "kernels/require.h"

using namespace gr::beamlink::kernels;

static py::array_t<cf> find_taps(line_method method, const array_of<cf>& fading,
                                 const array_of<double>& omega_tx,
                                 const array_of<double>& omega_rx, size_t nt, size_t nr,
                                 uint64_t start_key, unsigned rounds, unsigned k)
{
    require(fading.ndim() == 2 && omega_tx.size() == fading.size() &&
                omega_rx.size() == fading.size(),
            "fading and angles must be [channels, paths]");
    const size_t count = fading.shape(0), paths = fading.shape(1);
    require(paths > 0 && nt > 0 && nr > 0, "a channel needs paths and elements");
    py::array_t<cf> taps({count, paths});
    line_taps(
        method,
        {count, paths, nt, nr, fading.data(), omega_tx.data(), omega_rx.data(), start_key},
        rounds, k, taps.mutable_data());
    return taps;
}

static std::vector<uint64_t> count_errors(const array_of<cf>& taps,
                                          const array_of<float>& interference,
                                          const std::vector<float>& noises, size_t block,
                                          const std::string& modulation, uint64_t seed)
{
    require(taps.ndim() == 2 && taps.shape(1) > 0 && interference.size() == taps.shape(0) &&
                block > 0,
            "taps must be [trials, taps], and interference [trials]");
    const block_trials trials{size_t(taps.shape(0)),
                              size_t(taps.shape(1)),
                              block,
                              taps.data(),
                              interference.data(),
                              modulation,
                              seed};
    const py::gil_scoped_release unlocked;
    return block_errors(trials, noises);
}

void bind_studies(py::module& m)
{
    py::enum_<line_method>(m, "line_method")
        .value("ievd", line_method::ievd)
        .value("ievd_training", line_method::ievd_training)
        .value("nsenga", line_method::nsenga)
        .value("mpg", line_method::mpg);
    m.def("gaussians", [](uint64_t key, size_t count) {
        py::array_t<cf> draws(count);
        fill_gaussian(draws.mutable_data(), key, count);
        return draws;
    });
    m.def("line_taps", &find_taps);
    m.def("block_errors", &count_errors);
}
