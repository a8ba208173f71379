"""One station's USRP as a Port, with resampling, an AGC and health checks."""

import math
import time
from collections.abc import Callable
from typing import Any

from ... import _native
from ...common.errors import InputError
from ...common.host_limits import may_run_in_real_time
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ..interface import Port, connect_elements
from . import tuning
from .beam_switch import BeamSwitch
from .device import UsrpRadio, open_radios
from .gain_control import GainControl
from .health import Counts, Health
from .settings import MAX_CFO_SHARE, UsrpSettings, references_of
from .setup import RATE_TOLERANCE
from .stock import blaming

_USUAL_SETTLE_S = 100e-6


class UsrpPort(Port):
    """A USRP's streams at the station's own sample rate, with an AGC and health checks.

    `sink` takes bursts tagged `tx_time` and `frame_length`. `source` is an endless stream, with
    `rx_time` at its start and after each gap. Either is None if the radio was opened without it.
    """

    def __init__(self, radio: UsrpRadio, settings: UsrpSettings, sample_rate_hz: float) -> None:
        blocks, device = radio.blocks, radio.blocks.device
        self.radio, self.ports, self.device_rate_hz = radio, len(blocks.ports), sample_rate_hz
        self.sink, self.source = radio.sink, None
        self._gain: GainControl | None = None
        self.switch: BeamSwitch | None = None
        self._ahead_s, _ = blocks.timed_reading()  # device time minus host time
        # For scoring; its RX gains follow the AGC. A user's stock blocks have no streams as yet.
        self.truth = (
            truth
            if (truth := radio.truth()) and len(truth.tx_gains) + len(truth.rx_gains)
            else None
        )
        with blaming(device):
            self.true_rate_hz = true_hz = float(blocks.board.get_samp_rate())
            self.resamples = not math.isclose(true_hz, sample_rate_hz, rel_tol=RATE_TOLERANCE)
            self.lo_offset_hz = tuning.lo_offset_for(blocks, settings)
            settle_s = settings.settle_s
            if settle_s is None:
                settle_s = 0 if device.is_ideal else _USUAL_SETTLE_S
            rates_hz, transmitter = (sample_rate_hz, true_hz), None
            if radio.sink and (settle_s or true_hz != sample_rate_hz or not device.is_ideal):
                self.sink = transmitter = _native.tx_front_end(self.ports, *rates_hz, settle_s)
            if radio.source:
                in_band = abs(self.lo_offset_hz) < true_hz / 2 and not device.is_ideal
                self.source = _native.rx_front_end(self.ports, *rates_hz, in_band, transmitter)
                self._gain = GainControl(blocks, self.source, transmitter, settings.fixed_gain)
            self._gain_ranges_db = {
                way: ((gains := block.get_gain_range(0)).start(), gains.stop())
                for way, block in blocks.ways()
            }
        self._tx_gain_db = settings.tx_gain_db
        self._on_new_gain: Callable[[], None] = lambda: None
        self._health = Health(
            str(device),
            sample_rate_hz / SAMPLES_PER_SYMBOL,
            true_hz if radio.source else 0,
            radio.restart_stream,
            radio.warn,
        )
        radio.monitor.watch = self._watch
        min_hz = settings.largest_cfo_hz / MAX_CFO_SHARE
        is_free = references_of(device, settings)[0] == "internal" and not device.is_ideal
        if radio.source and is_free and sample_rate_hz < SAMPLES_PER_SYMBOL * min_hz:
            radio.warn(
                f"station {device.station.upper()} may meet a CFO of "
                f"{settings.largest_cfo_hz / 1e3:.3g} kHz, which the link follows only at a --rate "
                f"over {math.ceil(min_hz / 1e3)}k; raise --rate, or share a 10 MHz reference"
            )

    def attach(self, flowgraph: Any) -> None:
        self.radio.connect_messages(flowgraph)
        if self.sink is not self.radio.sink:
            connect_elements(flowgraph, self.sink, self.radio.sink, self.ports)
        if self.source:
            connect_elements(flowgraph, self.radio.source, self.source, self.ports)

    def now(self) -> float:
        """The device's time in samples, estimated, as a reading would wait for timed commands."""
        return self.samples_at(time.monotonic() + self._ahead_s)

    def samples_at(self, device_time_s: float) -> float:
        return device_time_s * (self.device_rate_hz if self.resamples else self.true_rate_hz)

    def failure(self) -> Exception | None:
        return self.radio.error or (self.switch.failure() if self.switch else None)

    def counters(self) -> dict[str, int]:
        switches = self.switch.counts if self.switch else {}
        return self.radio.counters() | {"stream_restarts": self._health.restarts} | switches

    def levels(self) -> dict[str, Any] | None:
        return self._gain.as_dict() if self._gain else None

    def gains(self) -> dict[str, Any]:
        fixed_db = self._gain and self._gain.fixed_db
        gains = {
            "tx_gain_db": self._tx_gain_db,
            "rx_gain": "auto" if fixed_db is None else fixed_db,
        }
        return gains | {f"{way}_gain_range_db": ends for way, ends in self._gain_ranges_db.items()}

    def check_gain(self, way: str, gain_db: float | None) -> None:
        device = self.radio.blocks.device
        if way not in self._gain_ranges_db:
            raise InputError(f"{device} does not {way} on this link")
        min_db, max_db = self._gain_ranges_db[way]
        if gain_db is not None and not min_db <= gain_db <= max_db:
            raise InputError(
                f"{device} has a {way} gain of {min_db:g} to {max_db:g} dB, not {gain_db:g}"
            )

    def set_tx_gain(self, gain_db: float) -> None:
        blocks = self.radio.blocks
        with blaming(blocks.device):
            blocks.control.set_gain(True, gain_db, self.ports)
        self._tx_gain_db = gain_db
        self._on_new_gain()

    def set_rx_gain(self, gain_db: float | None) -> None:
        if self._gain:
            self._gain.fixed_db = gain_db

    def complaint(self) -> str | None:
        said = self._gain and self._gain.complaint()
        return f"at station {self.radio.blocks.device.station.upper()}, {said}" if said else None

    def notes(self) -> list[str]:
        notes = [*self.radio.warnings, self.complaint()]
        if self.switch and (late := self.switch.counts["late_switches"]):
            notes.append(f"{late:,} beam changes came late; {self._cure_for_late_switches()}")
        return list(filter(None, notes))

    def serve(self, mac: Any, plan: Any) -> None:
        self._on_new_gain = mac.loop.note_new_gain
        if self._gain:
            self._gain.on_change = mac.loop.note_new_gain
        mac.steering = self.take_beamformer(plan)

    def take_beamformer(self, plan: Any) -> BeamSwitch | None:
        """Gives the GPIO pins to the station's beamformer, if the StationPlan has one."""
        blocks, bank = self.radio.blocks, plan.scenario.usrp.gpio_bank
        if driver := plan.beamformers.get(blocks.device.station):
            timing = plan.device_rate_hz, plan.schedule.switch_samples
            self.switch = BeamSwitch(blocks, self.source, driver, *timing, bank, self.radio.air)
        return self.switch

    def close(self) -> None:
        if self.switch:
            self.switch.close()

    def _cure_for_late_switches(self) -> str:
        """--switch helps only where the device's command queue can fill within the latency."""
        assert self.switch
        if not (self.radio.blocks.is_b200 or self.switch.driver.max_words > 1):
            return "raise --latency"
        if not may_run_in_real_time():
            return (
                "raise --latency or --switch, or allow real-time priority as `beamlink doctor` says"
            )
        return "raise --latency or --switch"

    def _watch(self) -> None:
        radio, samples, waiting = self.radio, 0, False
        if not self.source:
            self._ahead_s, _ = radio.blocks.timed_reading()
        elif (now_s := self.source.now_s()) is not None:
            self._ahead_s = now_s - time.monotonic()
        if self._gain:
            samples = self.source.samples()
            waiting = radio.source.nitems_written(0) > self.source.nitems_read(0)
            self._gain.look()
            if self.truth and self._gain.changes and (now := radio.truth()):
                self.truth.rx_gains[:] = now.rx_gains
        counts = radio.counters()
        spoilt = counts["late_bursts"] + counts["underflows"]
        self._health.check(
            Counts(
                time.monotonic(),
                samples,
                waiting,
                radio.blocks.control.bursts_transmitted(),
                spoilt,
            )
        )


def usrp_port(
    station: str,
    elements: int,
    settings: UsrpSettings,
    sample_rate_hz: float,
    latency_s: float = 0,
    user: int = 1,
    users: int = 1,
) -> UsrpPort:
    """Opens the USRP of station "a" or "b", and no other. A software USRP needs `air=NAME`.

    With an access point, there are `users`, and station B is number `user` of them.
    """
    place: dict[str, Any] = {"latency_s": latency_s, "user": user, "users": users}
    radios = open_radios(settings, {station: elements}, sample_rate_hz, or_above=True, **place)
    return UsrpPort(radios[station], settings, sample_rate_hz)
