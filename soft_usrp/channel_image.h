// A channel and its interferers as bytes, for another process of the same build.
#pragma once

#include "kernels/channel/interference.h"
#include <gnuradio/beamlink/channel_model.h>
#include <string>
#include <string_view>

namespace gr::beamlink::soft_usrp
{

struct interferer {
    size_t side; //!< that receives it
    std::vector<kernels::cf> response;
    kernels::interference signal;
};

struct scene {
    channel_model::sptr model;
    std::vector<interferer> interferers;
};

std::string image_of(const scene& whole, const fading& fade);
scene scene_from(std::string_view image);

} // namespace gr::beamlink::soft_usrp
