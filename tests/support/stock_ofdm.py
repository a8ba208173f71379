"""GNU Radio's own OFDM modem, through an array and past an interferer."""

import numpy as np
from gnuradio import beamlink, blocks, digital, gr
from harness import finish, gaussian, through
from plane_waves import line, waves

PACKET_BYTES = 96


def preamble():
    return modulated(bytes(PACKET_BYTES))[:160]


def modulated(data):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(
        blocks.vector_source_b(list(data)),
        blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "packet_len"),
        digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=2),
        sink,
    )
    finish(flowgraph)
    return np.array(sink.data())


def demodulated(samples):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    receiver = digital.ofdm_rx(packet_length_tag_key="packet_len", bps_payload=2)
    flowgraph.connect(blocks.vector_source_c(samples.tolist()), receiver, sink)
    finish(flowgraph)
    return bytes(sink.data())


def at_the_elements(rng, packets, snr_db=15, interferer_db=20):
    """The data, and a line of 8 that has it from 10° and white noise from -12°, in the first sidelobe."""
    data = rng.bytes(packets * PACKET_BYTES)
    sent = modulated(data)
    power = np.mean(np.abs(sent) ** 2)
    # Even on a clean channel the stock receiver misses packets that have no gap between them, and
    # it holds back the end of its stream.
    sent = np.pad(np.pad(sent.reshape(packets, -1), [(0, 0), (200, 0)]).ravel(), (1000, 12_000))
    other = np.sqrt(power * 10 ** (interferer_db / 10)) * gaussian(rng, len(sent))
    noise = np.sqrt(power / 10 ** (snr_db / 10)) * gaussian(rng, 8, len(sent))
    return data, waves(line(8), [10, -12]) @ [sent, other] + noise


def combiners():
    """By name. Each call gives new blocks."""
    fixed = beamlink.awv_combine(steering=8)
    fixed.steer(10)
    return {
        "one element": beamlink.awv_combine(np.eye(8)[0]),
        "steered beam": fixed,
        "direction": beamlink.adaptive_combiner(8, 10),
        "pilot": beamlink.adaptive_combiner(8, pilot=preamble()),
    }


def arrived(combiner, elements):
    return demodulated(through(combiner, elements)[0])
