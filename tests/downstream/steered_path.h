#pragma once

#include <gnuradio/hier_block2.h>

//! Four elements to two over one path of gain 0.5 and 3 samples, with both beams on that path.
gr::hier_block2_sptr make_steered_path();
