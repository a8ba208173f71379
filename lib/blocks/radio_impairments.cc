#include <gnuradio/beamlink/radio_impairments.h>

#include "kernels/require.h"
#include "kernels/channel/radio_side.h"
#include "blocks/burst_hook.h"
#include "blocks/resampling_block.h"
#include <gnuradio/beamlink/channel_model.h>
#include <algorithm>

namespace gr::beamlink
{
namespace
{

using kernels::radio_side;
using kernels::resampler;

//! The emulator's fractional delay, at every phase of the resampler.
std::vector<float> interpolating_pulse()
{
    constexpr size_t half = delay_filter::lead + 1;
    std::vector<float> pulse(2 * half * resampler::phases + 1);
    pulse[half * resampler::phases] = 1;
    for (size_t phase = 1; phase < resampler::phases; phase++) {
        const auto taps =
            design_delay(delay_filter::lead + double(phase) / resampler::phases).taps;
        for (size_t k = 0; k < taps.size(); k++)
            pulse[(k + 1) * resampler::phases - phase] = taps[k];
    }
    return pulse;
}

class radio_impairments_impl : public radio_impairments, public resampling_block
{
public:
    radio_impairments_impl(std::shared_ptr<radio_side> own, const element_ports& ports)
        : gr::block("radio_impairments", ports.signature(), ports.signature()),
          resampling_block(ports, 1, interpolating_pulse(), input::bursts), side(std::move(own))
    {
    }

    const std::shared_ptr<radio_side> side;

private:
    opening open_window(const stretch& next, uint64_t offset) override
    {
        // Input time = origin + step times output time.
        const double speed = 1 + side->faults.clock_error, ahead = side->faults.clock_offset;
        const double step = side->transmits() ? speed : 1 / speed;
        const double origin = side->transmits() ? ahead : -ahead / speed;
        const double first = std::max(std::ceil((double(next.time) - origin) / step), 0.0);
        const uint64_t length = std::max<uint64_t>(uint64_t(double(next.frame_left) / step), 1);
        d_resampler.open(origin + step * first, step, length);
        tag_frame(offset, uint64_t(first), length);
        side->begin_burst(int64_t(first));
        side->set_span(d_input_start = next.time, next.time + next.frame_left);
        return opening::with_burst;
    }

    void saw_input(uint64_t time, size_t n) override { d_input_end = time + n; }

    void finish_chunk(uint64_t, uint64_t, size_t n) override
    {
        // A burst that was cut short ends here, whatever length its tag claimed.
        if (!in_burst() && d_resampler.earliest() > int64_t(d_input_end)) {
            d_resampler.close();
            side->set_span(d_input_start, d_input_end);
        }
        side->apply(d_resampler.output(), 0, n);
    }

    uint64_t d_input_start = 0, d_input_end = 0;
};

std::shared_ptr<radio_side> side_of(const radio_impairments::sptr& block)
{
    const auto made = std::dynamic_pointer_cast<radio_impairments_impl>(block);
    return made ? made->side : nullptr;
}

//! The block's work with no resampling. A receiver's SFO goes into the sampler's matched
//! filter.
class impairments_hook : public burst_hook
{
public:
    explicit impairments_hook(std::shared_ptr<radio_side> side) : d_side(std::move(side))
    {
        d_side->use_true_clock();
    }

    void move_window(double& at, double& step, double& frequency) const override
    {
        const double speed = 1 + d_side->faults.clock_error;
        at = (at - d_side->faults.clock_offset) / speed;
        step /= speed;
        frequency *= speed;
    }

    void begin_burst(int64_t start, uint64_t length) override
    {
        d_side->begin_burst(start);
        d_side->set_span(uint64_t(start), uint64_t(start) + length);
    }

    void apply(const kernels::planar& rows, size_t place, size_t n) override
    {
        d_side->apply(rows, place, n);
    }

private:
    std::shared_ptr<radio_side> d_side;
};

} // namespace

std::unique_ptr<burst_hook> as_hook(const radio_impairments::sptr& radio, bool transmits,
                                    size_t elements)
{
    const auto side = side_of(radio);
    if (!side || side->transmits() != transmits || side->faults.chain_gains.size() != elements)
        return nullptr;
    // A transmitter with a clock of its own would need resampling, which a hook cannot do.
    if (transmits && (side->faults.clock_offset != 0 || side->faults.clock_error != 0))
        return nullptr;
    return std::make_unique<impairments_hook>(side);
}

radio_impairments::sptr radio_impairments::make(const radio_faults& faults, sptr transmitter,
                                                bool vector_stream)
{
    const size_t count = kernels::in_range(
        "the number of chain gains", faults.chain_gains.size(), 1, channel_model::max_elements);
    kernels::require(
        std::abs(faults.clock_error) <= 0.01 && std::abs(faults.clock_offset) < 0x1p50 &&
            std::abs(faults.frequency) <= 0.5 && faults.phase_noise >= 0 &&
            faults.phase_noise <= 1e6,
        "a radio's clock, frequency or phase noise is out of range; the limits are 0.01 for "
        "clock_error, 2^50 for clock_offset, 0.5 for frequency, and 0 to 1e6 for phase_noise");
    kernels::require(std::all_of(faults.chain_gains.begin(), faults.chain_gains.end(),
                                 kernels::finite<float>) &&
                         kernels::finite(faults.image) && kernels::finite(faults.dc) &&
                         !std::isnan(faults.clip),
                     "a radio's gains, image, DC or clipping level is not finite");
    return gnuradio::make_block_sptr<radio_impairments_impl>(
        std::make_shared<radio_side>(faults, side_of(transmitter)),
        element_ports{count, vector_stream});
}

} // namespace gr::beamlink
