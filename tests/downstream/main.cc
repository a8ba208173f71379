// Prints what the other module's block makes of an impulse.
#include "steered_path.h"

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>
#include <iostream>

int main()
{
    const auto sink = gr::blocks::vector_sink_c::make();
    const auto path = make_steered_path();
    const auto top = gr::make_top_block("downstream");
    top->connect(gr::blocks::vector_source_c::make({1, 0, 0, 0, 0, 0}), 0, path, 0);
    top->connect(path, 0, sink, 0);
    top->run();
    for (const gr_complex sample : sink->data())
        std::cout << sample.real() << ' ' << sample.imag() << '\n';
}
