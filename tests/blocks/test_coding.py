"""Coded frames, against a convolution in NumPy and the code's union bound."""

import zlib

import numpy as np
import pmt
import pytest
from gnuradio import beamlink, blocks, gr
from harness import (
    assert_refused,
    command,
    finish,
    gaussian,
    listen,
    post,
    receive,
    transmit,
    until,
)
from scipy import special

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
BODY = 384 + 3 * (96 + 8)
# The number of error events of the (133, 171) code at each distance.
SPECTRUM = {10: 11, 12: 38, 14: 193, 16: 1331, 18: 7275, 20: 40406}


def output_of(transmitter):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(transmitter, sink)
    finish(flowgraph)
    return np.array(sink.data())


def coded(packets, frame_format=None, modulation="qpsk", frame_bytes=1024):
    frame_format = frame_format or beamlink.FrameFormat()
    block = beamlink.zp_transmitter(frame_format, modulation, frame_bytes, coding="conv")
    for packet in packets:
        post(block, "packets", (None, packet))
    post(block, "system", ("done", 1))
    return output_of(block)


def noisy(rng, x, snr_db):
    return x + 10 ** (-snr_db / 20) * gaussian(rng, len(x))


def data_of(pdus):
    return [data for _, data in pdus]


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")


def with_crc(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def convolved(bits):
    generators = [[int(digit) for digit in f"{octal:07b}"] for octal in (0o133, 0o171)]
    return np.stack([np.convolve(bits, g) % 2 for g in generators], axis=1).ravel()


def reference_code(bits):
    """Convolved and interleaved as docs/formats.md says."""
    code = convolved(bits)
    n = len(code)
    stride = next(s for s in range(n * 381966 // 10**6, n) if np.gcd(s, n) == 1)
    return code[np.argsort(np.arange(n) * stride % n)]


@pytest.mark.parametrize("size", [0, 1, 100, 1024])
def test_the_encoder_is_the_convolution_of_the_uncoded_frame(size):
    packet = np.random.default_rng(size).bytes(size)
    plain = transmit([packet], modulation="bpsk").real > 0
    sent = coded([packet], modulation="bpsk").real > 0

    # The uncoded frame is scrambled alike, so only the flag and the two CRCs change.
    fields = [bytes([0, 0, 0, 0, size % 256, size // 256, flags, 1]) for flags in (12, 28)]
    header = plain[384:480] ^ bits_of(with_crc(fields[0])) ^ bits_of(with_crc(fields[1]))
    body = plain[488:-56].reshape(-1, 40)[:, :32].ravel()[: 8 * size + 32]
    for head in fields:
        body = body ^ bits_of(with_crc(head + packet)[8:]) ^ bits_of(packet + bytes(4))

    header_blocks = sent[384:BODY].reshape(3, -1)[:, :96].ravel()
    body_blocks = sent[BODY:-56].reshape(-1, 40)[:, :32].ravel()
    assert np.array_equal(header_blocks[84:], reference_code(header))
    assert np.array_equal(body_blocks, np.resize(reference_code(body), len(body_blocks)))
    assert 0 <= len(body_blocks) - (16 * size + 76) < 32


@pytest.mark.parametrize("seed", range(16))
def test_round_trip_of_any_format_among_uncoded_frames(seed):
    rng = np.random.default_rng(seed)
    pad, modulation = int(rng.choice([0, 1, 8, 33, 200])), list(BITS)[seed % 4]
    frame_format = beamlink.FrameFormat(int(rng.choice([1, 7, 32, 448, 1001])), pad)
    packets = [rng.bytes(size) for size in rng.permutation([0, 1, 99, 100, 101, 333])]
    x = [send(packets, frame_format, modulation, 100) for send in (coded, transmit, coded)]
    taps = np.zeros(pad + 1, complex)
    taps[rng.integers(0, pad + 1, 3)] = np.array([0.2, 0.3, 1]) * np.exp(2j * np.pi * rng.random(3))
    y = noisy(rng, np.convolve(np.concatenate(x), taps), 45) * 10 ** rng.uniform(-4, 4)
    assert data_of(receive(y, frame_format)) == 3 * packets


def test_the_longest_frame_has_the_length_that_its_settings_say():
    frame = beamlink.FrameSettings("64qam", frame_bytes=65535, coding="conv")
    packet = np.random.default_rng(1).bytes(65535)
    x = coded([packet], frame.format, "64qam", 65535)
    assert len(x) == frame.frame_samples
    assert data_of(receive(x)) == [packet]


def test_losses_are_near_the_bound_for_soft_decisions_and_far_below_hard_ones():
    rng, count, snr_db = np.random.default_rng(2), 300, 3.5
    packets = [rng.bytes(512) for _ in range(count)]
    x = coded(packets)
    y = noisy(rng, x, snr_db)
    events = sum(
        a * special.erfc(np.sqrt(d * 10 ** (snr_db / 10) / 2)) / 2 for d, a in SPECTRUM.items()
    )
    expected = count * (1 - np.exp(-8 * 516 * events))
    assert expected / 3 < count - len(receive(y)) < expected + 4 * np.sqrt(expected)

    hard = y.reshape(count, -1).copy()
    hard[:, BODY:] = (np.sign(hard[:, BODY:].real) + 1j * np.sign(hard[:, BODY:].imag)) / np.sqrt(2)
    assert len(receive(hard.ravel())) < count / 4
    assert len(receive(noisy(rng, transmit(packets[:50]), snr_db + 6))) < 5


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 2), ("qpsk", 5), ("16qam", 11), ("64qam", 16.5)]
)
def test_each_modulation_works_where_uncoded_frames_do_not(modulation, snr_db, drift):
    rng = np.random.default_rng(3)
    packets = [rng.bytes(1024) for _ in range(30)]
    x = coded(packets, modulation=modulation)
    x *= np.exp(1j * drift * np.cumsum(rng.normal(2 * np.pi * 1e-4, 0.005, len(x))))
    block = beamlink.mmse_receiver(track_phase=drift)
    assert len(listen(block, "packets", noisy(rng, x, snr_db))) >= 28
    assert receive(noisy(rng, transmit(packets, modulation=modulation), snr_db + 3)) == []


def test_the_header_outlasts_the_body():
    rng = np.random.default_rng(4)
    block = beamlink.mmse_receiver()
    listen(block, "packets", noisy(rng, coded([rng.bytes(200) for _ in range(200)]), 0))
    assert block.frames_received() == 0
    assert block.frames_damaged() >= 195


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30, 0, -3])
@pytest.mark.parametrize("modulation", BITS)
def test_the_interleaver_spreads_a_burst(modulation, damage):
    packet = np.random.default_rng(5).bytes(1024)
    y = coded([packet], modulation=modulation)
    y[1000 : 1000 + len(y) // 50] = damage
    assert data_of(receive(y)) == [packet]


def test_results_do_not_depend_on_how_the_stream_is_cut_or_on_earlier_frames():
    rng = np.random.default_rng(6)
    x = coded([rng.bytes(size) for size in rng.integers(50, 150, 40)])
    y = noisy(rng, np.convolve(x, [0.6, 0, 0.8j]), 3.5)
    runs = [receive(y, max_items=items) for items in (100_000, 333, 7)]
    assert 5 < len(runs[0]) < 40
    assert runs[0] == runs[1] == runs[2]
    after_a_long_frame = receive(np.concatenate([coded([bytes(1024)]), y]))
    assert data_of(after_a_long_frame)[1:] == data_of(runs[0])


def test_a_command_chooses_the_coding():
    length = beamlink.FrameSettings(coding="conv").frame_samples
    run = {"kind": "frames", "time": 0, "length": length, "sequences": np.array([0])}
    block = beamlink.zp_transmitter(scheduled=True)
    post(block, "packets", (None, b"beams"))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(block, sink)
    flowgraph.start()
    until(lambda: block.empty_p(pmt.intern("packets")))
    for fields in (
        {"coding": "ldpc"},
        {"coding": "conv", "length": length - 1},
        {"coding": "conv"},
        {},
    ):
        post(block, "command", run | fields)
    post(block, "command", {"kind": "stop"})
    flowgraph.wait()
    assert block.rejected_messages() == 2
    for frame, send in zip(np.reshape(sink.data(), (2, -1)), (coded, transmit), strict=True):
        assert np.array_equal(np.trim_zeros(frame), np.trim_zeros(send([b"beams"])))


def test_true_taps_decode_short_frames_and_report_the_bits_before_correction():
    rng, length = np.random.default_rng(7), beamlink.FrameSettings(coding="conv").frame_samples
    packet = rng.bytes(1000)
    x = coded([packet])
    y = noisy(rng, np.pad(x, (0, length - len(x))), 6)
    block = beamlink.mmse_receiver(scheduled=True)
    truth = {"true_taps": np.eye(65, dtype=complex)[0], "true_noise": 0.25, "frame_bytes": 1024}
    run = {"kind": "frames", "time": 0, "length": length, "modulation": "qpsk", "coding": "conv"}
    post(block, "command", run | truth)
    [report] = listen(block, "report", y)
    assert report["payload_bytes"].tolist() == [1000]
    assert np.array_equal(
        bits_of(report["bodies"]), y[BODY:-56].reshape(-1, 40)[:, :32].ravel().view(float) > 0
    )


def test_an_unknown_coding_is_refused():
    with pytest.raises(ValueError, match="no coding 'polar'"):
        beamlink.zp_transmitter(coding="polar")
    assert_refused(command("link", "--coding", "polar"), "conv")
