#include <gnuradio/beamlink/burst_sampler.h>

#include "blocks/burst_command.h"
#include "blocks/burst_hook.h"
#include "blocks/resampling_block.h"
#include <gnuradio/beamlink/channel_model.h>
#include <deque>

namespace gr::beamlink
{
namespace
{

class burst_sampler_impl : public burst_sampler, public resampling_block
{
public:
    burst_sampler_impl(const element_ports& ports, double device_rate_hz,
                       const std::string& station, bool paired, bool combines)
        : gr::block("burst_sampler", ports.signature(),
                    (combines ? element_ports{1, false} : ports).signature()),
          resampling_block(ports, samples_per_symbol,
                           root_raised_cosine(kernels::resampler::phases),
                           device_rate_hz > 0 ? input::endless
                           : paired           ? input::bursts
                                              : input::sparse,
                           combines),
          d_rate_hz(device_rate_hz), d_station(station), d_paired(paired),
          d_combined(combines ? ports.elements : 0)
    {
        follow_device_time(device_rate_hz);
        message_port_register_out(ports::report);
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
    }

    bool absorb(radio_impairments::sptr receiver) override
    {
        const bool may_hook = d_rate_hz == 0 && d_paired;
        auto hook = may_hook ? as_hook(receiver, false, d_resampler.inputs().size()) : nullptr;
        return hook && (d_hook = std::move(hook));
    }

    uint64_t overflows() const override { return d_overflows; }
    uint64_t late_commands() const override { return d_late; }
    uint64_t rejected_messages() const override { return rejected(); }
    bool lacks_time_tags() const override { return is_untimed(); }

private:
    struct order : rx_order {
        std::vector<gr_complex> weights;
    };

    void command(const message_reader& message)
    {
        if (message.text("kind") == "stop") {
            // The far station goes on for a while, and its bursts must not back up.
            d_holds &= d_paired || is_abandon(message);
            return;
        }
        tx_order::check_if_given(message);
        require_room_for_command(d_orders.size());
        order next{rx_order(message), {}};
        if (d_combined)
            next.weights = burst_weights(message, "rx_weights", d_combined);
        if (d_hook)
            d_hook->move_window(next.at, next.step, next.frequency);
        d_orders.push_back(std::move(next));
    }

    void run_again() override { d_holds = d_rate_hz == 0; }

    opening open_window(const stretch& next, uint64_t) override
    {
        if (d_orders.empty())
            return opening::none;
        order now = std::move(d_orders.front());
        d_orders.pop_front();
        d_window = now.window;
        d_late += d_rate_hz > 0 && double(next.time) > now.at;
        d_resampler.open(now.at, now.step, now.symbols(), now.frequency);
        d_resampler.combine(std::move(now.weights), now.window.weight_slots());
        if (d_hook)
            d_hook->begin_burst(d_resampler.earliest());
        // A burst past the window belongs to this command, as the clock is not yet known,
        // unless a later command waits for it.
        const bool lost = double(next.time) >= now.end() && !d_orders.empty() &&
                          double(next.time + next.frame_left) > d_orders.front().at;
        return lost ? opening::without_burst : opening::with_burst;
    }

    void start_chunk(size_t place, size_t n) override
    {
        if (d_hook)
            d_hook->apply(d_resampler.inputs(), place, n);
    }

    void finish_chunk(uint64_t offset, uint64_t index, size_t n) override
    {
        const uint64_t first = d_window->time + index;
        const auto tag_slots = [&](const command_window& slots) {
            const uint64_t past = first - std::min(first, slots.time);
            for (uint64_t slot = (past + slots.length - 1) / slots.length;
                 slot < slots.count && slots.start_of(slot) < first + n; slot++)
                tag_frame(offset + slots.start_of(slot) - first, slots.start_of(slot),
                          slots.length);
        };
        tag_slots(*d_window);
        if (d_window->trn_count)
            tag_slots(d_window->trn_field());
    }

    void saw_input(uint64_t time, size_t n) override
    {
        if (d_rate_hz == 0)
            return;
        d_overflows += d_expected && time != *d_expected;
        d_expected = time + n;
        if (*d_expected < d_next_report)
            return;
        d_next_report = *d_expected + uint64_t(d_rate_hz / 10);
        message_port_pub(ports::report, make_message({{"kind", pmt::mp("clock")},
                                                      {"station", pmt::mp(d_station)},
                                                      {"now", pmt::from_uint64(*d_expected)}}));
    }

    double d_rate_hz;
    std::string d_station;
    bool d_paired;
    size_t d_combined; //!< the elements, or 0 if each has its own output
    std::unique_ptr<burst_hook> d_hook;
    std::deque<order> d_orders;
    std::optional<command_window> d_window;
    std::optional<uint64_t> d_expected;
    uint64_t d_next_report = 0;
    std::atomic<uint64_t> d_overflows{0}, d_late{0};
};

} // namespace

burst_sampler::sptr burst_sampler::make(long elements, double device_rate_hz,
                                        const std::string& station, bool vector_stream,
                                        bool paired, bool combines)
{
    check_device_rate(device_rate_hz);
    const size_t count =
        kernels::in_range("elements", elements, 1, channel_model::max_elements);
    return gnuradio::make_block_sptr<burst_sampler_impl>(
        element_ports{count, vector_stream}, device_rate_hz, station, paired, combines);
}

} // namespace gr::beamlink
