// Every block's reading of its messages, and the work that follows. The input picks a chain of
// blocks, and sends it packets, sound commands, and commands with keys changed or missing.
#include "harnesses.h"

#include "blocks/messages.h"
#include "stepper.h"
#include <gnuradio/beamlink/awv_combine.h>
#include <gnuradio/beamlink/awv_weight.h>
#include <gnuradio/beamlink/burst_sampler.h>
#include <gnuradio/beamlink/channel_emulator.h>
#include <gnuradio/beamlink/fused_channel.h>
#include <gnuradio/beamlink/mmse_receiver.h>
#include <gnuradio/beamlink/pulse_shaper.h>
#include <gnuradio/beamlink/radio_impairments.h>
#include <gnuradio/beamlink/zp_transmitter.h>
#include <gnuradio/io_signature.h>
#include <numeric>

using namespace gr::beamlink;

namespace
{

constexpr size_t frame_bytes = 16;
const std::vector<gr_complex> even = {1, 1};

const char* const keys[] = {
    "kind",          "time",           "count",          "length",      "weights",
    "tx_weights",    "rx_weights",     "sequences",      "modulation",  "coding",
    "acknowledged",  "true_taps",      "true_noise",     "frame_bytes", "tx_count",
    "tx_length",     "tx_at",          "tx_pad",         "rx_at",       "rx_step",
    "rx_frequency",  "code_rate",      "address",        "trn_count",   "trn_length",
    "segment_slots", "segment_starts", "segment_lengths"};
const char* const words[] = {"frames", "slots", "capture", "stop",    "bpsk",   "qpsk", "16qam",
                             "64qam",  "none",  "conv",    "nr-ldpc", "256qam", "",     "\x1b"};

pmt::pmt_t any_value(choices& choose, int depth = 0)
{
    switch (choose.below(depth < 3 ? 13 : 10)) {
    case 0:
        return pmt::from_long(long(choose.below(8)));
    case 1:
        return pmt::from_long(choose.raw<int16_t>());
    case 2: {
        const uint64_t power = uint64_t{1} << choose.below(64);
        return pmt::from_uint64(power + choose.below(3) - 1);
    }
    case 3:
        return pmt::from_double(choose.raw<double>());
    case 4:
        return pmt::from_double(choose.raw<int16_t>() / 64.);
    case 5:
        return pmt::mp(choose.among(words));
    case 6:
    case 7: {
        std::vector<std::complex<double>> wide(choose.below(choose.one_in(4) ? 256 : 8), 1);
        if (!wide.empty()) {
            const size_t place = choose.below(wide.size());
            wide[place] = choose.raw<float>();
        }
        return choose.one_in(2) ? pmt::init_c64vector(wide.size(), wide)
                                : pmt::init_c32vector(wide.size(), {wide.begin(), wide.end()});
    }
    case 8: {
        std::vector<uint64_t> numbers(choose.below(5));
        for (uint64_t& number : numbers)
            number = uint64_t(int64_t(choose.raw<int8_t>()));
        return pmt::init_u64vector(numbers.size(), numbers);
    }
    case 9:
        return choose.one_in(2) ? pmt::PMT_NIL : pmt::PMT_T;
    case 10: {
        const pmt::pmt_t first = any_value(choose, depth + 1);
        return pmt::cons(first, any_value(choose, depth + 1));
    }
    case 11:
        return pmt::make_tuple(any_value(choose, depth + 1));
    default: {
        const pmt::pmt_t key = pmt::mp(choose.among(keys));
        return pmt::dict_add(pmt::make_dict(), key, any_value(choose, depth + 1));
    }
    }
}

std::vector<gr::block_sptr> make_chain(size_t kind, const frame_format& format)
{
    const auto channel = std::make_shared<channel_model>(
        2, 2, std::vector<channel_step>{{0, {{0.25, 0, 0, 0, even, even}}, {}}});
    std::vector<gr::block_sptr> chain = {
        zp_transmitter::make(format, "qpsk", frame_bytes, true)};
    if (kind == 0) {
        chain.push_back(fused_channel::make(channel, even, even, 40, 0, false, true));
    } else {
        chain.push_back(awv_weight::make(even, true, true));
        if (kind < 4) {
            const char* const forms[] = {"path", "tap", "fft"};
            chain.push_back(
                channel_emulator::make(channel, 40, 0, false, true, forms[kind - 1]));
        } else {
            const radio_faults faults{even, 10.5};
            const auto sender = radio_impairments::make(faults, nullptr, true);
            // A radio is deaf while it transmits, so another one receives.
            const auto silent = radio_impairments::make(faults, nullptr, true);
            chain.insert(chain.end(), {pulse_shaper::make(2, 0, true), sender,
                                       radio_impairments::make(faults, silent, true),
                                       burst_sampler::make(2, 0, "b", true)});
        }
        chain.push_back(awv_combine::make(even, true, true));
    }
    chain.push_back(mmse_receiver::make(format, true, kind % 2));
    return chain;
}

//! It has no handler, so what it is sent stays in its queue.
struct inbox : gr::block {
    inbox()
        : gr::block("inbox", gr::io_signature::make(0, 0, 0), gr::io_signature::make(0, 0, 0))
    {
        message_port_register_in(ports::packets);
    }
};

class session
{
public:
    explicit session(choices& choose)
        : d_choose(choose), d_format(8, 4, 12), d_chain(make_chain(choose.below(5), d_format)),
          d_inbox(gnuradio::make_block_sptr<inbox>())
    {
        d_chain.blocks().back()->message_port_sub(
            ports::packets, pmt::cons(d_inbox->alias_pmt(), ports::packets));
    }

    void act()
    {
        const size_t action = d_choose.below(8);
        if (action < 3) {
            send_command(d_choose.one_in(2));
        } else if (action < 5) {
            const auto data =
                pmt::make_u8vector(d_choose.below(frame_bytes + 1), uint8_t(action));
            d_packets.push_back(data);
            stepper::deliver(*d_chain.blocks()[0], "packets", pmt::cons(pmt::PMT_NIL, data));
        } else if (action == 5) {
            stepper::deliver(*d_chain.blocks()[0], "packets", any_value(d_choose));
        } else if (action == 6) {
            d_sound = false;
            tell_all(any_value(d_choose));
        } else {
            d_chain.step(1 + int(d_choose.below(1024)));
        }
    }

    size_t finish()
    {
        // A command may ask for more samples than there is time for.
        for (int steps = 0; steps < (d_sound ? 1000 : 12) && d_chain.step(2048);)
            steps++;
        size_t arrived = 0;
        while (const pmt::pmt_t pdu = d_inbox->delete_head_nowait(ports::packets))
            insist(arrived < d_packets.size() &&
                       pmt::equal(pmt::cdr(pdu), d_packets[arrived++]),
                   "a packet arrived that was not the next one sent");
        insist(!d_sound || arrived == d_frames_sent, "sound commands left a packet behind");
        return arrived;
    }

private:
    void send_command(bool spoiled)
    {
        const bool frames = d_frames_sent < d_packets.size();
        const size_t count = frames ? d_packets.size() - d_frames_sent : 1 + d_choose.below(3);
        const size_t length = d_format.shape(frame_bytes, 1, coding::named("nr-ldpc")).samples;
        std::vector<uint64_t> sequences;
        while (frames && sequences.size() < count)
            sequences.push_back(d_frames_sent++);
        pmt::pmt_t command =
            make_message({{"kind", pmt::mp(frames ? "frames" : words[1 + d_choose.below(2)])},
                          {"time", pmt::from_uint64(d_time)},
                          {"count", pmt::from_uint64(count)},
                          {"length", pmt::from_uint64(length)},
                          {"weights", pmt::init_c32vector(2, even)},
                          {"sequences", pmt::init_u64vector(sequences.size(), sequences)},
                          {"modulation", pmt::mp(words[4 + d_choose.below(4)])},
                          {"coding", pmt::mp(words[8 + d_choose.below(2)])},
                          {"true_noise", pmt::from_double(1e-3)},
                          {"frame_bytes", pmt::from_uint64(frame_bytes)},
                          {"tx_at", pmt::from_uint64(2 * d_time)},
                          {"tx_pad", pmt::from_uint64(10)},
                          {"rx_at", pmt::from_double(2. * double(d_time))},
                          {"rx_step", pmt::from_double(2)},
                          {"rx_frequency", pmt::from_double(0)}});
        if (frames && d_choose.one_in(3)) {
            std::vector<uint64_t> slots(count), starts(count), lengths(count, 512);
            std::iota(slots.begin(), slots.end(), 0);
            for (const auto& [key, value] : {std::pair{"coding", pmt::mp("nr-ldpc")},
                                             {"segment_slots", as_pmt(slots)},
                                             {"segment_starts", as_pmt(starts)},
                                             {"segment_lengths", as_pmt(lengths)}})
                command = pmt::dict_add(command, pmt::mp(key), value);
        }
        if (frames && d_choose.one_in(3)) {
            command = pmt::dict_add(command, pmt::mp("trn_count"), pmt::from_uint64(2));
            command = pmt::dict_add(command, pmt::mp("trn_length"),
                                    pmt::from_uint64(d_format.slot_samples()));
            d_time += 2 * d_format.slot_samples();
        }
        if (d_choose.one_in(4)) {
            std::vector<gr_complex> taps(count * (d_format.guard + 1));
            for (size_t i = 0; i < count; i++)
                taps[i * (d_format.guard + 1)] = 1;
            command = pmt::dict_add(command, pmt::mp("true_taps"),
                                    pmt::init_c32vector(taps.size(), taps));
            // They are not the taps of every chain.
            d_sound = false;
        }
        for (bool more = spoiled; more; more = d_choose.one_in(2)) {
            const pmt::pmt_t key = pmt::mp(d_choose.among(keys));
            command = d_choose.one_in(4) ? pmt::dict_delete(command, key)
                                         : pmt::dict_add(command, key, any_value(d_choose));
            d_sound = false;
        }
        d_time += count * length + 100;
        tell_all(command);
    }

    void tell_all(const pmt::pmt_t& command)
    {
        for (const gr::block_sptr& block : d_chain.blocks())
            stepper::deliver(*block, "command", command);
    }

    choices& d_choose;
    frame_format d_format;
    stepper d_chain;
    std::shared_ptr<inbox> d_inbox;
    std::vector<pmt::pmt_t> d_packets; //!< each fits one frame
    uint64_t d_time = 1000, d_frames_sent = 0;
    bool d_sound = true; //!< no command has been spoiled
};

} // namespace

size_t fuzz_commands(const uint8_t* data, size_t size)
{
    choices choose(data, size);
    session link(choose);
    for (int actions = 0; actions < 12 && choose.remain(); actions++)
        link.act();
    return link.finish();
}
