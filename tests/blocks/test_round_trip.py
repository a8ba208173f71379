"""Any packets, in any format, through any channel that the pad covers, however they are cut."""

import numpy as np
import pytest
from gnuradio import beamlink, gr
from gnuradio.beamlink.blocks.emulator import fused_channel
from harness import Inbox, finish, post


def spread(rng, most):
    """1 to `most`, with as many small values as large."""
    return int(most ** rng.random() + 0.5)


def draw_channel(rng, pad):
    """One strong path and weaker echoes, which leave no null that 64-QAM could not bear."""
    echoes, first = rng.integers(4), rng.integers(40)
    gains = np.exp(2j * np.pi * rng.random(echoes + 1)) * [1, *rng.uniform(0, 0.2, echoes)]
    delays = first + rng.integers(pad + 1, size=echoes + 1)
    omegas = rng.uniform(-1, 1, (2, echoes + 1))
    return beamlink.Channel.from_paths(gains, delays, *omegas, spread(rng, 20), spread(rng, 20))


def middle(rng, channel, flowgraph):
    """The first and the last block between the two streams."""
    tx, rx = beamlink.find_beams(channel, "ievd", seed=1)
    form, vectors = rng.choice(["path", "tap", "fft", "fused"]), bool(rng.integers(2))
    if form == "fused":
        return (fused_channel(channel, 50, tx_weights=tx, rx_weights=rx),) * 2
    weight, combine = (
        beamlink.awv_weight(tx, False, vectors),
        beamlink.awv_combine(rx, False, vectors),
    )
    emulator = beamlink.channel_emulator(channel, 50, vector_stream=vectors, form=form)
    for source, sink in ((weight, emulator), (emulator, combine)):
        for port in range(source.output_signature().max_streams()):
            flowgraph.connect((source, port), (sink, port))
    return weight, combine


@pytest.mark.parametrize("seed", range(64))
def test_packets_come_back_whole_and_in_order(seed):
    rng = np.random.default_rng(seed)
    block, pad, frame_bytes = spread(rng, 600), spread(rng, 70) - 1, spread(rng, 700)
    # The last frame's echoes must end within its own guard.
    frame_format = beamlink.FrameFormat(block, pad, pad + 40 + int(rng.integers(50)))
    modulation = ["bpsk", "qpsk", "16qam", "64qam"][seed % 4]
    coding, track_phase = ["none", "conv"][seed // 4 % 2], bool(seed // 8 % 2)
    sizes = [0, 1, frame_bytes, frame_bytes + 1, 2 * frame_bytes - 1, spread(rng, 3 * frame_bytes)]
    packets = [rng.bytes(size) if rng.integers(4) else bytes(size) for size in rng.choice(sizes, 4)]

    transmitter = beamlink.zp_transmitter(frame_format, modulation, frame_bytes, coding=coding)
    receiver = beamlink.mmse_receiver(frame_format, track_phase=track_phase)
    for packet in packets:
        post(transmitter, "packets", (None, packet))
    post(transmitter, "system", ("done", 1))
    flowgraph, inbox = gr.top_block(), Inbox()
    first, last = middle(rng, draw_channel(rng, pad), flowgraph)
    flowgraph.connect(transmitter, first)
    flowgraph.connect(last, receiver)
    flowgraph.msg_connect(receiver, "packets", inbox, "in")
    for each in (transmitter, first, last):
        each.set_max_noutput_items(16 + spread(rng, 10_000))
    finish(flowgraph)

    assert [data for _, data in inbox.messages()] == packets
    assert {about["modulation"] for about, _ in inbox.messages()} == {modulation}
    assert receiver.frames_damaged() == 0
