#include <gnuradio/beamlink/mmse_receiver.h>

#include "blocks/convolutional_code.h"
#include "kernels/phy/reassembler.h"
#include "kernels/require.h"
#include "blocks/link_block.h"
#include "blocks/listener.h"
#include "blocks/streams_command.h"
#include <gnuradio/io_signature.h>
#include <deque>
#include <utility>

namespace gr::beamlink
{
namespace
{

constexpr size_t symbols_shown = 1024;

class mmse_receiver_impl : public mmse_receiver, public link_block
{
public:
    mmse_receiver_impl(const frame_format& format, bool scheduled,
                       const kernels::receiver_options& options, int chains)
        : gr::block("mmse_receiver", gr::io_signature::make(chains, chains, sizeof(gr_complex)),
                    gr::io_signature::make(0, 0, 0)),
          d_format(format), d_scheduled(scheduled),
          d_decoder(format, make_convolutional_code(), options, chains), d_separator(format)
    {
        for (const auto& port : {ports::packets, ports::report, ports::symbols})
            message_port_register_out(port);
        add_handler(ports::command,
                    [this](const pmt::pmt_t& m) { command(message_reader(m)); });
    }

    uint64_t frames_received() const override { return d_received; }
    uint64_t frames_damaged() const override { return d_damaged; }
    uint64_t rejected_messages() const override { return rejected(); }

    void set_every_evm(bool wanted) override { d_every_evm = wanted; }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star&) override
    {
        begin_input(available);
        for (stretch next; (next = next_stretch()).samples > 0;) {
            const gr_complex* samples[frame_format::max_chains];
            for (size_t c = 0; c < in.size(); c++)
                samples[c] = static_cast<const gr_complex*>(in[c]) + taken();
            if (!d_scheduled)
                take(listen_freely(next, samples));
            else if (!d_listener)
                break;
            else if (const size_t n = listen_on_command(next, samples))
                take(n);
        }
        end_input();
        return taken() ? 0 : wait_for_news();
    }

private:
    struct far_station {
        kernels::reassembler packets;
        uint64_t session = 0; //!< how often its frames' numbers have started anew
    };

    void command(const message_reader& message)
    {
        kernels::require(
            d_scheduled,
            "the block is not scheduled, so it takes no commands; make it with scheduled=True");
        if (message.text("kind") == "stop")
            return;
        require_room_for_command(d_waiting.size());
        // A listener may be far larger than its command, so one that must wait is only checked.
        auto checked = make_listener(message);
        fresh_starts(message);
        if (d_listener)
            d_waiting.push_back(message);
        else
            begin(message, std::move(checked));
    }

    //! The addresses whose frame numbers a command starts anew, each with its first number.
    std::map<unsigned, uint32_t> fresh_starts(const message_reader& message) const
    {
        std::map<unsigned, uint32_t> starts;
        const auto read = [&](const message_reader& own) {
            if (own.has("first_sequence"))
                starts[unsigned(own.number_or_zero("address", frame_format::max_address))] =
                    uint32_t(own.number("first_sequence", 0, UINT32_MAX));
        };
        read(message);
        if (message.text("kind") == "streams")
            for (const auto& stream : streams_command(message, d_format).own)
                read(stream.command);
        return starts;
    }

    void begin(const message_reader& message, std::unique_ptr<listener> next)
    {
        d_listener = std::move(next);
        for (const auto& [address, first] : fresh_starts(message)) {
            far_station& far = station_at(address);
            far = {kernels::reassembler(true, first), far.session + 1};
            d_decoder.start_numbers(first, address);
        }
    }

    far_station& station_at(unsigned address)
    {
        return d_stations.try_emplace(address, far_station{kernels::reassembler(d_scheduled)})
            .first->second;
    }

    std::unique_ptr<listener> make_listener(const message_reader& message)
    {
        return listener::make(message, d_format, d_decoder, d_separator,
                              [this](auto& frame) { deliver(frame); });
    }

    size_t listen_freely(const stretch& next, const gr_complex* const* samples)
    {
        d_decoder.push(next.time, samples, next.samples);
        while (auto frame = d_decoder.next())
            deliver(*frame);
        return next.samples;
    }

    size_t listen_on_command(const stretch& next, const gr_complex* const* samples)
    {
        listener& now = *d_listener;
        const uint64_t start = now.window.time, end = now.window.end();
        if (next.time < start)
            return size_t(std::min<uint64_t>(next.samples, start - next.time));
        const size_t n =
            size_t(std::min<uint64_t>(next.samples, end - std::min(end, next.time)));
        if (n > 0)
            now.push(next.time, samples, n);
        for (const gr::tag_t& tag : users_tags(n))
            if (pmt::eq(tag.key, tag_keys::covariance))
                d_covariance = tag.value;
        if (next.time + n >= end) {
            pmt::pmt_t report = now.report();
            if (d_decoder.chains() > 1)
                report = pmt::dict_add(report, pmt::mp("chains"),
                                       pmt::from_uint64(d_decoder.chains()));
            if (d_covariance)
                report = pmt::dict_add(report, pmt::mp("covariance"),
                                       std::exchange(d_covariance, nullptr));
            message_port_pub(ports::report, report);
            d_listener.reset();
            if (!d_waiting.empty()) {
                begin(d_waiting.front(), make_listener(d_waiting.front()));
                d_waiting.pop_front();
            }
            d_symbols_due = d_evm_due = true;
        }
        return n;
    }

    void deliver(kernels::decoded_frame& frame)
    {
        if (d_scheduled && (d_evm_due || d_every_evm))
            frame.evm = d_decoder.evm(frame);
        d_evm_due = d_evm_due && frame.header.code->is_nr() && std::isnan(frame.evm);
        // Scheduled, one frame of each run is shown, which a display can keep up with.
        if (std::exchange(d_symbols_due, !d_scheduled)) {
            const auto& symbols = d_decoder.symbols();
            const auto shown =
                pmt::init_c32vector(std::min(symbols.size(), symbols_shown), symbols);
            message_port_pub(ports::symbols, pmt::cons(describe(frame), shown));
        }
        for (size_t i = 0; i < frame.outcomes.size(); i++) {
            auto& payload = frame.outcomes[i].payload;
            d_damaged += !frame.outcomes[i].is_received();
            if (!payload)
                continue;
            d_received++;
            for (const auto& packet :
                 station_at(d_decoder.address())
                     .packets.add(frame.header.segments[i], std::move(*payload)))
                message_port_pub(
                    ports::packets,
                    pmt::cons(describe(frame), pmt::init_u8vector(packet.size(), packet)));
        }
    }

    pmt::pmt_t describe(const kernels::decoded_frame& frame)
    {
        pmt::pmt_t facts =
            make_message({{"time", pmt::from_uint64(frame.time)},
                          {"snr_db", pmt::from_double(frame.channel.snr_db())},
                          {"modulation", pmt::mp(frame.header.modulation->name())}});
        const unsigned address = d_decoder.address();
        if (address)
            facts = pmt::dict_add(facts, pmt::mp("address"), pmt::from_long(address));
        const uint64_t session = station_at(address).session;
        return session ? pmt::dict_add(facts, pmt::mp("session"), pmt::from_uint64(session))
                       : facts;
    }

    frame_format d_format;
    bool d_scheduled;
    kernels::frame_decoder d_decoder;
    kernels::stream_separator d_separator;
    std::map<unsigned, far_station> d_stations; //!< by address
    std::unique_ptr<listener> d_listener;
    std::deque<message_reader> d_waiting;
    bool d_symbols_due = true, d_evm_due = true;
    std::atomic<bool> d_every_evm{false};
    pmt::pmt_t d_covariance;
    std::atomic<uint64_t> d_received{0}, d_damaged{0};
};

} // namespace

mmse_receiver::sptr mmse_receiver::make(const frame_format& format, bool scheduled,
                                        bool track_phase, const std::string& equaliser,
                                        bool track_taps, long chains)
{
    if (equaliser != "mmse" && equaliser != "iterative")
        throw std::invalid_argument("no equaliser '" + equaliser + "'; use mmse or iterative");
    return gnuradio::make_block_sptr<mmse_receiver_impl>(
        format, scheduled,
        kernels::receiver_options{track_phase, equaliser == "iterative", track_taps},
        int(kernels::in_range("chains", chains, 1, frame_format::max_chains)));
}

} // namespace gr::beamlink
