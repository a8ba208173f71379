"""What the receiver offers to carrier recovery: raw captures, and phase tracking."""

import numpy as np
import pytest
from gnuradio import beamlink, gr
from harness import Inbox, db, finish, gaussian, listen, post, transmit


def drifted(rng, x, snr_db, frequency=0, walk=0):
    """The received samples, and the true phase."""
    phase = 1 + np.cumsum(2 * np.pi * frequency + walk * rng.standard_normal(len(x)))
    return x * np.exp(1j * phase) + 10 ** (-snr_db / 20) * gaussian(rng, len(x)), phase


def receive(y, frame_format=None, port="packets", track_phase=True, **options):
    block = beamlink.mmse_receiver(frame_format or beamlink.FrameFormat(), track_phase=track_phase)
    return listen(block, port, y, **options)


def test_a_capture_holds_the_slots_that_were_sent_and_zeros_elsewhere():
    transmitter = beamlink.zp_transmitter(scheduled=True)
    receiver = beamlink.mmse_receiver(scheduled=True)
    capture = {"kind": "capture", "time": 100, "length": 2000, "tx_count": 3, "tx_length": 500}
    post(transmitter, "command", capture | {"time": 150})
    post(transmitter, "command", capture | {"tx_length": 383})
    post(receiver, "command", capture)
    post(receiver, "command", capture | {"count": 2, "length": 2**21 + 1})
    for block in (transmitter, receiver):
        post(block, "command", {"kind": "capture", "time": 5000, "count": 2, "length": 384})
        post(block, "command", {"kind": "stop"})
    flowgraph, inbox = gr.top_block(), Inbox()
    flowgraph.connect(transmitter, receiver)
    flowgraph.msg_connect(receiver, "report", inbox, "in")
    finish(flowgraph)

    first, second = inbox.messages()
    slot = transmit([b""])[:384]
    assert (first["kind"], first["time"]) == ("capture", 100)
    assert np.array_equal(first["samples"], np.pad(np.tile(np.pad(slot, (0, 116)), 3), (50, 450)))
    assert np.array_equal(second["samples"], np.tile(slot, 2))
    assert transmitter.rejected_messages() == receiver.rejected_messages() == 1


@pytest.mark.parametrize(
    ("modulation", "snr_db", "loss_db"),
    [("bpsk", 9, 0.1), ("qpsk", 12, 0.15), ("16qam", 19, 0.25), ("64qam", 25, 0.5)],
)
def test_tracking_leaves_little_more_error_than_the_noise(modulation, snr_db, loss_db):
    rng = np.random.default_rng(1)
    x = transmit([rng.bytes(768) for _ in range(30)], modulation=modulation)
    sent = x.reshape(30, -1)[:, 488:-56].reshape(30, -1, 40)[:, :, :32].reshape(30, -1)[:, :1024]

    def error_db(track_phase, *drift):
        y, _ = drifted(np.random.default_rng(2), x, snr_db, *drift)
        symbols = [data for _, data in receive(y, port="symbols", track_phase=track_phase)]
        return db(np.mean(np.abs(symbols - sent) ** 2)) + snr_db

    assert error_db(True) < error_db(False) + 0.05
    assert error_db(True, 1e-4, 0.005) < error_db(False) + loss_db
    assert error_db(False, 1e-4, 0.005) > 5


@pytest.mark.parametrize(("modulation", "snr_db", "walk"), [("qpsk", 16, 0.005), ("64qam", 32, 0)])
@pytest.mark.parametrize(("block", "pad"), [(1, 2), (1, 8), (7, 33), (32, 200), (5000, 8)])
def test_any_block_is_followed_across_its_pads(block, pad, modulation, snr_db, walk):
    rng, frame_format = np.random.default_rng(3), beamlink.FrameFormat(block, pad)
    packets = [rng.bytes(1024) for _ in range(4)]
    x = np.convolve(transmit(packets, frame_format, modulation), [0.9, 0, 0.4j])
    y, _ = drifted(rng, x, snr_db, -1e-4, walk)
    assert [data for _, data in receive(y, frame_format)] == packets


@pytest.mark.parametrize("true_taps", [False, True])
@pytest.mark.parametrize("frequency", [-1e-4, 3e-5])
def test_the_report_has_the_slope_of_each_good_frame(frequency, true_taps):
    rng = np.random.default_rng(4)
    x = transmit([rng.bytes(1024) for _ in range(6)])
    length = len(x) // 6
    y, phase = drifted(rng, x, 15, frequency, 0.005)
    y[2 * length + 1000 : 2 * length + 1100] = np.nan
    command = {"kind": "frames", "time": 0, "count": 6, "length": length}
    if true_taps:
        command |= {"true_taps": np.tile(np.eye(65, dtype=complex)[0], 6), "true_noise": 0.03}
        command |= {"modulation": "qpsk", "frame_bytes": 1024}

    def report(track_phase):
        block = beamlink.mmse_receiver(scheduled=True, track_phase=track_phase)
        post(block, "command", command)
        return listen(block, "report", y)[0]

    tracked, good = report(True), [0, 1, 3, 4, 5]
    first, last = 160, length - 72
    turns = np.diff(phase.reshape(6, -1)[good][:, [first, last]])[:, 0] / (2 * np.pi)
    assert tracked["received"].tolist() == good
    assert tracked["frequency"] == pytest.approx(turns / (last - first), abs=4e-6)
    assert "frequency" not in report(False)


def test_tracking_does_not_depend_on_how_the_stream_is_cut():
    rng = np.random.default_rng(5)
    y, _ = drifted(rng, transmit([rng.bytes(100) for _ in range(10)]), 10, 1e-4, 0.005)
    runs = [receive(y, port="symbols", max_items=items) for items in (100_000, 333, 7)]
    symbols = [np.array([data for _, data in run]) for run in runs]
    assert len(symbols[0]) >= 9
    assert np.array_equal(symbols[0], symbols[1])
    assert np.array_equal(symbols[0], symbols[2])
