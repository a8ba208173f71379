"""Air control: the code that both stations share to carry their status in control frames."""

import zlib
from collections import Counter, deque
from collections.abc import Callable
from math import nan
from typing import Any, TypeVar

import numpy as np

from ...common.shapes import Complexes, Integers
from ...phy import control_modem
from ...phy.control_modem import Reception
from ...training.sounding import STATION_NAMES, StationName
from .. import tuning
from ..beam.side import Side
from ..grants import Grant, Kind, Period
from ..messages import CaptureReport, Command, FramesReport, Ports, SlotsReport, Waiting
from ..pipeline import Pipeline
from ..setup import Setup
from ..status import Flag
from ..timeline import Timeline
from . import frames
from .frames import DATA_PARTS, Announced, ControlFrame, Dropped
from .grid import Grid
from .interface import RAISE_SIGNAL, Transport
from .radio import Transceiver
from .search import SearchBeam
from .stream import Stream

COUNTERS = ("sent", "received", "missed", "damaged", "stale", "foreign", "mismatched")
_Frame = TypeVar("_Frame")


class AirTransport(Transport):
    station_name: StationName
    radio: Transceiver
    closing_beacons = 3

    def __init__(self, setup: Setup, ports: Ports, shared: "AirTransport | None" = None) -> None:
        """`shared` is another user's end at the same access point, whose radio this one uses."""
        assert setup.radios
        self._setup, self._ports, self._grid = setup, ports, (grid := Grid(setup))
        self.side, self.counts = Side(self.station_name, setup), Counter(dict.fromkeys(COUNTERS, 0))
        if shared:
            self.timeline, self.pipeline, self.radio = (
                shared.timeline,
                shared.pipeline,
                shared.radio,
            )
        else:
            self.timeline, self.pipeline = (
                Timeline(setup.frame, setup.schedule),
                Pipeline(setup.latency),
            )
            self.pipeline.on_queue = lambda report: setattr(self.station.sender, "queue", report)
            self.radio = Transceiver(self.side, grid.guard, self.pipeline, ports, setup)
        self.lead, self.shortest = grid.lead, grid.shortest
        self.max_misses = tuning.MISSES_BEFORE_SEARCH + grid.lead
        # A search stays on one beam pair long enough to be received, and to get the answer.
        self.search_samples = 1 << ((6 + 2 * grid.lead) * grid.search_length - 1).bit_length()
        self._beam = SearchBeam(setup.stations, self.station_name, self.search_samples)
        stations, frame = setup.stations, setup.frame
        agreed = [
            n
            for at in STATION_NAMES
            for n in (*stations.probes(at).shape, stations.array(at).is_digital)
        ]
        agreed += [frame.block, frame.pad, grid.guard, grid.turnaround, setup.latency, grid.lead]
        agreed += [setup.max_streams] * (setup.max_streams > 1)
        self._digest = zlib.crc32(np.array([*agreed, grid.slot], "<u8").tobytes()) % 2**16
        self._losses = np.random.default_rng(stations.rng.integers(2**63))
        self._past_sessions: deque[int] = deque(maxlen=16)
        self._control_sinr_db, self._far_version, self._counted = nan, frames.VERSION, -1

    @property
    def search_weights(self) -> Complexes:  # type: ignore[override]
        return self._beam.weights

    @property
    def why_silent(self) -> str:  # type: ignore[override]
        if self._far_version != frames.VERSION:
            return (
                f"the far station speaks version {self._far_version} of the air protocol, and this "
                f"one version {frames.VERSION}; give both the same release of gr-beamlink"
            )
        if self.counts["mismatched"]:
            return (
                "the stations differ in an array, --tx-rf-chains, --rx-rf-chains, --block, --pad, "
                "--guard, --streams, --switch, --turnaround, --latency or --tdd-period; give both "
                "the same values"
            )
        if self.counts["foreign"]:
            return (
                "the control frames received have another --link-id, or both stations are A; "
                "run one station A and one station B with the same --link-id"
            )
        if self.counts["received"] and not self.station.patience.has_been_up:
            return (
                f"too few control frames arrive, at an SINR of {self._control_sinr_db:.0f} dB; the "
                "signal is too weak before the beams are trained, or the channel changes within "
                f"a frame; {RAISE_SIGNAL}"
            )
        check = "check that the far station is running, or " if self._setup.persistent else ""
        return f"the stations do not receive each other's control frames; {check}{RAISE_SIGNAL}"

    def start(self) -> Waiting[None]:
        yield from self.radio.start()

    def resume(self) -> None:
        self.pipeline.clear()

    def leave(self) -> None:
        self.radio.leave()

    def new_mailbox(self) -> Stream:
        self._stream = Stream(self.timeline)
        return self._stream

    def transmit(self, grant: Grant, command: Command, weights: Complexes | None) -> int | None:
        return grant.start if self._transmit(command, grant.start, weights) else None

    def receive(
        self,
        grant: Grant,
        window: Command,
        weights: Complexes | None,
        kind: type,
        then: Callable[..., None],
    ) -> bool:
        time = grant.start - self.radio.clocks.lag
        if kind is FramesReport:
            window.count, window.length = DATA_PARTS, self._part_length(grant)

        def take(report: Any) -> None:
            if kind is FramesReport:
                # The receiver counts delays from a part of the window. Synchronisation keeps the
                # peak mid-guard.
                peak = int(np.argmax(np.abs(report.taps))) if len(report.taps) else 0
                report.first_tap = max(self._grid.guard // 2 - peak, 0)
            elif grant.kind == Kind.TRN:
                self._synchronise_to_trn(grant, window, report)
            then(time, window, report)

        return self._receive(window, time, weights, kind, take)

    def parts_of(self, grant: Grant, command: Command) -> Integers:
        starts = command.length * np.arange(command.count) + self.radio.clocks.lag
        return starts // self._part_length(grant)

    def _transmit(self, command: Command, time: int, weights: Complexes | None) -> bool:
        if weights is not None:
            command.tx_weights = self.side.for_transmitting(_usable(weights))
        return self.radio.transmit(command, time)

    def _receive(
        self,
        window: Command,
        time: int,
        weights: Complexes | None,
        kind: type,
        then: Callable[..., None],
    ) -> bool:
        if weights is not None:
            window.rx_weights = self.side.for_receiving(_usable(weights))
        return self.radio.receive(window, time, kind, then)

    def _synchronise_to_trn(self, grant: Grant, window: Command, report: SlotsReport) -> None:
        """Sets the clock from a TRN field. Only station B does so."""

    def _part_length(self, grant: Grant) -> int:
        return -(-(grant.length + self.radio.clocks.lag) // DATA_PARTS)

    def _enter(self, period: Period, grant: Grant) -> None:
        """Moves the timeline to a grant, and counts each period once."""
        timeline = self.timeline
        if period.number != self._counted:
            self._counted = period.number
            timeline.count(period)
        timeline.time = period.end if grant is period.grants[-1] else grant.start

    def _transmit_frame(self, grant: Grant, frame: ControlFrame, weights: Complexes) -> None:
        """Transmits a control frame. The acknowledgement and the mail share its spare bytes."""
        (size, spread), status, ack = grant.detail, frame.status, frame.status.ack
        status.control_sinr_db, status.ack = self._control_sinr_db, ack.cut_to(0)

        def pack() -> bytes:
            return frames.pack(frame, self._setup.control.link_id, self._digest)

        if len(pack()) > size:
            status.measured = None
        room, backlog = size - len(pack()), len(self._stream.unacknowledged)
        status.ack = ack.cut_to(max(room - backlog, room // 2))
        frame.mail = self._stream.mail(room - len(status.ack.runs))
        self._transmit_bytes(grant.start, pack().ljust(size, b"\0"), spread, weights)

    def _transmit_bytes(self, time: int, payload: bytes, spread: int, weights: Complexes) -> None:
        symbols = control_modem.modulate(payload, spread)
        command = Command("symbols", 1, len(symbols), symbols=symbols)
        self.counts["sent"] += self._transmit(command, time, weights)

    def _receive_frame(
        self, grant: Grant, weights: Complexes, late: int, then: Callable[..., object]
    ) -> None:
        """Receives a control frame, which may be a guard early, or a guard plus `late` late.

        `then` gets the window's command and the reception.
        """
        guard, (size, spread) = self._grid.guard, grant.detail
        window = self._capture(grant.length + 2 * guard + late, size, spread, bool(late))

        def take(report: CaptureReport) -> None:
            self._beam.note_covariance(self.side, report.covariance)
            then(window, control_modem.demodulate(report.samples, size, spread, expected=guard))

        if not self._receive(window, grant.start - guard, weights, CaptureReport, take):
            self.pipeline.after_all(lambda: then(window, None))

    def _capture(self, length: int, size: int, spread: int, is_search: bool) -> Command:
        """Returns a capture command. A search with nulling also measures the interference."""
        quiet = np.zeros(1, int) if is_search and self._setup.stations.options.nulling else None
        window = Command("capture", 1, length, control_bytes=size, spread=spread, quiet=quiet)
        window.address = self._setup.address or None  # for a recording, which says whose it is
        return window

    def _checked(
        self, reception: Reception | None, is_fresh: Callable[[ControlFrame], bool]
    ) -> ControlFrame | None:
        """Returns the far station's frame if it is the expected one, or else counts the drop."""

        def parse(payload: bytes, link_id: int) -> ControlFrame:
            frame = frames.parse(payload, link_id, self._digest)
            if bool(frame.periods) != (self.station_name == "b"):
                raise Dropped("foreign")
            if frame.status.session in self._past_sessions or not is_fresh(frame):
                raise Dropped("stale")
            return frame

        if (frame := self._parsed(reception, parse)) and reception:
            self._control_sinr_db = reception.sinr_db
        return frame

    def _parsed(
        self, reception: Reception | None, parse: Callable[[bytes, int], _Frame]
    ) -> _Frame | None:
        """Parses and counts a reception.

        `parse` takes the payload and link ID, or raises Dropped.
        """
        control = self._setup.control
        try:
            if reception is None or self._losses.random() < control.loss:
                raise Dropped("missed")
            if reception.payload is None:
                raise Dropped("damaged")
            frame = parse(reception.payload, control.link_id)
        except Dropped as reason:
            self.counts[str(reason)] += 1
            if reason.version != frames.VERSION:
                self._far_version = reason.version
            return None
        self.counts["received"] += 1
        self._far_version = frames.VERSION
        return frame

    def _deliver(self, frame: ControlFrame) -> None:
        station, status = self.station, frame.status
        if station.peer.session not in (0, status.session):
            self._past_sessions.append(station.peer.session)
        station.take_status(status)
        if status.far_session == station.session and status.flags & Flag.JOINED:
            self._stream.take(frame.mail)


def announced(period: Period) -> Announced:
    return Announced(period.idle, period.slack, period.is_search, period.grants)


def _usable(weights: Complexes) -> Complexes:
    """Replaces weights that are zero or not finite, which feedback can give and blocks refuse."""
    if weights.ndim == 1 and 1e-20 < np.vdot(weights, weights).real < np.inf:
        return weights
    weights = np.where(np.isfinite(weights), weights, 0)
    return np.where(np.abs(weights).max(axis=-1, keepdims=True) > 1e-12, weights, 1)
