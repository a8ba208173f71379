#include <gnuradio/beamlink/awv_combine.h>
#include <gnuradio/beamlink/awv_weight.h>

#include "kernels/phy/chains.h"
#include "kernels/phy/covariance.h"
#include "kernels/require.h"
#include "kernels/simd/streams.h"
#include "kernels/phy/weight_schedule.h"
#include "blocks/link_block.h"
#include "blocks/steered.h"
#include "blocks/weight_command.h"
#include <gnuradio/beamlink/channel_model.h>
#include <gnuradio/beamlink/frame_format.h>
#include <deque>
#include <mutex>

namespace gr::beamlink
{
namespace
{

constexpr size_t port_piece = 2048, vector_piece = 64;

//! Both blocks are a matrix between their ports: w as a column, or w^H as a row, of which each
//! RF chain has a run.
template <class Interface, bool Combines>
class awv_impl : public Interface, public link_block, public steered
{
public:
    awv_impl(const std::vector<gr_complex>& weights, bool scheduled, bool vector_stream,
             size_t chains = 1, size_t streams = 1)
        : gr::block(
              Combines ? "awv_combine" : "awv_weight",
              element_ports{Combines ? count(weights) : streams, vector_stream && Combines}
                  .signature(),
              element_ports{Combines ? chains : count(weights), vector_stream && !Combines}
                  .signature()),
          d_streams(streams),
          d_schedule(for_all_streams(weights, weights.size(), streams), scheduled, streams),
          d_from{Combines ? weights.size() : streams, vector_stream && Combines},
          d_to{Combines ? chains : weights.size(), vector_stream && !Combines},
          d_in(d_from.elements, vector_piece), d_out(d_to.elements, vector_piece),
          d_covariance(d_from.elements)
    {
        add_handler(ports::command, [this](const pmt::pmt_t& m) {
            if ((!is_named_value(m) && has_weights(message_reader(m), own_key)) ||
                !obey_steering(m))
                command(message_reader(m));
        });
    }

    void set_weights(const std::vector<gr_complex>& weights) override
    {
        apply_steering(weights, std::nullopt);
    }

    std::vector<gr_complex> weights() const override
    {
        const std::lock_guard lock(d_mutex);
        const auto& all = d_schedule.weights();
        return {all.begin(), all.begin() + all.size() / d_streams};
    }

    uint64_t late_commands() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_schedule.late();
    }

    uint64_t rejected_messages() const override { return rejected(); }
    bool lacks_time_tags() const override { return is_untimed(); }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        const bool has_vectors = d_from.vector_stream || d_to.vector_stream;
        const size_t piece = has_vectors ? vector_piece : port_piece;
        while (taken() < size_t(room)) {
            const stretch next = next_stretch();
            const size_t n = admit(next, std::min(piece, room - taken()));
            if (n == 0)
                break;
            measure_quiet(in, next.time, n);
            if (has_vectors)
                apply_to_vectors(in, out, n);
            else
                apply_to_ports(in, out, n);
            take(n);
        }
        end_input();
        return taken() ? int(taken()) : wait_for_news();
    }

private:
    static constexpr const char* own_key = Combines ? "rx_weights" : "tx_weights";

    struct quiet_slot {
        uint64_t start, end;
        bool is_last;
    };

    //! The ports are made before the schedule can refuse an empty vector.
    static size_t count(const std::vector<gr_complex>& w)
    {
        return std::max<size_t>(w.size(), 1);
    }

    void apply_steering(const steering::weights& weights, std::optional<uint64_t> time) override
    {
        const std::lock_guard lock(d_mutex);
        d_schedule.add(for_all_streams(weights, d_to.elements, d_streams), time);
    }

    void command(const message_reader& message)
    {
        if (!has_weights(message, own_key) && is_stop(message))
            return;
        weight_command parsed(message, own_key);
        if (!Combines)
            parsed.weights = for_all_streams(parsed.weights, d_to.elements, d_streams,
                                             streams_in(message, d_streams));
        std::vector<uint64_t> quiet;
        if (Combines && message.has("quiet")) {
            quiet = message.numbers("quiet");
            kernels::require(parsed.slots.length && !message.has("trn_count") &&
                                 !quiet.empty() && std::is_sorted(quiet.begin(), quiet.end()) &&
                                 quiet.back() < parsed.slots.count,
                             "'quiet' must list slots of the command, in order");
            require_room_for_command(d_quiet.size());
        }
        const std::lock_guard lock(d_mutex);
        parsed.add_to(d_schedule);
        for (const uint64_t& slot : quiet) {
            const uint64_t start = *parsed.time + slot * parsed.slots.length;
            d_quiet.push_back({start, start + parsed.slots.length, &slot == &quiet.back()});
        }
    }

    //! A command's last quiet sample is tagged with the covariance of them all.
    void measure_quiet(const gr_vector_const_void_star& in, uint64_t time, size_t n)
    {
        for (; !d_quiet.empty() && d_quiet[0].start < time + n; d_quiet.pop_front()) {
            const quiet_slot& slot = d_quiet[0];
            const uint64_t end = std::min(slot.end, time + n);
            for (uint64_t at = std::max(slot.start, time); at < end; at += vector_piece) {
                const size_t part = size_t(std::min<uint64_t>(vector_piece, end - at));
                d_from.read(in, taken() + (at - time), d_in.data(), part);
                d_covariance.add(d_in.data(), part);
            }
            if (end < slot.end)
                return;
            if (!slot.is_last)
                continue;
            const auto mean = d_covariance.take();
            if (end > time)
                add_item_tag(0, nitems_written(0) + taken() + (end - 1 - time),
                             tag_keys::covariance, pmt::init_c32vector(mean.size(), mean));
        }
    }

    //! The first input that an output sums, and how many it does.
    std::pair<size_t, size_t> inputs_of(size_t output) const
    {
        return Combines ? kernels::run_of(output, d_to.elements, d_from.elements)
                        : std::pair<size_t, size_t>{0, d_active};
    }

    void apply_to_ports(const gr_vector_const_void_star& in, gr_vector_void_star& out, size_t n)
    {
        const gr_complex* from[channel_model::max_elements];
        for (size_t k = 0; k < in.size(); k++)
            from[k] = static_cast<const gr_complex*>(in[k]) + taken();
        for (size_t m = 0; m < out.size(); m++) {
            const auto [first, count] = inputs_of(m);
            kernels::weighted_sum(from + first, count, &d_matrix[Combines ? first : m * count],
                                  static_cast<gr_complex*>(out[m]) + taken(), n);
        }
    }

    void apply_to_vectors(const gr_vector_const_void_star& in, gr_vector_void_star& out,
                          size_t n)
    {
        d_from.read(in, taken(), d_in.data(), n);
        if (!Combines)
            kernels::mix(d_in.data(), d_active, d_matrix.data(), d_out.data(), d_out.size(), n);
        for (size_t m = 0; Combines && m < d_out.size(); m++) {
            const auto [first, count] = inputs_of(m);
            kernels::mix(d_in.data() + first, count, &d_matrix[first], d_out.data() + m, 1, n);
        }
        d_to.write(d_out.data(), out, taken(), n);
    }

    //! How much of the stretch may pass, under the matrix that this leaves in d_matrix.
    size_t admit(const stretch& next, size_t max_samples)
    {
        if (next.samples == 0)
            return 0;
        const std::lock_guard lock(d_mutex);
        const uint64_t late = d_schedule.late();
        const size_t n = d_schedule.pass(next.time, next.inside_frame, next.framed,
                                         std::min(next.samples, max_samples));
        if (late == 0 && d_schedule.late() > 0)
            d_logger->warn("a command was late, and took effect at sample {}; later ones are "
                           "only counted",
                           next.time);
        d_matrix = d_schedule.weights();
        if (Combines)
            for (gr_complex& w : d_matrix)
                w = std::conj(w);
        if (Combines && d_to.elements > 1)
            kernels::normalise_runs(d_matrix, d_to.elements);
        if (d_streams > 1)
            order_by_element();
        return n;
    }

    //! From [stream, element] to [element, stream], without the last streams that are all zero.
    void order_by_element()
    {
        const auto& given = d_schedule.weights();
        const auto last = std::find_if(given.rbegin(), given.rend() - 1,
                                       [](gr_complex w) { return w != 0.f; });
        d_active = size_t(given.rend() - last - 1) / d_to.elements + 1;
        for (size_t i = 0; i < d_active * d_to.elements; i++)
            d_matrix[i] = given[i % d_active * d_to.elements + i / d_active];
    }

    mutable std::mutex d_mutex;
    size_t d_streams, d_active = 1;
    kernels::weight_schedule d_schedule;
    element_ports d_from, d_to;
    kernels::planar d_in, d_out;
    std::vector<gr_complex> d_matrix;
    std::deque<quiet_slot> d_quiet;
    kernels::covariance d_covariance;
};

} // namespace

awv_weight::sptr awv_weight::make(const std::vector<gr_complex>& weights, bool scheduled,
                                  bool vector_stream, long streams)
{
    return gnuradio::make_block_sptr<awv_impl<awv_weight, false>>(
        weights, scheduled, vector_stream, 1,
        kernels::in_range("streams", streams, 1, frame_format::max_streams));
}

awv_combine::sptr awv_combine::make(const std::vector<gr_complex>& weights, bool scheduled,
                                    bool vector_stream, long chains)
{
    const size_t limit = std::clamp<size_t>(weights.size(), 1, frame_format::max_chains);
    return gnuradio::make_block_sptr<awv_impl<awv_combine, true>>(
        weights, scheduled, vector_stream, kernels::in_range("chains", chains, 1, limit));
}

} // namespace gr::beamlink
