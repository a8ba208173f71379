"""The transmitter and the receiver, with no controller."""

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, gr
from harness import Inbox, db, finish, frame_tags, gaussian, listen, post, receive, transmit
from scipy import special

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


def data_of(pdus):
    return [data for _, data in pdus]


def test_the_preamble_is_the_golay_pair_of_802_11ad():
    samples = transmit([b""]).real
    ga, gb = samples[:128], samples[192:320]
    assert "".join("+" if chip > 0 else "-" for chip in ga[:16]) == "++-------+-++--+"
    assert "".join("+" if chip > 0 else "-" for chip in gb[:16]) == "--+++++++-+--++-"
    total = np.correlate(ga, ga, "full") + np.correlate(gb, gb, "full")
    assert np.array_equal(total, 256 * (np.arange(255) == 127))


@pytest.mark.parametrize("modulation", BITS)
def test_blocks_are_zero_padded_at_unit_power_even_for_zero_bytes(modulation):
    samples = transmit([bytes(30000)], modulation=modulation, frame_bytes=30000)
    blocks = samples[384 + 96 + 8 : -56].reshape(-1, 40)
    assert not blocks[:, 32:].any()
    assert len(np.unique(blocks[:, :32])) == 2 ** BITS[modulation]
    assert np.mean(np.abs(blocks[:, :32]) ** 2) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("seed", range(24))
def test_round_trip_of_any_format_through_echoes(seed):
    rng = np.random.default_rng(seed)
    pad = int(rng.choice([0, 1, 8, 33, 64, 200]))
    frame_format = beamlink.FrameFormat(int(rng.choice([1, 7, 32, 448, 1001])), pad)
    packets = [rng.bytes(size) for size in rng.permutation([0, 1, 99, 100, 101, 333])]
    sent = transmit(packets, frame_format, list(BITS)[seed % 4], 100)
    taps = np.zeros(pad + 1, complex)
    taps[rng.integers(0, pad + 1, 3)] = np.array([0.2, 0.3, 1]) * np.exp(2j * np.pi * rng.random(3))
    y = np.convolve(np.pad(sent, (rng.integers(0, 3000), 0)), taps)
    y += 0.005 * gaussian(rng, len(y))
    assert data_of(receive(y * 10 ** rng.uniform(-4, 4), frame_format)) == packets


def test_a_frame_and_a_block_far_longer_than_a_buffer(vector_form):
    frame_format, packet = beamlink.FrameFormat(20000, 16), np.random.default_rng(1).bytes(65535)
    sent = transmit([packet], frame_format, "16qam", 65535)
    assert data_of(receive(np.convolve(sent, [1, 0.5j]), frame_format)) == [packet]


def test_results_do_not_depend_on_how_the_stream_is_cut():
    rng = np.random.default_rng(3)
    y = np.convolve(transmit([rng.bytes(100) for _ in range(40)]), [0.6, 0, 0.8j])
    y += 0.19 * gaussian(rng, len(y))
    runs = [receive(y, max_items=items) for items in (100_000, 333, 7)]
    assert 5 < len(runs[0]) < 40
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 6), ("qpsk", 9), ("16qam", 16), ("64qam", 22)]
)
def test_frame_errors_follow_the_closed_form(modulation, snr_db):
    rng, count, bits = np.random.default_rng(4), 1000, BITS[modulation]
    sent = transmit([rng.bytes(44) for _ in range(count)], modulation=modulation)
    pdus = receive(sent + 10 ** (-snr_db / 20) * gaussian(rng, len(sent)))

    def arrival_rate(snr):
        levels, axes = (2, 384) if bits == 1 else (2 ** (bits // 2), 2 * 384 // bits)
        distance = 2 * snr if bits == 1 else 3 * snr / (2**bits - 1)
        return (1 - (1 - 1 / levels) * special.erfc(np.sqrt(distance / 2))) ** axes

    # The estimated taps may cost a little, and 0.06 is four standard errors.
    worst, best = arrival_rate(10 ** (snr_db / 10 - 0.015)), arrival_rate(10 ** (snr_db / 10))
    assert worst - 0.06 < len(pdus) / count < best + 0.06
    assert np.mean([metadata["snr_db"] for metadata, _ in pdus]) == pytest.approx(snr_db, abs=0.15)


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30, -3])
@pytest.mark.parametrize("place", [50, 400, 700])
def test_damage_costs_only_the_packet_that_it_is_in(damage, place):
    packets = [bytes([i]) * 300 for i in range(3)]
    y = transmit(packets, frame_bytes=100)
    start = 4 * len(y) // 9 + place
    y[start : start + 250] = damage
    # A few lost chips of a preamble need not cost even that.
    assert data_of(receive(y)) in ([packets[0], packets[2]], packets if place == 50 else None)


def test_noise_alone_gives_no_frame():
    block = beamlink.mmse_receiver()
    assert listen(block, "packets", gaussian(np.random.default_rng(5), 1_000_000)) == []
    assert block.frames_damaged() == 0


def test_slots_measure_the_taps_and_the_noise():
    rng, noise = np.random.default_rng(6), 0.5
    taps = np.zeros(65, complex)
    taps[[0, 9, 64]] = [1, 0.3j, -0.5]
    y = np.tile(np.convolve(transmit([b""])[:384], taps)[:384], 200)
    block = beamlink.mmse_receiver(scheduled=True)
    post(block, "command", {"kind": "slots", "time": 1000, "count": 200, "length": 384})
    [report] = listen(
        block, "report", y + np.sqrt(noise) * gaussian(rng, len(y)), frame_tags(0, 1000, 384)
    )
    error = report["taps"].reshape(200, 65) - taps
    assert db(np.mean(np.abs(error) ** 2)) == pytest.approx(db(noise / 256), abs=0.2)
    assert np.mean(report["noise"]) == pytest.approx(noise, rel=0.02)


def test_a_scheduled_receiver_delivers_once_and_in_order():
    packets = [bytes([i]) * 200 for i in range(3)]
    frames = transmit(packets, frame_bytes=100).reshape(6, -1)
    order = [1, 3, 2, 2, 5, 0, 1, 4]
    block = beamlink.mmse_receiver(scheduled=True)
    post(block, "command", {"kind": "frames", "time": 0, "count": 8, "length": frames.shape[1]})
    assert data_of(listen(block, "packets", frames[order].ravel())) == packets


JUNK = [pmt.PMT_T, pmt.intern("x"), pmt.cons(pmt.from_long(1), pmt.from_long(2)), {"kind": "dance"}]
JUNK += [{"kind": "slots", "time": -1, "length": 384}, {"kind": "slots", "time": 0, "length": 5}]


def test_malformed_messages_are_counted_and_spoil_nothing():
    transmitter = beamlink.zp_transmitter(scheduled=True)
    receiver = beamlink.mmse_receiver(scheduled=True)
    for junk in JUNK:
        post(transmitter, "packets", junk)
        post(transmitter, "command", junk)
        post(receiver, "command", junk)
    post(
        transmitter,
        "command",
        {"kind": "frames", "time": 0, "length": 9000, "sequences": np.array([7])},
    )
    for block in (transmitter, receiver):
        post(block, "command", {"kind": "slots", "time": 0, "count": 2, "length": 384})
        post(block, "command", {"kind": "stop"})
    flowgraph, inbox = gr.top_block(), Inbox()
    flowgraph.connect(transmitter, receiver)
    flowgraph.msg_connect(receiver, "report", inbox, "in")
    finish(flowgraph)
    assert transmitter.rejected_messages() == 2 * len(JUNK) + 1
    assert receiver.rejected_messages() == len(JUNK)
    assert inbox.messages()[0]["taps"][[0, 1, 65]].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: beamlink.FrameFormat(0, 8), "block is 0"),
        (lambda: beamlink.FrameFormat(32, -1), "pad is -1"),
        (lambda: beamlink.FrameFormat(32, 100, 50), "guard is 50"),
        (lambda: beamlink.zp_transmitter(modulation="8psk"), "no modulation '8psk'"),
        (lambda: beamlink.zp_transmitter(frame_bytes=0), "frame_bytes is 0"),
        (
            lambda: beamlink.zp_transmitter(beamlink.FrameFormat(1, 4000), "bpsk", 60000),
            "would exceed",
        ),
    ],
)
def test_bad_formats_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
