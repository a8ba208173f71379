#pragma once

#include <gnuradio/beamlink/api.h>
#include <string>

namespace gr::beamlink
{

/*!
 * Takes the terminators off the first `ports` LO outputs of an open N321, real or not, both
 * ways, and returns how many it found. They are in UHD's property tree alone, which gr-uhd
 * does not give to Python.
 */
BEAMLINK_API size_t enable_lo_outputs(const std::string& arguments, size_t ports);

} // namespace gr::beamlink
