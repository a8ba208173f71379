"""The control PHY and the frames' bytes, against docs/protocol.md, and the parsers fuzzed."""

import contextlib
import hashlib
import math
import zlib

import numpy as np
import pytest
from gnuradio.beamlink import MethodOptions
from gnuradio.beamlink.mac.arq import ArqReceiver
from gnuradio.beamlink.mac.control import frames, messages
from gnuradio.beamlink.mac.control.periods import Grid
from gnuradio.beamlink.mac.settings import FrameSettings
from gnuradio.beamlink.phy import control_modem
from gnuradio.beamlink.phy.tones import without_tones

PERIOD = frames.Period(1, 2, 3, 4, 5, 6, 70, 130, 4, 9, 10, 11, False)
STATUS = frames.Status(
    3, 0x01020304, 6, 7, 1, 8, 9, 10, 11, bytes(range(8)), 12, 13, 14, b"\x0f\x10"
)
BEACON = frames.ControlFrame(
    STATUS, frames.Schedule(99, 5, 1.5, 80, (PERIOD, PERIOD)), b"\1\2", b"xyz"
)
RESPONSE = frames.ControlFrame(STATUS, frames.Needs(1.5, 2, 3, 4000, 5), b"", b"q")


def noise(rng, count, snr_db):
    return rng.normal(size=(count, 2)) @ [1, 1j] * (10 ** (-snr_db / 10) / 2) ** 0.5


@pytest.mark.parametrize("frequency", [0, 0.1234567, -0.4])
def test_a_beacon_is_found_and_read_under_a_tone_20_db_above_it(frequency):
    rng, payload = np.random.default_rng(1), bytes(range(frames.BEACON_BYTES))
    samples = np.pad(control_modem.modulate(payload, 16), 9000).astype(complex)
    tone = 10 * np.exp(2j * np.pi * frequency * np.arange(len(samples)))
    found = control_modem.scan(samples + tone + noise(rng, len(samples), 0), len(payload), 64, 0.01)
    assert [(start, got.payload) for start, got in found] == [(9000 - 64, payload)]


def test_a_frame_behind_echoes_is_no_tone():
    symbols = control_modem.modulate(bytes(100), 16)
    samples = np.convolve(symbols, [1, 1, 1, 1]).astype(np.complex64)
    assert without_tones(samples) is samples


def test_the_symbols_are_those_of_the_specification():
    payload, spread = b"any bytes", 2
    data = payload + zlib.crc32(payload).to_bytes(4, "little")
    bits, state, code = [byte >> i & 1 for byte in data for i in range(8)] + [0] * 6, 0, []
    for bit in bits:
        state = state >> 1 | bit << 6
        code += [bin(state & polynomial).count("1") % 2 for polynomial in (0o133, 0o171)]
    n = len(code)
    stride = next(s for s in range(math.isqrt(n), n) if math.gcd(s, n) == 1)
    chips = [byte >> i & 1 for byte in hashlib.shake_128(b"beamlink").digest(999) for i in range(8)]
    body = [code[i // spread * stride % n] ^ chips[2048 + i] for i in range(n * spread)]
    expected = 1 - 2 * np.array(chips[: 256 * spread] + body)
    assert np.array_equal(control_modem.modulate(payload, spread), expected)


def test_the_bytes_are_those_of_the_specification():
    def little(*pairs):
        return b"".join(value.to_bytes(size, "little") for value, size in pairs)

    status = little(
        (3, 1), (0x01020304, 4), (6, 4), (7, 4), (1, 1), (8, 4), (9, 2), (10, 4), (11, 4)
    )
    status += bytes(range(8)) + little((12, 1), (13, 2), (14, 2), (15, 1), (16, 1))
    period = little((1, 4), (2, 4), (3, 4), (4, 2), (5, 2), (6, 2), (70, 2), (130, 2))
    period += bytes([4, 9, 10, 11, 0])
    one_and_a_half = b"\0\0\xc0\x3f"
    schedule = little((99, 8), (5, 4)) + one_and_a_half + b"\x50" + 2 * period
    beacon = b"\2\1\x34\x12\x78\x56" + status + schedule + b"\2\3\0" + b"\1\2xyz"
    needs = one_and_a_half + little((2, 1), (3, 2), (4000, 4), (5, 2))
    response = b"\2\0\x34\x12\x78\x56" + status + needs + b"\0\1\0q"
    for frame, data in ((BEACON, beacon), (RESPONSE, response)):
        assert frames.pack(frame, 0x1234, 0x5678, len(data) + 2) == data + b"\0\0"
        assert frames.parse(data, 0x1234, 0x5678) == frame
    assert (
        (frames.BEACON_BYTES, frames.RESPONSE_BYTES)
        == (len(beacon) - 5, len(response) - 1)
        == (123, 65)
    )


def test_a_period_lies_as_the_specification_says():
    grid = Grid(FrameSettings(guard=64), 500, 0, 2**18)
    layout = grid.lay_out(1000, frames.Period(7, 5000, 0, 2, 0, 66, 63, 121, 1))
    response, beacon = 256 + 16 * 63 + 76, 256 + 16 * 121 + 76
    assert layout.data_ab == 1000 + 7 + 320
    assert layout.slots_ab == layout.data_ab + 5000 + 320
    assert layout.response == layout.slots_ab + 2 * 384 + 566 + 320
    assert layout.end == layout.response + response + 566 + 320 + beacon


@pytest.mark.parametrize("spread", [1, 4, 16])
def test_spreading_gains_what_it_should_through_an_echo_and_a_cfo(spread):
    """BPSK with this code needs about 0.9 dB for data. Control has 2.5 dB, less 10 log spread."""
    rng, arrivals = np.random.default_rng(spread), []
    for snr_db in [2.5] * 8 + [-6] * 2:
        payload = rng.bytes(63)
        sent = np.convolve(np.pad(control_modem.modulate(payload, spread), 64), [0.95, 0, 0.31j])
        sent = sent * np.exp(
            1j * rng.uniform(0, 6) + 2j * np.pi * 4e-5 / spread * np.arange(len(sent))
        )
        got = control_modem.demodulate(
            sent + noise(rng, len(sent), snr_db - 10 * np.log10(spread)), 63, spread
        )
        arrivals.append(bool(got) and got.payload == payload)
    assert arrivals == [True] * 8 + [False] * 2


@pytest.mark.parametrize(("cfo", "ppm", "snr_db"), [(0.0493, 0, -8), (-0.0211, 90, -3)])
def test_a_scan_finds_a_beacon_at_any_time_cfo_and_sfo(cfo, ppm, snr_db):
    rng = np.random.default_rng(5)
    payload, start = rng.bytes(121), 31234
    sent = control_modem.modulate(payload, 16)
    times = np.arange(len(sent) + 8) / (1 + ppm * 1e-6)
    near = np.floor(times).astype(int)[:, None] + np.arange(-7, 9)
    drifted = np.sum(np.pad(sent, (0, 32))[near] * np.sinc(times[:, None] - near), axis=1)
    samples = noise(rng, 90000, snr_db) + 0.3
    samples[start:][: len(drifted)] += drifted * np.exp(2j * np.pi * cfo * np.arange(len(drifted)))
    [(offset, got)] = control_modem.scan(samples, 121, 64, 0.05)
    assert got.payload == payload
    assert got.frequency == pytest.approx(cfo, abs=3e-6)
    assert offset + np.argmax(np.abs(got.taps)) == pytest.approx(
        start + ppm * 1e-6 * len(sent) / 2, abs=1
    )


@pytest.mark.parametrize("fill", ["noise", 0, np.nan, np.inf, 1e30])
def test_nothing_is_found_where_nothing_is(fill):
    samples = (
        noise(np.random.default_rng(1), 50000, 0) if fill == "noise" else np.full(50000, fill + 0j)
    )
    assert not list(control_modem.scan(samples, 121, 64, 0.05))
    assert control_modem.demodulate(samples[:2400], 121, 1) is None


def test_a_block_acknowledgement_holds_just_what_arrived_even_when_cut_short():
    rng, first = np.random.default_rng(2), 2**32 - 40
    for density in (0.003, 0.5, 0.997):
        came = [n % 2**32 for n in range(first, first + 1000) if rng.random() < density]
        receiver = ArqReceiver(first)
        receiver.add(rng.permutation(2 * came).tolist(), [1] * 2 * len(came))
        ack, numbers = receiver.block_ack(), [n % 2**32 for n in range(first, first + 1024)]
        assert [n for n in numbers if n in ack] == came and receiver.bytes == len(came)
        assert {n for n in numbers if n in type(ack)(ack.expected, ack.runs[:3])} <= set(came)


def test_feedback_keeps_each_row_within_40_db_whatever_its_level():
    rng = np.random.default_rng(3)
    rows = (rng.normal(size=(2, 9, 8, 2)) @ [1, 1j]) * 10.0 ** np.arange(-6, 3)[:, None]
    rows[:, ::2] = 0
    message = messages.pack_feedback([rows, np.array(-71.3)])
    got, level = messages.parse_feedback(message)
    assert np.all(np.linalg.norm(got - rows, axis=2) <= 0.01 * np.linalg.norm(rows, axis=2))
    assert level == pytest.approx(-71.3, abs=0.04) and len(message) < 8 * 17 + 20


def mutations(seeds, count):
    rng = np.random.default_rng(4)
    for turn in range(count):
        data = bytearray(seeds[turn % len(seeds)])
        for place in rng.integers(len(data), size=rng.integers(1, 5)):
            data[place] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)])
        yield bytes(data[: rng.integers(len(data))] if turn % 7 == 0 else data)


def test_a_fuzzed_frame_is_dropped_or_is_safe_to_act_on():
    grid, outcomes = Grid(FrameSettings(), 0, 0, 2**18), set()
    for data in mutations([frames.pack(frame, 0, 0, 130) for frame in (BEACON, RESPONSE)], 4000):
        try:
            own = frames.parse(data, 0, 0).own
        except frames.Dropped as reason:
            outcomes.add(str(reason))
            continue
        outcomes.add("taken")
        assert abs(own.advance) <= 1024
        assert all(grid.lay_out(0, period).end < 2**29 for period in getattr(own, "periods", ()))
    assert outcomes == {"taken", "damaged", "foreign", "mismatched"}


def test_fuzzed_orders_and_feedback_raise_nothing_but_protocol_errors():
    order = messages.AirOrder(
        "refine", 2, 3, 8, b"\x10", MethodOptions("mpg", rounds=3), {16: np.ones(4) * 1j}
    )
    seeds = [messages.pack_order(order), messages.pack_feedback([np.ones((3, 4)) * 1j, np.ones(2)])]
    assert messages.parse_order(seeds[0], 4)[:6] == order[:6]
    taken = 0
    for data in mutations(seeds, 3000):
        with contextlib.suppress(messages.ProtocolError):
            assert messages.parse_order(data, 4).repeats <= 1024
            taken += 1
        with contextlib.suppress(messages.ProtocolError):
            assert all(np.isfinite(value).all() for value in messages.parse_feedback(data))
            taken += 1
    assert 100 < taken < 3000


@pytest.mark.parametrize("seed", range(4))
def test_a_search_beacon_is_read_while_its_paths_turn_by_whole_cycles(seed):
    rng = np.random.default_rng(seed)
    payload = rng.bytes(frames.BEACON_BYTES)
    sent = control_modem.modulate(payload, 16)
    samples = noise(rng, len(sent) + 128, 5)
    for delay, shift in ((64, 6e-5), (65, -5e-5), (68, 1e-5)):
        turns = np.exp(2j * np.pi * (shift * np.arange(len(sent)) + rng.random()))
        samples[delay:][: len(sent)] += sent * turns / 3**0.5
    assert control_modem.demodulate(samples, len(payload), 16).payload == payload
