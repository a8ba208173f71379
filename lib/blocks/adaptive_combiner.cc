#include <gnuradio/beamlink/adaptive_combiner.h>

#include "kernels/beams/adaptive_weights.h"
#include "kernels/phy/weight_schedule.h"
#include "kernels/require.h"
#include "kernels/simd/streams.h"
#include "blocks/link_block.h"
#include "blocks/steered.h"
#include <gnuradio/beamlink/channel_model.h>

namespace gr::beamlink
{
namespace
{

class adaptive_combiner_impl : public adaptive_combiner, public link_block, public steered
{
public:
    adaptive_combiner_impl(const std::vector<gr_complex>& response, size_t snapshots,
                           double max_noise_gain, std::unique_ptr<kernels::pilot_search> search,
                           bool vector_stream)
        : gr::block("adaptive_combiner",
                    element_ports{response.size(), vector_stream}.signature(),
                    element_ports{1, false}.signature()),
          d_from{response.size(), vector_stream}, d_snapshots(snapshots),
          d_wanted(snapshots + (search ? search->length() - 1 : 0)),
          d_max_noise_gain(max_noise_gain), d_search(std::move(search)),
          d_responses(response, false), d_weights(response), d_in(response.size(), d_wanted),
          d_out(1, d_wanted)
    {
        add_handler(ports::command, [this](const pmt::pmt_t& command) {
            kernels::require(obey_steering(command), "a command needs 'azimuth_deg' or 'beam'");
        });
    }

    std::vector<gr_complex> weights() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_weights;
    }

    uint64_t pilots_found() const override { return d_pilots; }
    uint64_t rejected_messages() const override { return rejected(); }

    void forecast(int, gr_vector_int& required) override
    {
        const bool has_work = d_emitted < d_computed || (d_staged > 0 && input_is_over());
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        const size_t held = d_staged + d_computed - d_emitted;
        size_t produced = 0;
        while (produced < size_t(room) && (d_emitted < d_computed || combine_block(in))) {
            const size_t n = std::min(room - produced, d_computed - d_emitted);
            kernels::join(d_out[0] + d_emitted, static_cast<gr_complex*>(out[0]) + produced, 1,
                          n);
            d_emitted += n;
            produced += n;
        }
        end_input(held);
        return int(produced);
    }

private:
    void apply_steering(const steering::weights& response,
                        std::optional<uint64_t> time) override
    {
        kernels::require(!d_search, "a combiner that follows a pilot cannot be steered");
        const std::lock_guard lock(d_mutex);
        d_responses.add(response, time);
    }

    std::vector<kernels::row> rows_from(size_t offset) const
    {
        std::vector<kernels::row> rows;
        for (size_t k = 0; k < d_from.elements; k++)
            rows.push_back(d_in[k] + offset);
        return rows;
    }

    //! Combines one block of samples. Returns false if more input must come first.
    bool combine_block(const gr_vector_const_void_star& in)
    {
        for (stretch next; d_staged < d_wanted && (next = next_stretch()).samples > 0;) {
            const size_t n = std::min(next.samples, d_wanted - d_staged);
            d_from.read(in, taken(), rows_from(d_staged).data(), n);
            take(n);
            d_staged += n;
            d_end_time = next.time + n;
        }
        const bool is_last = d_staged < d_wanted;
        if (is_last && !(d_staged > 0 && input_is_over()))
            return false;
        d_computed = is_last ? d_staged : d_snapshots;
        d_emitted = 0;
        d_search ? follow_pilots() : follow_response();
        d_staged -= d_computed;
        for (const kernels::row& x : rows_from(0))
            for (float* part : {x.re, x.im})
                std::copy_n(part + d_computed, d_staged, part);
        return true;
    }

    void follow_response()
    {
        std::unique_lock lock(d_mutex);
        d_responses.pass(d_end_time - std::min<uint64_t>(d_staged, d_end_time), false, true, 1);
        const std::vector<gr_complex> response = d_responses.weights();
        lock.unlock();
        // The end of a stream may be too short to learn from.
        const bool keeps = d_has_adapted && 2 * d_computed < d_snapshots;
        const auto found = kernels::sample_covariance(d_in.data(), d_from.elements, d_computed);
        if (found && !keeps) {
            hold(kernels::mvdr_weights(*found, response, d_max_noise_gain));
            d_has_adapted = true;
        }
        combine(0, d_computed);
    }

    void follow_pilots()
    {
        size_t done = 0;
        if (d_staged >= d_search->length())
            for (auto& pilot : d_search->run(d_in.data(), d_staged + 1 - d_search->length())) {
                combine(done, pilot.offset);
                done = pilot.offset;
                hold(std::move(pilot.weights));
                d_pilots += pilot.is_new;
            }
        combine(done, d_computed);
    }

    void hold(std::vector<gr_complex> weights)
    {
        const std::lock_guard lock(d_mutex);
        d_weights = std::move(weights);
    }

    void combine(size_t begin, size_t end)
    {
        std::vector<gr_complex> conjugates;
        for (const gr_complex& w : d_weights)
            conjugates.push_back(std::conj(w));
        const kernels::row to = d_out[0] + begin;
        kernels::mix(rows_from(begin).data(), d_from.elements, conjugates.data(), &to, 1,
                     end - begin);
    }

    const element_ports d_from;
    const size_t d_snapshots, d_wanted; //!< the latter has room for a pilot that starts late
    const double d_max_noise_gain;
    const std::unique_ptr<kernels::pilot_search> d_search;
    mutable std::mutex d_mutex; //!< over the responses, and over a change of the weights
    kernels::weight_schedule d_responses;
    std::vector<gr_complex> d_weights;
    kernels::planar d_in, d_out;
    size_t d_staged = 0, d_computed = 0, d_emitted = 0;
    uint64_t d_end_time = 0; //!< of the staged samples
    bool d_has_adapted = false;
    std::atomic<uint64_t> d_pilots{0};
};

size_t checked_snapshots(long snapshots, long elements)
{
    const size_t n =
        kernels::in_range("the number of elements", elements, 1, channel_model::max_elements);
    return kernels::in_range("snapshots", snapshots, 2 * n, (size_t{1} << 24) / n);
}

} // namespace

adaptive_combiner::sptr adaptive_combiner::make(const std::vector<gr_complex>& response,
                                                long snapshots, double max_noise_gain_db,
                                                bool vector_stream)
{
    kernels::require(max_noise_gain_db >= 0 && max_noise_gain_db <= 100,
                     "max_noise_gain_db must be 0 to 100");
    return gnuradio::make_block_sptr<adaptive_combiner_impl>(
        response, checked_snapshots(snapshots, long(response.size())),
        std::pow(10., max_noise_gain_db / 10), nullptr, vector_stream);
}

adaptive_combiner::sptr adaptive_combiner::make_for_pilot(long elements,
                                                          const std::vector<gr_complex>& pilot,
                                                          long snapshots, bool vector_stream)
{
    const size_t block = checked_snapshots(snapshots, elements);
    std::vector<gr_complex> first_element{1};
    first_element.resize(elements);
    return gnuradio::make_block_sptr<adaptive_combiner_impl>(
        first_element, block, 1., std::make_unique<kernels::pilot_search>(elements, pilot),
        vector_stream);
}

} // namespace gr::beamlink
