// The blocks under GNU Radio's own scheduler, through their public headers.
#include "reference.h"

#include <gnuradio/beamlink/awv_combine.h>
#include <gnuradio/beamlink/awv_weight.h>
#include <gnuradio/beamlink/channel_emulator.h>
#include <gnuradio/beamlink/fused_channel.h>
#include <gnuradio/beamlink/mmse_receiver.h>
#include <gnuradio/beamlink/zp_transmitter.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/top_block.h>

using namespace gr::beamlink;
using packets = std::vector<std::vector<uint8_t>>;

namespace
{

class packet_store : public gr::block
{
public:
    packet_store()
        : gr::block("store", gr::io_signature::make(0, 0, 0), gr::io_signature::make(0, 0, 0))
    {
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { keep(pdu); });
    }

    //! After the run, which may end with the last ones still in the queue.
    packets contents()
    {
        while (const pmt::pmt_t pdu = delete_head_nowait(d_port))
            keep(pdu);
        return d_packets;
    }

private:
    void keep(const pmt::pmt_t& pdu)
    {
        d_packets.push_back(pmt::u8vector_elements(pmt::cdr(pdu)));
    }

    const pmt::pmt_t d_port = pmt::mp("packets");
    packets d_packets;
};

//! From an unscheduled transmitter through `middle` to a receiver, with junk among the packets.
packets carry(const packets& sent, const char* modulation, const char* coding,
              std::vector<gr::block_sptr> middle, int max_items)
{
    const frame_format format(24, 8);
    const auto transmitter = zp_transmitter::make(format, modulation, 200, false, coding);
    const auto receiver = mmse_receiver::make(format, false, max_items % 2);
    const auto store = gnuradio::make_block_sptr<packet_store>();
    transmitter->set_log_level("off");
    for (const auto& packet : sent) {
        transmitter->_post(pmt::mp("packets"), pmt::cons(pmt::PMT_NIL, pmt::mp("no bytes")));
        transmitter->_post(pmt::mp("packets"),
                           pmt::cons(pmt::PMT_NIL, pmt::init_u8vector(packet.size(), packet)));
    }
    transmitter->_post(pmt::mp("system"), pmt::cons(pmt::mp("done"), pmt::from_long(1)));

    const auto flowgraph = gr::make_top_block("link");
    middle.push_back(receiver);
    gr::block_sptr source = transmitter;
    for (const gr::block_sptr& sink : middle) {
        for (int port = 0; port < source->output_signature()->max_streams(); port++)
            flowgraph->connect(source, port, sink, port);
        source = sink;
    }
    flowgraph->msg_connect(receiver, "packets", store, "packets");
    flowgraph->run(max_items);
    CHECK(transmitter->rejected_messages() == sent.size());
    CHECK(receiver->frames_received() == transmitter->frames_sent());
    return store->contents();
}

} // namespace

TEST_CASE("packets cross a fading channel in every form, modulation and coding")
{
    in_every_vector_form([] {
        draws random(1);
        const std::vector<gr_complex> tx = {1, 1, 1}, rx = {1, 1, 1, 1, 1};
        const std::vector<path> paths = {{0.1, 0, 0, 1e-7, tx, rx},
                                         {0.02, 0, 5, -1e-7, tx, rx}};
        const auto channel =
            std::make_shared<channel_model>(3, 5, std::vector<channel_step>{{0, paths, {}}});
        const char* const modulations[] = {"bpsk", "qpsk", "16qam", "64qam"};
        const char* const forms[] = {"path", "tap", "fft", "fused"};
        for (size_t trial = 0; trial < 8; trial++) {
            CAPTURE(trial);
            const std::string form = forms[(trial + trial / 4) % 4];
            const bool vectors = trial >= 4;
            std::vector<gr::block_sptr> middle = {fused_channel::make(channel, tx, rx, 45, 1)};
            if (form != "fused")
                middle = {awv_weight::make(tx, false, vectors),
                          channel_emulator::make(channel, 45, 1, false, vectors, form),
                          awv_combine::make(rx, false, vectors)};
            const packets sent = {random.bytes(1), {}, random.bytes(random.between(200, 700))};
            CHECK(carry(sent, modulations[trial % 4], trial < 4 ? "none" : "conv", middle,
                        int(random.between(50, 5000))) == sent);
        }
    });
}
