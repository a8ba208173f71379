// The control frames' modem, and the timing that the MAC takes from their taps.
#include "bindings.h"

#include "blocks/convolutional_code.h"
#include "kernels/phy/control_modem.h"
#include "kernels/phy/peak_timing.h"
#include "kernels/require.h"

using namespace gr::beamlink;
using kernels::cf;
using kernels::require;
using precise_taps = array_of<std::complex<double>>;

//! Making gr-fec's coders takes longer than decoding a control frame.
static kernels::bit_code& control_code()
{
    thread_local const auto code = make_convolutional_code();
    return *code;
}

static kernels::control_format format_of(size_t size, size_t spread,
                                         const array_of<float>& chips)
{
    const kernels::control_format format{size, spread, chips.data()};
    require(size <= 1 << 20 && spread <= 16 && size_t(chips.size()) == format.symbols(),
            "there must be a chip for each symbol of the frame");
    return format;
}

static py::array_t<cf> modulate(const py::bytes& given, size_t spread,
                                const array_of<float>& chips)
{
    const std::string payload = given;
    return to_array(modulate_control(format_of(payload.size(), spread, chips), control_code(),
                                     {payload.begin(), payload.end()}));
}

static py::object demodulate(const array_of<cf>& samples, const array_of<cf>& timed,
                             size_t size, size_t spread, const array_of<float>& chips,
                             const std::vector<double>& sfos)
{
    require(samples.size() == timed.size(), "both streams must have the same length");
    const auto found = demodulate_control(format_of(size, spread, chips), control_code(),
                                          samples.data(), timed.data(), samples.size(), sfos);
    if (!found)
        return py::none();
    if (!found->payload)
        return py::make_tuple(py::none());
    return py::make_tuple(
        py::bytes(std::string(found->payload->begin(), found->payload->end())),
        to_array(found->taps), found->cfo, found->sinr_db);
}

void bind_control(py::module& m)
{
    m.def("modulate_control", &modulate);
    m.def("demodulate_control", &demodulate);
    m.def("without_tones", [](const array_of<cf>& samples) {
        return to_array(kernels::without_tones(samples.data(), samples.size()));
    });
    m.def("peak_near", [](const precise_taps& taps, size_t tap) {
        return kernels::peak_near(taps.data(), taps.size(), tap);
    });
    m.def("followed_peak", [](const precise_taps& taps, size_t tap, bool follow, bool is_sure) {
        require(taps.size() > 0, "there are no taps");
        return kernels::followed_peak(taps.data(), taps.size(), tap, follow, is_sure);
    });
}
