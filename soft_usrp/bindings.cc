#include "air.h"
#include "blocks/noise_level.h"
#include "kernels/hash.h"

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;
using namespace gr::beamlink::soft_usrp;

static std::vector<cf> gains_of(const chains& set, tick time)
{
    std::vector<cf> gains;
    for (size_t port = 0; port < set.ports(); port++)
        gains.push_back(set.gain(port, time));
    return gains;
}

static std::shared_ptr<radio> opened(air& medium, size_t side)
{
    if (const auto r = medium.at(side))
        return r;
    throw std::invalid_argument("that software USRP has not been opened");
}

static py::dict truth(air& medium, size_t side)
{
    const auto r = opened(medium, side);
    const std::lock_guard lock(r->mutex);
    const tick now = r->clock.samples().now();
    const tick channel_offset = r->scene().channel_offset;
    py::list gpio;
    for (const auto& write : r->gpio.writes)
        gpio.append(py::make_tuple(write.time_s, write.value));
    const counters& c = r->counts;
    const py::dict counts("bursts"_a = c.bursts, "late_bursts"_a = c.late_bursts,
                          "late_packets"_a = c.late_packets, "underflows"_a = c.underflows,
                          "overflows"_a = c.overflows, "late_gpio"_a = c.late_gpio,
                          "clipped_tx_samples"_a = c.clipped_tx_samples,
                          "clipped_rx_samples"_a = c.clipped_rx_samples);
    return py::dict("tx_gains"_a = gains_of(r->tx_chains, now),
                    "rx_gains"_a = gains_of(r->rx_chains, now),
                    "carrier_offset_hz"_a = r->carrier_offset_hz(r->far_sides[0]),
                    "ahead_samples"_a = medium.beacon_of(side).clock_offset - channel_offset,
                    "gpio"_a = gpio,
                    "buffer_samples"_a = py::make_tuple(r->tx_buffer.held, r->rx.buffer.held),
                    "counters"_a = counts);
}

//! The GPIO writes since the last call, each with the air's time at which it reaches the pins.
static std::vector<std::pair<tick, uint32_t>> take_gpio(air& medium, size_t side)
{
    const auto r = opened(medium, side);
    const std::lock_guard lock(r->mutex);
    const auto& writes = r->gpio.writes;
    const size_t unread = std::min(std::exchange(r->gpio.unread, 0), writes.size());
    std::vector<std::pair<tick, uint32_t>> taken;
    for (size_t i = writes.size() - unread; i < writes.size(); i++)
        taken.emplace_back(r->air_time(writes[i].time_s), writes[i].value);
    return taken;
}

//! The array has been steered for all the writes that were taken.
static void settle(air& medium, size_t side)
{
    const auto r = opened(medium, side);
    const std::lock_guard lock(r->mutex);
    const auto& writes = r->gpio.writes;
    const size_t unread = std::min(r->gpio.unread, writes.size());
    medium.steering_of(side).settle(unread ? r->air_time(writes[writes.size() - unread].time_s)
                                           : 0);
}

static interferer make_interferer(size_t side, std::vector<cf> response,
                                  std::vector<cf> samples, double frequency, uint64_t seed)
{
    namespace kernels = gr::beamlink::kernels;
    return {side,
            response,
            {samples, frequency, kernels::stream_key(seed, kernels::purpose::interference, 0)}};
}

static user_link make_link(gr::beamlink::channel_model::sptr model, gr::beamlink::fading fade,
                           std::optional<double> snr_db, float uplink_gain, uint64_t seed)
{
    return {model, fade, gr::beamlink::noise_sigma(snr_db), uplink_gain, seed};
}

static scene make_scene(std::vector<user_link> links, std::vector<interferer> interferers,
                        std::optional<double> snr_db, uint64_t seed)
{
    return {links, interferers, gr::beamlink::noise_sigma(snr_db), seed};
}

static void steer(air& medium, size_t side, tick time, bool transmits,
                  const std::vector<cf>& weights)
{
    medium.steering_of(side).add(time, transmits, weights);
}

PYBIND11_MODULE(_soft_usrp, m)
{
    py::class_<interferer>(m, "interferer")
        .def(py::init(&make_interferer), "side"_a, "response"_a, "samples"_a, "frequency"_a,
             "seed"_a);
    py::class_<user_link>(m, "link").def(py::init(&make_link), "model"_a, "fading"_a,
                                         "snr_db"_a, "uplink_gain"_a, "seed"_a);
    py::class_<scene>(m, "scene")
        .def(py::init(&make_scene), "links"_a, "interferers"_a, "snr_db"_a, "seed"_a);
    py::class_<air, air::sptr>(m, "air")
        .def(py::init(&air::make), "scene"_a, "rate_hz"_a, "name"_a)
        .def("users", [](const air& medium) { return medium.whole.links.size(); })
        .def_static("find", &air::find, "name"_a)
        .def("hosted", &air::hosted)
        .def("elements", &air::elements, "side"_a)
        .def("rate_hz", [](const air& medium) { return medium.clock.rate_hz(); })
        .def("take_gpio", &take_gpio, "side"_a)
        .def("settle", &settle, "side"_a)
        .def("steer", &steer, "side"_a, "time"_a, "transmits"_a, "weights"_a)
        .def("truth", &truth, "side"_a);
}
