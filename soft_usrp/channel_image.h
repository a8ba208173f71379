// A channel as bytes, for another process of the same build.
#pragma once

#include <gnuradio/beamlink/channel_model.h>
#include <string>
#include <string_view>

namespace gr::beamlink::soft_usrp
{

std::string image_of(const channel_model& model, const fading& fade);
channel_model::sptr model_from(std::string_view image);

} // namespace gr::beamlink::soft_usrp
