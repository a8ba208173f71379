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

template <class Way, class... Values>
void carry_values(Way& way, Values&... each)
{
    (way.bytes(&each, sizeof each), ...);
}

template <class Way, class Items>
void carry_array(Way& way, Items& items)
{
    way.count(items);
    way.bytes(items.data(), items.size() * sizeof items[0]);
}

template <class Way, class Size, class Steps>
void carry_paths(Way& way, Size& nt, Size& nr, Steps& steps)
{
    carry_values(way, nt, nr);
    way.count(steps);
    for (auto& step : steps) {
        carry_values(way, step.start);
        carry_array(way, step.shadows);
        way.count(step.paths);
        for (auto& p : step.paths) {
            carry_values(way, p.gain, p.slope, p.delay_samples, p.doppler);
            carry_array(way, p.tx);
            carry_array(way, p.rx);
        }
    }
}

void carry_model(writer& way, const user_link& link)
{
    const size_t nt = link.model->nt(), nr = link.model->nr();
    carry_paths(way, nt, nr, link.model->steps());
}

void carry_model(reader& way, user_link& link)
{
    size_t nt = 0, nr = 0;
    std::vector<channel_step> steps;
    carry_paths(way, nt, nr, steps);
    link.model = std::make_shared<channel_model>(nt, nr, std::move(steps), link.fade);
}

//! Lists an image's fields once, for both writing and reading.
template <class Way, class Scene>
void carry(Way& way, Scene& whole)
{
    carry_values(way, whole.sigma, whole.seed);
    way.count(whole.links);
    for (auto& link : whole.links) {
        carry_values(way, link.fade, link.sigma, link.uplink_gain, link.seed);
        carry_model(way, link);
    }
    way.count(whole.interferers);
    for (auto& each : whole.interferers) {
        carry_values(way, each.side, each.signal.frequency, each.signal.key);
        carry_array(way, each.response);
        carry_array(way, each.signal.samples);
    }
}

} // namespace

std::string image_of(const scene& whole)
{
    writer way;
    carry(way, whole);
    return std::move(way.image);
}

scene scene_from(std::string_view image)
{
    reader way{image};
    scene whole{};
    carry(way, whole);
    return whole;
}

} // namespace gr::beamlink::soft_usrp
