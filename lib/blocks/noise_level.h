#pragma once

#include "kernels/require.h"
#include <optional>

namespace gr::beamlink
{

//! The standard deviation of an element's noise; 0 for none. Throws std::invalid_argument.
inline float noise_sigma(std::optional<double> snr_db)
{
    kernels::require(!snr_db || *snr_db >= -300, "snr_db must be a number of at least -300");
    return snr_db ? float(std::pow(10.0, -*snr_db / 20)) : 0.f;
}

} // namespace gr::beamlink
