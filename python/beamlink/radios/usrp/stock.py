"""A device's stock gr-uhd blocks: opening them, and saying in one line what went wrong."""

import contextlib
import importlib
import logging
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pmt
from gnuradio import gr

from ...common.compat import too_old_for_usrps
from ...common.errors import RunError
from ...common.host_limits import raise_usbfs
from .buffers import Buffers
from .settings import Device

LENGTH_TAG = "frame_length"
LOCK_WAIT_S = 2.0
# GNU Radio's default of 8,191 samples lasts 2 ms at 4 MS/s, and the source stops reading when its
# buffer is full.
_SOURCE_BUFFER_SAMPLES = 1 << 16
# What pybind11 makes of UHD's exceptions, and of the standard ones that pass through UHD.
_UHD_ERRORS = (RuntimeError, ValueError, LookupError, OverflowError)


def quieten_uhd() -> None:
    """Limits UHD's log to warnings and errors on stderr. Call it before UHD loads."""
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")


def load_uhd() -> Any:
    if refusal := too_old_for_usrps(gr.version()):
        raise RunError(refusal)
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
        if "LIBUSB_ERROR_NO_MEM" in said:
            said += f"; lower num_recv_frames and num_send_frames, or run `{raise_usbfs(256)}`"
        raise RunError(f"{device} failed: {said}") from None


@dataclass(frozen=True)
class Blocks:
    """A device's uhd.usrp_sink and uhd.usrp_source. One of them may be None."""

    device: Device
    sink: Any
    source: Any

    @cached_property
    def control(self) -> Any:
        """The usrp_control block. Once a link runs, every call to the device goes through it."""
        try:
            native = importlib.import_module("..._usrp_control", __package__)
        except ModuleNotFoundError:
            raise RunError(
                "this build cannot drive USRPs; install UHD's headers and build again, as "
                "`beamlink doctor` says"
            ) from None
        return native.usrp_control(*(b and b.to_basic_block() for b in (self.source, self.sink)))

    @property
    def board(self) -> Any:
        """Either block, for what belongs to the whole device."""
        return self.source or self.sink

    @property
    def ports(self) -> range:
        return range(len(self.device.channels))

    @cached_property
    def names(self) -> str:
        """UHD's names for the motherboard and the first channel's front end."""
        info = self.board.get_usrp_info(0)
        keys = ("mboard_id", "rx_subdev_name" if self.source else "tx_subdev_name")
        return " ".join(dict.fromkeys(info[key] for key in keys))

    def is_a(self, *kinds: str) -> bool:
        return any(kind.lower() in self.names.lower() for kind in kinds)

    @property
    def is_b200(self) -> bool:
        return self.is_a("B20", "B21")

    def ways(self) -> Iterator[tuple[str, Any]]:
        for way, block in (("transmit", self.sink), ("receive", self.source)):
            if block is not None:
                yield way, block

    def now_s(self) -> float:
        with blaming(self.device):
            return float(self.control.time_s())

    def timed_reading(self) -> tuple[float, float]:
        """The device's time minus time.monotonic(), and how long it took to read."""
        before_s = time.monotonic()
        device_s = self.now_s()
        after_s = time.monotonic()
        return device_s - after_s, after_s - before_s


def open_blocks(
    device: Device, transmits: bool, receives: bool, buffers: Buffers | None = None
) -> Blocks:
    uhd, buffers = load_uhd(), buffers or Buffers({}, {})
    arguments = replace(device, keys={**device.keys, **buffers.device_arguments}).arguments
    packets = ",".join(map("=".join, buffers.stream_arguments.items()))
    stream = uhd.stream_args(cpu_format="fc32", channels=list(device.channels))
    received = uhd.stream_args(cpu_format="fc32", args=packets, channels=list(device.channels))
    # A block keeps the log level that it was made under, and GNU Radio logs to stdout.
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.off)
    try:
        with blaming(device):
            # A usrp_sink that fails half-made leaves its thread running on freed memory. So a
            # source goes first, to meet a missing device or channel of either kind.
            with _needing(device, "receive", device.channels[0]):
                source = uhd.usrp_source(arguments, received, False)
            for port, channel in enumerate(device.channels):
                with _needing(device, "receive", channel):
                    source.get_center_freq(port)
                if transmits:
                    with _needing(device, "transmit", channel):
                        source.set_gain(0.0, port, pmt.intern("TX"))
            # Later versions of UHD take a gain for a channel that is not there. A sink's
            # constructor looks only at its first, so one that begins with channel 0 is safe.
            if transmits and device.channels[0]:
                probe = uhd.stream_args(cpu_format="fc32", channels=[0, device.channels[0]])
                with _needing(device, "transmit", device.channels[0]):
                    uhd.usrp_sink(arguments, probe, LENGTH_TAG).get_center_freq(1)
            sink = uhd.usrp_sink(arguments, stream, LENGTH_TAG) if transmits else None
            for port, channel in enumerate(device.channels if sink else ()):
                with _needing(device, "transmit", channel):
                    sink.get_center_freq(port)  # type: ignore[union-attr]
    finally:
        gr.logging().set_default_level(level)
    blocks = Blocks(device, sink, source if receives else None)
    widen_source_buffers(blocks)
    return blocks


def widen_source_buffers(blocks: Blocks) -> None:
    for port in blocks.ports if blocks.source else ():
        blocks.source.set_min_output_buffer(port, _SOURCE_BUFFER_SAMPLES)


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


def warn(text: str) -> None:
    logging.getLogger("beamlink").warning("beamlink: %s", text)


def require_choice(device: Device, what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise RunError(f"{device} has no {what} {value!r}; it has {', '.join(choices)}")


def reads_true(read: Callable[[str, int], Any], sensor: str, index: int) -> bool:
    return bool(read(sensor, index).to_bool())


def comes_true(within_s: float, test: Callable[..., bool], *arguments: Any) -> bool:
    deadline = time.monotonic() + within_s
    while time.monotonic() < deadline:
        if test(*arguments):
            return True
        time.sleep(0.01)
    return test(*arguments)
