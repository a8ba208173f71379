"""The control PHY and the frames' bytes, against docs/mac.md, and the parsers fuzzed."""

import contextlib
import hashlib
import math
import zlib
from dataclasses import replace
from types import SimpleNamespace

import control_twin
import numpy as np
import pytest
from gnuradio.beamlink import MethodOptions, _native
from gnuradio.beamlink.mac.arq import ArqReceiver, BlockAck
from gnuradio.beamlink.mac.grants import Grant, Kind
from gnuradio.beamlink.mac.layout import Dispersion
from gnuradio.beamlink.mac.radio_settings import Radios, RadioSettings
from gnuradio.beamlink.mac.settings import FrameSettings, ScheduleSettings
from gnuradio.beamlink.mac.setup import Setup
from gnuradio.beamlink.mac.status import Measured, Status
from gnuradio.beamlink.mac.transport import frames, stream
from gnuradio.beamlink.mac.transport.grid import Grid, control_grants
from gnuradio.beamlink.mac.transport.interface import Order, ProtocolError
from gnuradio.beamlink.phy import control_modem

GRANTS = (
    Grant(0, "forward", Kind.DATA, (9,), length=5000),
    Grant(0, "forward", Kind.TRN, (9, 10), detail=(2, 0)),
    Grant(0, "reverse", Kind.SLOTS, (0,), length=768, detail=(200,)),
    *control_grants(0, (9, 10), 70, 130, 0),
)
PERIOD = frames.Announced(7, 66, False, GRANTS)
MEASURED = Measured(5, np.array([0, 10, np.nan, 1.25]), 0.5, Dispersion(3, 2**-20), (20, -5), 2)
STATUS = Status(259, 0x01020304, 6, 7, 6, 8, 9, 11, BlockAck(10, b"\x81\2", True), MEASURED, 3.0)
BEACON = frames.ControlFrame(STATUS, 1.5, frames.Mail(13, 14, 15, b"xyz"), 99, 300, [PERIOD])
RESPONSE = frames.ControlFrame(
    replace(STATUS, measured=None, step=2, frames=3, frame_length=4000), -1, frames.Mail(13, 14, 15)
)
GRID = Grid(
    Setup(
        SimpleNamespace(over_air=True),
        FrameSettings(guard=64),
        ScheduleSettings(),
        radios=Radios(RadioSettings(), 1, 500),
    )
)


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
    assert np.array_equal(_native.without_tones(samples), samples)


@pytest.mark.parametrize("spread", [0, 2])
def test_the_symbols_are_those_of_the_specification(spread):
    payload = b"any bytes"
    data = payload + zlib.crc32(payload).to_bytes(4, "little")
    bits, state, code = [byte >> i & 1 for byte in data for i in range(8)] + [0] * 6, 0, []
    for bit in bits:
        state = state >> 1 | bit << 6
        code += [bin(state & polynomial).count("1") % 2 for polynomial in (0o133, 0o171)]
    n = len(code)
    stride = next(s for s in range(math.isqrt(n), n) if math.gcd(s, n) == 1)
    chips = [byte >> i & 1 for byte in hashlib.shake_128(b"beamlink").digest(999) for i in range(8)]
    signs, chips = (
        1 - 2 * np.array([code[i * stride % n] for i in range(n)]),
        1 - 2 * np.array(chips),
    )
    body = np.repeat(signs, spread) if spread else (signs[::2] + 1j * signs[1::2]) / 2**0.5
    expected = [*chips[: 256 * max(spread, 1)], *body * chips[2048:][: len(body)]]
    assert control_modem.modulate(payload, spread) == pytest.approx(expected, abs=1e-6)


def test_the_bytes_are_those_of_the_specification():
    def little(*pairs):
        return b"".join(value.to_bytes(size, "little") for value, size in pairs)

    def status(kind, advance, mail_bytes):
        head = bytes([3, kind]) + little((0x1234, 2), (0x5678, 2), (259 + 2**15, 2))
        head += little((0x01020304, 4), (6, 4), (7, 4), (1, 1), (8, 4), (9, 2), (10, 4), (11, 4))
        return head + little(
            (92, 1), (advance % 2**16, 2), *((n, 2) for n in (13, 14, 15, 2, mail_bytes))
        )

    measured = bytes([2, 80, 120, 255, 85, 8, 4, 32, 2, 128 + 2, 160, 60])
    period = bytes([7, 66, 2 * 5]) + b"\x10\x09\x88\x27" + b"\x21\x09\x0a\2\0"
    period += b"\x1a\0\x80\x06\xc8\x01" + b"\x2b\x09\x0a\x46\0" + b"\x24\x09\x0a\x82\x01\0"
    beacon = status(1, 24, 3) + measured + little((99, 8)) + b"\xac\x02\1" + period + b"\x81\2xyz"
    response = status(0, -16, 0) + b"\xff" + little((2, 1), (3, 2), (4000, 4)) + b"\x81\2"
    for frame, data in ((BEACON, beacon), (RESPONSE, response)):
        assert frames.pack(frame, 0x1234, 0x5678) == data
        assert frames.pack(frames.parse(data + bytes(9), 0x1234, 0x5678), 0x1234, 0x5678) == data


def test_the_longest_announcement_fits_the_shortest_beacon():
    data = [Grant(0, way, Kind.DATA, (9,), length=2**25) for way in ("forward", "reverse")]
    trn = Grant(0, "forward", Kind.TRN, tuple(range(7)), detail=(2, 2))
    grants = (*data, trn, trn._replace(beams=(1,)), *control_grants(0, (9, 10), 4096, 4096, 1))
    period = frames.Announced(frames.MAX_IDLE, 5120, False, grants)
    status = replace(STATUS, measured=None, ack=BlockAck(0))
    frame = frames.ControlFrame(status, 0, ahead=4 * frames.MAX_IDLE, periods=[period])
    assert len(frames.pack(frame, 0, 0)) <= frames.BEACON_BYTES


def test_a_period_lies_as_the_specification_says():
    period = GRID.lay_out(0, 1000, PERIOD)
    data, trn, slots, response, beacon = (grant.start for grant in period.grants)
    assert (data, trn) == (1000 + 7 + 320, data + 5000 + 320)
    assert (slots, response) == (trn + 4 * 384 + 566 + 320, slots + 768 + 320)
    assert beacon == response + 256 + 8 * 70 + 38 + 566 + 320
    assert period.end == beacon + 256 + 8 * 130 + 38


@pytest.mark.parametrize("spread", [0, 1, 4, 16])
def test_spreading_gains_what_it_should_through_an_echo_and_a_cfo(spread):
    """BPSK with this code needs about 0.9 dB for data. Control has 2.5 dB, less 10 log spread.

    QPSK has 4 dB more than BPSK.
    """
    rng, arrivals = np.random.default_rng(spread), []
    for snr_db in [2.5] * 8 + [-6] * 2:
        payload = rng.bytes(63)
        sent = np.convolve(np.pad(control_modem.modulate(payload, spread), 64), [0.95, 0, 0.31j])
        sent = sent * np.exp(
            1j * rng.uniform(0, 6) + 2j * np.pi * 4e-5 / max(spread, 1) * np.arange(len(sent))
        )
        got = control_modem.demodulate(
            sent + noise(rng, len(sent), snr_db - 10 * np.log10(spread or 0.4)), 63, spread
        )
        arrivals.append(bool(got) and got.payload == payload)
    assert arrivals == [True] * 8 + [False] * 2


@pytest.mark.parametrize("seed", range(12))
def test_the_modem_measures_what_its_plain_twin_does(seed):
    rng, spread = np.random.default_rng(seed), control_modem.SPREADS[seed % 6]
    payload, scale = rng.bytes(rng.integers(20, 150)), 10 ** rng.uniform(-8, 8)
    symbols = control_modem.modulate(payload, spread)
    assert symbols == pytest.approx(control_twin.modulate(payload, spread), abs=1e-6)
    x = np.convolve(np.pad(symbols, rng.integers(10, 99, 2)), [0.9, 0, 0.3j, 0, -0.2])
    x = x * np.exp(2j * np.pi * 3e-5 / (spread or 1) * np.arange(len(x)))
    x = scale * (x + noise(rng, len(x), 12 - 10 * np.log10(spread or 0.4)))
    got, twin = (m.demodulate(x, len(payload), spread) for m in (control_modem, control_twin))
    assert got.payload == twin.payload == payload
    assert np.max(np.abs(got.taps - twin.taps)) < 1e-3 * scale
    assert got.frequency == pytest.approx(twin.frequency, abs=1e-8)
    assert got.sinr_db == pytest.approx(twin.sinr_db, abs=0.05)


def test_samples_that_are_not_finite_cost_only_their_own_symbols():
    x = np.pad(control_modem.modulate(b"any bytes", 2), 64)
    x[[3, 200, 700]] = np.nan, np.inf, 1e30
    assert control_modem.demodulate(x, 9, 2).payload == b"any bytes"
    assert control_modem.demodulate(np.zeros(len(x)), 9, 2) is None
    assert control_modem.demodulate(x[:500], 9, 2) is None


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
        shares, cut = (own.missing_shares(numbers) for own in (ack, ack.cut_to(3)))
        assert [n for n, share in zip(numbers, shares, strict=True) if share == 0] == came
        assert receiver.bytes == len(came)
        assert all(part in (None, whole) for part, whole in zip(cut, shares, strict=True))


def test_feedback_keeps_each_row_within_40_db_whatever_its_level():
    rng = np.random.default_rng(3)
    rows = (rng.normal(size=(2, 9, 8, 2)) @ [1, 1j]) * 10.0 ** np.arange(-6, 3)[:, None]
    rows[:, ::2] = 0
    message = stream.pack_feedback([rows, np.array(-71.3)])
    got, level = stream.parse_feedback(message)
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
    outcomes = set()
    for data in mutations(
        [frames.pack(frame, 0, 0).ljust(130, b"\0") for frame in (BEACON, RESPONSE)], 4000
    ):
        try:
            own = frames.parse(data, 0, 0)
        except frames.Dropped as reason:
            outcomes.add(str(reason))
            continue
        outcomes.add("taken")
        assert abs(own.advance) <= 1024
        assert all(GRID.lay_out(0, 0, period).end < 2**45 for period in own.periods)
    assert outcomes == {"taken", "damaged", "foreign", "mismatched"}


def test_fuzzed_orders_and_feedback_raise_nothing_but_protocol_errors():
    order = Order("train", MethodOptions("mpg", rounds=3), 2, 8, 3)
    seeds = [stream.pack_order(order), stream.pack_feedback([np.ones((3, 4)) * 1j, np.ones(2)])]
    assert stream.parse_order(seeds[0]) == order
    taken = 0
    for data in mutations(seeds, 3000):
        with contextlib.suppress(ProtocolError):
            assert stream.parse_order(data).repeats <= 1024
            taken += 1
        with contextlib.suppress(ProtocolError):
            assert all(np.isfinite(value).all() for value in stream.parse_feedback(data))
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
