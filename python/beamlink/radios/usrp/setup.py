"""The steps that bring USRPs from switched on to locked, in time and tuned."""

import contextlib
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pmt
from gnuradio import gr

from ...errors import RunError
from .settings import Device, UsrpSettings

LENGTH_TAG = "frame_length"
_LOCK_WAIT_S = 2.0
_PPS_WAIT_S = 1.5
_TUNE_LEAD_S = 0.1
# GNU Radio's 8,191 last 2 ms at 4 MS/s, and the source stops reading when they are full.
_SOURCE_BUFFER_SAMPLES = 1 << 16
# What pybind11 makes of UHD's exceptions, and of the standard ones that pass through UHD.
_UHD_ERRORS = (RuntimeError, ValueError, LookupError, OverflowError)


def quieten_uhd() -> None:
    """UHD reads these as it loads. It then writes only warnings and errors, to stderr."""
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")


def load_uhd() -> Any:
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise RunError(f"this GNU Radio has no working gr-uhd: {error}") from None
    return uhd


@contextlib.contextmanager
def blaming(device: Device) -> Iterator[None]:
    """Turns whatever UHD throws into one line that names the device."""
    try:
        yield
    except RunError:
        raise
    except _UHD_ERRORS as error:
        said = re.sub(r"^(\w+Error: )+", "", " ".join(str(error).split()))
        if "No devices found" in said:
            raise RunError(
                f"{device} was not found; check its power, its cable and its address"
            ) from None
        raise RunError(f"{device} failed: {said}") from None


@dataclass(frozen=True)
class Blocks:
    """A device's stock blocks. One of them may be None."""

    device: Device
    sink: Any
    source: Any

    @property
    def board(self) -> Any:
        """Either block, for what belongs to the whole device."""
        return self.source or self.sink

    def ways(self) -> Iterator[tuple[str, Any]]:
        for way, block in (("transmit", self.sink), ("receive", self.source)):
            if block is not None:
                yield way, block

    def now_s(self) -> float:
        with blaming(self.device):
            return float(self.board.get_time_now().get_real_secs())


def open_blocks(device: Device, sends: bool, hears: bool) -> Blocks:
    uhd = load_uhd()
    stream = uhd.stream_args(cpu_format="fc32", channels=list(device.channels))
    # A block keeps the log level that it was made under, and GNU Radio logs to stdout.
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.off)
    try:
        with blaming(device):
            # A usrp_sink that fails half-made leaves its thread running on freed memory. So a
            # source goes first, to meet a missing device or channel of either kind.
            with _needing(device, "receive", device.channels[0]):
                source = uhd.usrp_source(device.arguments, stream, False)
            for port, channel in enumerate(device.channels):
                with _needing(device, "receive", channel):
                    source.get_center_freq(port)
                if sends:
                    with _needing(device, "transmit", channel):
                        source.set_gain(0.0, port, pmt.intern("TX"))
            sink = uhd.usrp_sink(device.arguments, stream, LENGTH_TAG) if sends else None
    finally:
        gr.logging().set_default_level(level)
    for port in range(len(device.channels)):
        source.set_min_output_buffer(port, _SOURCE_BUFFER_SAMPLES)
    return Blocks(device, sink, source if hears else None)


@contextlib.contextmanager
def _needing(device: Device, way: str, channel: int) -> Iterator[None]:
    try:
        yield
    except _UHD_ERRORS as error:
        if not re.search(r"X channel \d+ out of range|Invalid [RT]X channel", str(error)):
            raise
        raise RunError(
            f"{device} has no {way} channel {channel}; use fewer elements, "
            f"or other --usrp-channels-{device.station}"
        ) from None


def set_references(blocks: Blocks, settings: UsrpSettings) -> None:
    device, board = blocks.device, blocks.board
    for index in range(board.get_num_mboards()):
        _require_choice(
            device, "clock source", settings.clock_source, board.get_clock_sources(index)
        )
        board.set_clock_source(settings.clock_source, index)
        # Older devices have no PPS of their own to choose.
        if settings.time_source != "internal" or "internal" in board.get_time_sources(index):
            _require_choice(
                device, "time source", settings.time_source, board.get_time_sources(index)
            )
            board.set_time_source(settings.time_source, index)
        if settings.clock_source == "internal":
            continue
        sensor = "mimo_locked" if settings.clock_source == "mimo" else "ref_locked"
        if sensor in board.get_mboard_sensor_names(index) and not _comes_true(
            _LOCK_WAIT_S, _reads_true, board.get_mboard_sensor, sensor, index
        ):
            raise RunError(
                f"{device} did not lock to its {settings.clock_source} clock; "
                "check the 10 MHz reference"
            )


def make_streams(blocks: Blocks, rate_hz: float) -> None:
    for _, block in blocks.ways():
        block.set_samp_rate(rate_hz)
        _require_rate(blocks.device, block, rate_hz)
    # This makes the streamers and sends nothing. Left to the flowgraph, it would fail in a
    # thread, where nobody can catch it.
    for _, block in blocks.ways():
        block.start()
    # A B210 may choose another master clock for each streamer.
    for _, block in blocks.ways():
        _require_rate(blocks.device, block, rate_hz)


def _require_rate(device: Device, block: Any, rate_hz: float) -> None:
    if not math.isclose(block.get_samp_rate(), rate_hz, rel_tol=1e-8):
        raise RunError(
            f"{device} cannot run at {rate_hz:.10g} S/s, and offers "
            f"{block.get_samp_rate():.10g}; choose a rate that divides its master clock"
        )


def set_antennas_and_gains(blocks: Blocks, settings: UsrpSettings) -> None:
    device = blocks.device
    for way, block in blocks.ways():
        sends = block is blocks.sink
        gain_db = settings.tx_gain_db if sends else settings.rx_gain_db
        for port in range(len(device.channels)):
            antenna = settings.tx_antenna if sends else _rx_antenna(blocks, settings, port)
            if antenna is not None:
                _require_choice(device, f"{way} antenna", antenna, block.get_antennas(port))
                block.set_antenna(antenna, port)
            gains = block.get_gain_range(port)
            if not gains.start() <= gain_db <= gains.stop():
                raise RunError(
                    f"{device} has a {way} gain of {gains.start():g} to {gains.stop():g} dB, "
                    f"not {gain_db:g}"
                )
            block.set_gain(gain_db, port)


def _rx_antenna(blocks: Blocks, settings: UsrpSettings, port: int) -> str | None:
    """The channel is reciprocal only if one antenna both sends and receives."""
    if settings.rx_antenna is not None or blocks.sink is None:
        return settings.rx_antenna
    sending: str = blocks.sink.get_antenna(port)
    return sending if sending in blocks.source.get_antennas(port) else None


def zero_times(opened: Sequence[Blocks], on_pps: bool) -> None:
    zero = load_uhd().time_spec(0.0)
    if not on_pps:
        for blocks in opened:
            with blaming(blocks.device):
                for index in range(blocks.board.get_num_mboards()):
                    blocks.board.set_time_now(zero, index)
        return
    # Just after one edge there is most of a second in which to tell every device of the next.
    for _ in range(3):
        _await_pps(opened[0])
        for blocks in opened:
            with blaming(blocks.device):
                blocks.board.set_time_next_pps(zero)
        time.sleep(1.05)
        astray = [blocks for blocks in opened if not _in_step(opened[0], blocks)]
        if not astray:
            return
        _await_pps(astray[0])
    raise RunError(f"{astray[0].device} does not tick with the others; give all the same PPS")


def _last_pps_s(blocks: Blocks) -> float:
    with blaming(blocks.device):
        return float(blocks.board.get_time_last_pps().get_real_secs())


def _await_pps(blocks: Blocks) -> None:
    before = _last_pps_s(blocks)
    if not _comes_true(_PPS_WAIT_S, lambda: _last_pps_s(blocks) != before):
        raise RunError(f"{blocks.device} sees no PPS; check the cable, or --usrp-time-source")


def _in_step(first: Blocks, other: Blocks) -> bool:
    """Whether each board of `other` reads a time between two readings of `first`."""
    with blaming(other.device):
        for index in range(other.board.get_num_mboards()):
            before = first.now_s()
            reading = other.board.get_time_now(index).get_real_secs()
            if not before - 1e-3 <= reading <= first.now_s() + 1e-3:
                return False
    return True


def tune(blocks: Blocks, frequency_hz: float) -> None:
    """All chains at one device time, which some daughterboards need to repeat their phases."""
    uhd, device = load_uhd(), blocks.device
    ports = range(len(device.channels))
    request = uhd.tune_request(frequency_hz)
    when_s = blocks.now_s() + _TUNE_LEAD_S
    for index in range(blocks.board.get_num_mboards()):
        blocks.board.set_command_time(uhd.time_spec(when_s), index)
    try:
        for _, block in blocks.ways():
            for port in ports:
                block.set_center_freq(request, port)
    finally:
        for index in range(blocks.board.get_num_mboards()):
            blocks.board.clear_command_time(index)
    time.sleep(_TUNE_LEAD_S)

    for way, block in blocks.ways():
        for port in ports:
            if abs(block.get_center_freq(port) - frequency_hz) > 10:
                span = block.get_freq_range(port)
                raise RunError(
                    f"{device} cannot {way} at {frequency_hz / 1e6:.10g} MHz; "
                    f"it tunes from {span.start() / 1e6:g} to {span.stop() / 1e6:g} MHz"
                )
            if "lo_locked" in block.get_sensor_names(port) and not _comes_true(
                _LOCK_WAIT_S, _reads_true, block.get_sensor, "lo_locked", port
            ):
                raise RunError(
                    f"the {way} oscillator of channel {device.channels[port]} of {device} "
                    "did not lock"
                )


def _require_choice(device: Device, what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise RunError(f"{device} has no {what} {value!r}; it has {', '.join(choices)}")


def _reads_true(read: Callable[[str, int], Any], sensor: str, index: int) -> bool:
    return bool(read(sensor, index).to_bool())


def _comes_true(within_s: float, test: Callable[..., bool], *arguments: Any) -> bool:
    deadline = time.monotonic() + within_s
    while time.monotonic() < deadline:
        if test(*arguments):
            return True
        time.sleep(0.01)
    return test(*arguments)
