#pragma once

#include <gnuradio/beamlink/api.h>
#include <string>
#include <vector>

namespace gr::beamlink
{

//! The instruction sets that both this build and this CPU have, the fastest first.
BEAMLINK_API std::vector<std::string> vector_forms();

//! Returns the instruction set in use. The first call honours BEAMLINK_VECTOR_FORM, and throws
//! std::invalid_argument if that names none of vector_forms().
BEAMLINK_API std::string vector_form();

//! Switches the whole process to another instruction set. No block may exist at the time.
BEAMLINK_API void set_vector_form(const std::string& name);

} // namespace gr::beamlink
