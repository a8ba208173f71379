#include "channel_image.h"

#include "kernels/require.h"
#include <cstring>

namespace gr::beamlink::soft_usrp
{
namespace
{

struct writer {
    std::string image;

    void bytes(const void* from, size_t n) { image.append(static_cast<const char*>(from), n); }
    template <class T>
    void count(const std::vector<T>& items)
    {
        const size_t n = items.size();
        bytes(&n, sizeof n);
    }
};

struct reader {
    std::string_view image;

    void bytes(void* to, size_t n)
    {
        kernels::require(n <= image.size(), "the air's channel is damaged");
        image.copy(static_cast<char*>(to), n);
        image.remove_prefix(n);
    }
    template <class T>
    void count(std::vector<T>& items)
    {
        size_t n = 0;
        bytes(&n, sizeof n);
        kernels::require(n <= image.size(), "the air's channel is damaged");
        items.resize(n);
    }
};

//! The one list of what an image holds, for both ways.
template <class Way, class Size, class Steps, class Fading, class Interferers>
void carry(Way& way, Size& nt, Size& nr, Steps& steps, Fading& fade, Interferers& interferers)
{
    const auto values = [&](auto&... each) { (way.bytes(&each, sizeof each), ...); };
    const auto array = [&](auto& items) {
        way.count(items);
        way.bytes(items.data(), items.size() * sizeof items[0]);
    };
    values(nt, nr, fade);
    way.count(steps);
    for (auto& step : steps) {
        values(step.start);
        array(step.shadows);
        way.count(step.paths);
        for (auto& p : step.paths) {
            values(p.gain, p.slope, p.delay_samples, p.doppler);
            array(p.tx);
            array(p.rx);
        }
    }
    way.count(interferers);
    for (auto& each : interferers) {
        values(each.side, each.signal.frequency, each.signal.key);
        array(each.response);
        array(each.signal.samples);
    }
}

} // namespace

std::string image_of(const scene& whole, const fading& fade)
{
    const channel_model& model = *whole.model;
    writer way;
    const size_t nt = model.nt(), nr = model.nr();
    carry(way, nt, nr, model.steps(), fade, whole.interferers);
    return std::move(way.image);
}

scene scene_from(std::string_view image)
{
    reader way{image};
    size_t nt = 0, nr = 0;
    std::vector<channel_step> steps;
    fading fade;
    std::vector<interferer> interferers;
    carry(way, nt, nr, steps, fade, interferers);
    return {std::make_shared<channel_model>(nt, nr, std::move(steps), fade), interferers};
}

} // namespace gr::beamlink::soft_usrp
