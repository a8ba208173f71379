"""The iterative equaliser, tap tracking, and frames that have a layout of their own."""

import numpy as np
import pytest
from gnuradio import beamlink, blocks, gr
from harness import gaussian, listen, post, transmit, until

FRAMES = 20
NOTCH, NULL = [0.6, 0.7j, -0.39], [0.71, 0.71j]


def frames(rng, mcs, frame_format=None):
    frame, packets = beamlink.FrameSettings(mcs=mcs), [rng.bytes(1024) for _ in range(FRAMES)]
    return transmit(packets, frame_format, frame.modulation, coding=frame.coding)


def noisy(rng, x, snr_db):
    return x + 10 ** (-snr_db / 20) * gaussian(rng, len(x))


def arrived(y, frame_format=None, **options):
    block = beamlink.mmse_receiver(frame_format or beamlink.FrameFormat(), **options)
    return len(listen(block, "packets", y))


def report(y, **options):
    block = beamlink.mmse_receiver(scheduled=True, **options)
    post(block, "command", {"kind": "frames", "time": 0, "count": 1, "length": len(y)})
    return listen(block, "report", y)[0]


@pytest.mark.parametrize(
    ("mcs", "taps", "snr_db"), [("8", NOTCH, 10.6), ("12", NOTCH, 18.7), ("qpsk", NULL, 19)]
)
def test_the_iterative_equaliser_works_where_the_linear_one_loses_most_frames(mcs, taps, snr_db):
    rng, frame_format = np.random.default_rng(1), beamlink.FrameFormat(256, 4)
    x = np.convolve(frames(rng, mcs, frame_format), taps)
    assert arrived(noisy(rng, x, snr_db), frame_format, equaliser="iterative") >= FRAMES - 1
    assert arrived(noisy(rng, x, snr_db), frame_format) < FRAMES // 2


@pytest.mark.parametrize("track_phase", [False, True])
@pytest.mark.parametrize(
    ("mcs", "snr_db"), [("8", 8), ("12.4", 20), ("16qam+conv", 14), ("qpsk", 17)]
)
def test_paths_that_turn_apart_within_a_frame_are_followed(mcs, snr_db, track_phase):
    rng = np.random.default_rng(2)
    x = frames(rng, mcs)
    turns = FRAMES * np.arange(len(x)) / len(x)
    y = noisy(
        rng, 0.9 * x * np.exp(1.5j * turns) + 0.44 * np.roll(x, 3) * np.exp(0.2j * turns), snr_db
    )
    assert arrived(y, track_phase=track_phase) <= FRAMES // 4
    assert arrived(y, track_phase=track_phase, track_taps=True) >= FRAMES - 1


def test_the_report_has_the_delay_spread_and_the_speed_of_the_taps():
    rng = np.random.default_rng(3)
    x = frames(rng, "12")
    turn = np.exp(2e-4j * np.arange(len(x)))
    y = noisy(rng, 0.8 * x + 0.6 * np.roll(x, 5) * turn, 22)
    found = report(y, track_taps=True)
    assert found["delay_spread"].tolist() == [5] * FRAMES
    # The shared phase takes the paths' mean turn, which leaves 0.8 x 0.6 of their difference.
    assert np.median(found["tap_speed"]) == pytest.approx(0.48 * 2e-4, rel=0.15)
    assert not report(noisy(rng, x, 22), track_taps=True)["tap_speed"].any()


def scheduled(packet, meta=None, **command):
    block = beamlink.zp_transmitter(scheduled=True)
    post(block, "packets", (meta, packet))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(block, sink)
    flowgraph.start()
    until(lambda: block.empty_p(beamlink.to_message("packets")))
    count = command.setdefault("count", 1)
    post(block, "command", {"kind": "frames", "time": 0, "sequences": np.arange(count)} | command)
    post(block, "command", {"kind": "stop"})
    flowgraph.wait()
    return np.array(sink.data()), block.rejected_messages()


@pytest.mark.parametrize("coding", ["none", "conv", "ldpc-3/4"])
def test_a_header_names_a_pad_for_an_echo_far_past_the_formats(coding):
    rng, packet = np.random.default_rng(4), bytes(range(250)) * 4
    length = beamlink.FrameFormat().frame_samples(1024, 2, coding, block=512, pad=64)
    echo = np.zeros(41, complex)
    echo[[0, 40]] = 1, 0.7j

    def received(**layout):
        x, _ = scheduled(packet, coding=coding, **layout)
        block = beamlink.mmse_receiver(equaliser="iterative")
        return [data for _, data in listen(block, "packets", noisy(rng, np.convolve(x, echo), 25))]

    assert received(length=length, block=512, pad=64) == [packet]
    assert length < beamlink.FrameFormat().frame_samples(1024, 2, coding)
    if coding == "none":
        assert received(length=2 * length) == []


@pytest.mark.parametrize("layout", [{"block": 100}, {"pad": 5}, {"block": -1}, {"pad": "8"}])
def test_a_layout_that_no_header_can_name_is_refused(layout):
    x, rejected = scheduled(b"x", length=20000, **layout)
    assert (len(x), rejected) == (0, 1)


def test_a_packet_may_ask_for_shorter_frames():
    length = beamlink.FrameFormat().frame_samples(100, 2)
    x, _ = scheduled(bytes(250), {"beamlink_frame_bytes": 100}, count=3, length=length)
    assert report(x)["payload_bytes"].tolist() == [100, 100, 50]
