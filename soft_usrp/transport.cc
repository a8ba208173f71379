#include "transport.h"

#include <algorithm>

namespace gr::beamlink::soft_usrp
{
namespace
{

constexpr size_t header_bytes = 16, sample_bytes = 4;
constexpr double ideal_buffer_s = 0.5, ideal_packet_s = 0.002;

size_t packet_of(const options& chosen, double rate_hz, size_t frame_bytes)
{
    return chosen.device.named() ? (frame_bytes - header_bytes) / sample_bytes
                                 : size_t(std::clamp(ideal_packet_s * rate_hz, 16.0, 8000.0));
}

stream_buffer holding(const options& chosen, double rate_hz, size_t packet, size_t on_host,
                      size_t channels)
{
    const model& device = chosen.device;
    if (chosen.buffer_s || !device.named())
        return {packet, std::llround(chosen.buffer_s.value_or(ideal_buffer_s) * rate_hz)};
    return {packet, tick(on_host + device.shared_fifo_samples / channels)};
}

} // namespace

stream_buffer receive_buffer(const options& chosen, double rate_hz, size_t channels, size_t spp)
{
    size_t packet = packet_of(chosen, rate_hz, chosen.recv_frame_size);
    packet = spp ? std::min(spp, packet) : packet;
    // On USB a frame holds one packet, of any channel. On Ethernet each channel has a socket.
    const size_t socket_bytes = std::min(chosen.recv_buff_size, chosen.rmem_max);
    const size_t samples =
        chosen.device.on_usb
            ? chosen.num_recv_frames * packet / channels + chosen.device.fifo_samples
            : socket_bytes / (header_bytes + sample_bytes * packet) * packet;
    return holding(chosen, rate_hz, packet, samples, channels);
}

stream_buffer transmit_buffer(const options& chosen, double rate_hz, size_t channels)
{
    // On Ethernet, flow control lets the host send no more than the FPGA holds.
    const size_t packet = packet_of(chosen, rate_hz, chosen.send_frame_size);
    const size_t frames = chosen.device.on_usb ? chosen.num_send_frames : 0;
    return holding(chosen, rate_hz, packet,
                   frames * packet / channels + chosen.device.fifo_samples, channels);
}

double command_queue::next_ack_s()
{
    const double ran_s = d_unacknowledged_s.front();
    d_unacknowledged_s.pop_front();
    return ran_s + d_device.latency_s;
}

command_queue::outcome command_queue::write(double now_s, double due_s)
{
    // RFNoC waits for room before it sends. A B210 sends, and then waits if the queue is full.
    const auto is_full = [&] { return d_unacknowledged_s.size() >= d_device.command_queue; };
    const double sent_s = is_full() ? std::max(now_s, next_ack_s()) : now_s;
    d_last_s = std::max({sent_s + d_device.latency_s, due_s, d_last_s});
    d_unacknowledged_s.push_back(d_last_s);
    return {d_last_s, d_device.on_usb && is_full() ? std::max(sent_s, next_ack_s()) : sent_s};
}

command_queue::outcome command_queue::read(double now_s, double due_s)
{
    const double runs_s = write(now_s, due_s).runs_s;
    d_unacknowledged_s.clear();
    return {runs_s, runs_s + d_device.latency_s};
}

} // namespace gr::beamlink::soft_usrp
