#include "steered_path.h"

#include <gnuradio/beamlink/awv_combine.h>
#include <gnuradio/beamlink/awv_weight.h>
#include <gnuradio/beamlink/channel_emulator.h>
#include <gnuradio/io_signature.h>

gr::hier_block2_sptr make_steered_path()
{
    using namespace gr::beamlink;
    const gr_complex j(0, 1);
    path ray;
    ray.gain = 0.5;
    ray.delay_samples = 3;
    ray.tx = {1, j, -1, -j};
    ray.rx = {1, j};
    channel_step step;
    step.paths = {ray};

    const auto weight = awv_weight::make({1, -j, -1, j});
    const auto air = channel_emulator::make(
        std::make_shared<channel_model>(4, 2, std::vector{step}), std::nullopt, 1);
    const auto combine = awv_combine::make(ray.rx);

    const auto stream = gr::io_signature::make(1, 1, sizeof(gr_complex));
    const auto whole = gr::make_hier_block2("steered_path", stream, stream);
    whole->connect(whole->self(), 0, weight, 0);
    for (int element = 0; element < 4; element++)
        whole->connect(weight, element, air, element);
    for (int element = 0; element < 2; element++)
        whole->connect(air, element, combine, element);
    whole->connect(combine, 0, whole->self(), 0);
    return whole;
}
