// The channels and their interferers as bytes, for another process of the same build.
#pragma once

#include "kernels/channel/interference.h"
#include <gnuradio/beamlink/channel_model.h>
#include <string>
#include <string_view>

namespace gr::beamlink::soft_usrp
{

struct interferer {
    size_t side; //!< the station that receives it
    std::vector<kernels::cf> response;
    kernels::interference signal;
};

//! What lies between station A and one user. A link of two stations has one user.
struct user_link {
    channel_model::sptr model;
    fading fade;
    float sigma;       //!< of the user's noise
    float uplink_gain; //!< all users meet one noise at station A, so their SNRs differ by this
    uint64_t seed;
};

//! Side 0 is station A, and side n has the nth link.
struct scene {
    std::vector<user_link> links;
    std::vector<interferer> interferers;
    float sigma; //!< of station A's noise
    uint64_t seed;

    size_t sides() const { return links.size() + 1; }
    size_t elements(size_t side) const
    {
        return side == 0 ? links.at(0).model->nt() : links.at(side - 1).model->nr();
    }
    float sigma_of(size_t side) const { return side == 0 ? sigma : links[side - 1].sigma; }
    uint64_t seed_of(size_t side) const { return side == 0 ? seed : links[side - 1].seed; }
};

std::string image_of(const scene& whole);
scene scene_from(std::string_view image);

} // namespace gr::beamlink::soft_usrp
