#pragma once

#include "kernels/phy/pulse_interpolator.h"
#include <gnuradio/filter/firdes.h>

namespace gr::beamlink
{

using kernels::pulse_symbols;
using kernels::samples_per_symbol;

//! The root raised cosine, at `fineness` points a sample. Its samples have unit energy.
inline std::vector<float> root_raised_cosine(size_t fineness)
{
    const size_t per_symbol = samples_per_symbol * fineness;
    auto pulse = gr::filter::firdes::root_raised_cosine(
        1, double(per_symbol), 1, kernels::pulse_roll_off, int(pulse_symbols * per_symbol + 1));
    float energy = 0;
    for (float x : pulse)
        energy += x * x / float(fineness);
    for (float& x : pulse)
        x /= std::sqrt(energy);
    return pulse;
}

} // namespace gr::beamlink
