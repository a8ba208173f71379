"""USRPs as a link's radios, through the stock uhd.usrp_sink and uhd.usrp_source."""

import threading
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from ...blocks.python_block import Kept
from ...channels import Channel
from ...common.compat import Thread
from ...common.errors import InputError, RunError
from . import references, setup, stock, tuning
from .buffers import buffers_for
from .settings import SOFT_TYPE, UsrpSettings, choose_devices, references_of
from .soft import SoftAir, SoftScene, Truth

__all__ = ["UsrpRadio", "UsrpSettings", "open_radios"]

_START_LEAD_S = 0.2
_FAULTS = ("underflows", "late_bursts", "lost_packets")
_TICK_S = 0.1


class _CommonStart:
    """Starts receive streams at one device time, chosen when the first of them is ready.

    A time chosen at opening could pass before the flowgraph runs, and a device answers a late
    command by never streaming.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._time_s = 0.0

    def start(self, blocks: stock.Blocks) -> None:
        with self._lock, stock.blaming(blocks.device):
            for lead_s in (_START_LEAD_S, 1.0, 3.0):
                if self._time_s <= (now_s := blocks.now_s()):
                    self._time_s = round(now_s + lead_s, 3)
                rate_hz = blocks.source.get_samp_rate()
                blocks.control.start_stream(round(self._time_s * rate_hz) / rate_hz)
                if blocks.now_s() < self._time_s:
                    return
        raise RunError(
            f"{blocks.device} answers too slowly to start its stream on time; check its "
            "connection, and close other programs"
        )


class usrp_monitor(Kept, gr.basic_block):
    """Starts the receive stream with the flowgraph, and counts the transmitter's faults.

    While the flowgraph runs, a thread calls `watch`, if there is one, ten times a second.
    With no `common`, the source starts by itself.
    """

    def __init__(self, blocks: stock.Blocks, common: _CommonStart | None) -> None:
        gr.basic_block.__init__(self, "usrp_monitor", None, None)
        self._blocks, self._common = blocks, common
        self.counts = dict.fromkeys(_FAULTS, 0)
        self.error: Exception | None = None
        self.watch: Callable[[], None] | None = None
        self._stopped = threading.Event()
        self._thread: Thread | None = None
        self.message_port_register_in(pmt.intern("faults"))
        self.set_msg_handler(pmt.intern("faults"), self.handle_fault)

    def start(self) -> bool:
        try:
            if self._common and self._blocks.source is not None:
                self._common.start(self._blocks)
        except RunError as error:
            self.error = error
        if self.watch and not self.error:
            self._stopped.clear()
            self._thread = Thread(partial(self._keep_watch, self.watch))
        return True

    def stop(self) -> bool:
        self._stopped.set()
        # The sink's thread outlives the flowgraph, and aborts the process if it reports to a
        # block that has been collected. The next start subscribes again.
        if sink := self._blocks.sink:
            port = pmt.intern("async_msgs")
            for subscriber in _members(sink.message_subscribers(port)):
                sink.message_port_unsub(port, subscriber)
        if self._thread:
            self._thread.join()
        return True

    def _keep_watch(self, watch: Callable[[], None]) -> None:
        try:
            with stock.blaming(self._blocks.device):
                while not self._stopped.wait(_TICK_S):
                    watch()
        except Exception as error:
            self.error = error

    def handle_fault(self, message: Any) -> None:
        self.counts[pmt.symbol_to_string(message)] += 1


def _members(listed: Any) -> list[Any]:
    return [pmt.nth(index, listed) for index in range(pmt.length(listed))]


class UsrpRadio:
    """One station's opened USRP. Keep a reference to it for as long as its flowgraph runs.

    `sink` has an input for each element, and takes bursts whose first sample on input 0 has the
    tags `tx_time` and `frame_length`. `source` has an output for each element, and tags `rx_time`
    at its start and after each gap. Either is None if it was left out.
    """

    def __init__(
        self, blocks: stock.Blocks, common: _CommonStart | None, air: SoftAir | None
    ) -> None:
        self.sink, self.source = blocks.sink, blocks.source
        self.blocks, self.air = blocks, air
        self.monitor = usrp_monitor(blocks, common)
        self.warnings: list[str] = []

    def connect_messages(self, flowgraph: Any) -> None:
        """Call this before the flowgraph starts, or the source will not stream nor faults count."""
        for _, block in self.blocks.ways():
            flowgraph.msg_connect(block, "async_msgs", self.blocks.control, "async_msgs")
        flowgraph.msg_connect(self.blocks.control, "faults", self.monitor, "faults")

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        stock.warn(text)

    def counters(self) -> dict[str, int]:
        """`underflows`, `late_bursts` and `lost_packets`, as reported up to about 0.2 s ago."""
        return dict(self.monitor.counts)

    @property
    def error(self) -> Exception | None:
        """The error that has stopped the samples, or None."""
        return self.monitor.error or (self.air.failure() if self.air else None)

    def restart_stream(self) -> None:
        _CommonStart().start(self.blocks)

    def now_s(self) -> float:
        """The device's time. It costs a round trip to the device."""
        return self.blocks.now_s()

    def truth(self) -> Truth | None:
        """The software USRP's true gains, offsets and counts, or None on a real device."""
        return self.air.truth(self.blocks.device.soft_serial) if self.air else None


def open_radios(
    settings: UsrpSettings,
    elements: Mapping[str, int],
    rate_hz: float,
    soft_air: tuple[Channel, float | None, int] | SoftScene | None = None,
    no_sink: Collection[str] = (),
    no_source: Collection[str] = (),
    or_above: bool = False,
    latency_s: float = 0,
    user: int = 1,
    users: int = 1,
) -> dict[str, UsrpRadio]:
    """Opens the USRPs, locks them to their references, zeroes their clocks and tunes them.

    `elements` gives the element count of station "a", "b" or both, and the result has the same
    keys. `rate_hz` is the sample rate. With `or_above`, a device that lacks that rate runs at a
    higher one, which a UsrpPort resamples. UHD's buffers are sized for the rate and `latency_s`.
    Stations in `no_sink` only receive, and those in `no_source` only transmit.

    `soft_air` is the channel, the SNR in dB and the seed for software USRPs without `air=NAME`;
    other devices ignore it. With an access point, station B is number `user` of `users`, which
    selects a software USRP's channel.
    """
    transmits = not set(elements) <= set(no_sink)
    devices = choose_devices(settings, elements, transmits, bool(no_sink and no_source), user)
    if idle := set(elements) & set(no_sink) & set(no_source):
        raise InputError(f"station {min(idle).upper()} would neither transmit nor receive")
    stock.quieten_uhd()
    air = None
    if (name := devices[0].air) is not None:
        air = SoftAir.join(name)
        for device in devices:
            air.require(device.soft_serial, elements[device.station], rate_hz, users)
    elif devices[0].is_soft:
        if soft_air is None:
            raise InputError(
                f"type={SOFT_TYPE} needs a channel to lie between the stations; "
                "start `beamlink emulator --air NAME`, and add air=NAME"
            )
        channel, snr_db, seed, interferers = SoftScene(*soft_air)
        air = SoftAir(channel, rate_hz, snr_db, seed, interferers=interferers)

    buffers = {device.station: buffers_for(device, rate_hz, latency_s) for device in devices}
    opened = [
        stock.open_blocks(device, name not in no_sink, name not in no_source, buffers[name])
        for name, device in zip(buffers, devices, strict=True)
    ]
    for blocks in opened:
        with stock.blaming(blocks.device):
            references.set_references(blocks, settings)
            setup.make_streams(blocks, rate_hz, or_above)
            setup.set_antennas_and_gains(blocks, settings)
    tuning.set_lo_sources(opened, settings.lo_source)
    outside = [b for b in opened if references_of(b.device, settings)[1] != "internal"]
    if outside:
        references.zero_times(outside, on_pps=True)
    references.zero_times([blocks for blocks in opened if blocks not in outside], on_pps=False)
    assert settings.frequency_hz is not None
    for blocks in opened:
        with stock.blaming(blocks.device):
            tuning.tune(blocks, settings.frequency_hz, tuning.lo_offset_for(blocks, settings))
            # A chain that takes its LO from elsewhere has its synthesiser off, so it shows no lock.
            if settings.lo_source == "internal":
                tuning.require_lo_locks(blocks)
    common = _CommonStart()
    radios = {blocks.device.station: UsrpRadio(blocks, common, air) for blocks in opened}
    for name, radio in radios.items():
        if radio.source and (obstacle := buffers[name].obstacle):
            radio.warn(obstacle)
    return radios
