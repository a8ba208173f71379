"""Finds timing, CFO and SFO from bursts of slots under ideal control, which has no beacons."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import _native
from ...beams import Beams
from ...common.errors import RunError
from ...common.shapes import Complexes, Reals
from ...phy.clocks import (
    SAMPLES_PER_SYMBOL,
    Clocks,
    find_burst,
    shift_between,
    slot_phases,
)
from ...phy.combining import eigenbeams
from ...phy.slots import taps_found
from ...training.sounding import STATION_NAMES
from ..messages import (
    CaptureReport,
    ClockReport,
    Command,
    Direction,
    FramesReport,
    Pending,
    SlotsReport,
    Waiting,
)
from ..setup import Setup

# A Barker code, whose sidelobes are at most 1, gives a burst of slots one clear peak.
_BARKER_CODE = np.array([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1])
_ROUND_TRIP_SEARCH = 1024
_PAD = 32  # silent symbols at each end of a burst
_PULSE: int = _native.pulse_symbols  # that the shaper's filter adds
_CENTRING_SLOTS = 4
_RATE_BASELINES = (2**14, 2**17)
_TRIES = 4
_MAX_LEAD_FACTOR = 16


class _Centring(NamedTuple):
    """A record of the last time that a path was centred on its tap."""

    path: object  # what tells these beams from others
    time: int
    response: Complexes
    moved_since: float  # symbols, after that response was measured


class Synchroniser:
    """Synchronises the stations, and adds the timing and frequency to every command."""

    def __init__(self, pipe: Any, setup: Setup) -> None:
        assert setup.radios
        self._pipe, self._timeline, self._format = pipe, pipe.timeline, setup.frame.format
        self._stations, self._radios = setup.stations, setup.radios
        self._reach = 0  # how far to each side the next command's receiver searches
        self._clocks = Clocks(self._format.guard // 2)
        self._reference: tuple[object, Beams] | None = None  # the beams that were last received
        self._last_centring: _Centring | None = None
        self._centring: Pending[None] | None = None
        self._centred_period, self._is_preparing, self._has_locked = -1, False, False
        self._port = "forward"
        self._lead_factor = 1.0
        self._searches = 0
        self.overhead = _CENTRING_SLOTS * self._timeline.slot_samples + 6 * (
            _PAD + self._format.guard
        )

    def prepare_training(self) -> Pending[bool]:
        """Returns whether the stations have found each other.

        Raises RunError if they never have.
        """
        self._centring, self._is_preparing = None, True
        is_found = bool(self._reference and (yield from self._centre_path(*self._reference)))
        tries = _TRIES if self._reference else max(self._timeline.schedule.patience // 4, _TRIES)
        for _ in range(0 if is_found else min(tries, 16)):
            beams = Beams(*(self._stations.wide_beam(at, self._searches) for at in STATION_NAMES))
            self._searches += 1
            if is_found := (yield from self._lock(beams)):
                break
            self._adapt_lead(False)
        if not self._has_locked:
            raise RunError(
                f"gave up after {self._searches} searches: {self._pipe.ends[0].why_silent}"
            )
        self._is_preparing = False
        return is_found

    def prepare_burst(self, period: int, pair: int, a: Complexes, b: Complexes) -> Waiting[None]:
        """Centres the path of a data burst's beams on its tap.

        With latency, the data does not wait.
        """
        if self._is_preparing or period == self._centred_period:
            return
        self._centred_period = period
        for is_last_try in (False, True):
            if self._centring is None:
                self._centring, is_last_try = self._centre(pair, Beams(a, b)), True
            while not next(self._centring, True):
                if not self._pipe.pipeline.is_due(self._timeline.time):
                    return
                yield from self._pipe.pipeline.settle(self._timeline.time)
            self._centring = None
            if is_last_try:
                return

    def _centre(self, pair: int, beams: Beams) -> Pending[None]:
        yield from self._centre_path(pair, beams)

    def finish_burst(self, report: FramesReport) -> None:
        self._adapt_lead(len(report.snr_db) > 0)
        if report.frequency is not None and len(report.frequency):
            self._clocks.frequency += float(np.mean(report.frequency)) / 2
        clocks = self._clocks
        clock_ppm = 1e6 * (clocks.step / SAMPLES_PER_SYMBOL - 1)
        self._pipe.ports.event("clocks", frequency=clocks.frequency, clock_ppm=clock_ppm)

    def _lock(self, beams: Beams) -> Pending[bool]:
        if self._radios.now:
            yield from self._read_b_clock(self._radios.now)
        if not (yield from self._search(True, beams, self._radios.search_samples)):
            return False
        self._last_centring, path = None, object()
        for gap in (0, *_RATE_BASELINES):
            self._timeline.idle_until(self._timeline.time + gap)
            if not (yield from self._centre_path(path, beams, 4 * _CENTRING_SLOTS)):
                return False
        is_locked = self._timeline.schedule.feedback or (
            yield from self._search(False, beams, _ROUND_TRIP_SEARCH)
        )
        self._has_locked |= is_locked
        return is_locked

    def _read_b_clock(self, now: Callable[[], float]) -> Pending[None]:
        """Makes a first estimate of B's clock, from the least delayed of a few clock reports."""
        aheads: list[float] = []

        def note(report: ClockReport) -> None:
            if report.station == "b" and len(aheads) < _TRIES:
                aheads.append(report.now - now())

        self._pipe.pipeline.on_clock = note
        while len(aheads) < _TRIES:
            yield
        self._clocks.time = int(now() / SAMPLES_PER_SYMBOL)
        self._clocks.arrival = SAMPLES_PER_SYMBOL * self._clocks.time + max(aheads)

    def _search(self, forward: bool, beams: Beams, reach: int) -> Pending[bool]:
        """Transmits a long burst, and looks for it in what is received within `reach` symbols."""
        clocks, length = self._clocks, self._format.slot_samples()
        count = len(_BARKER_CODE) + -(-(2 * reach + self._format.guard) // length)
        signs = np.resize(_BARKER_CODE, count)[:, None]
        rows = (signs * beams.tx, beams.rx) if forward else (beams.tx, signs * beams.rx)
        command, self._reach = Command("capture", count, length, tx_count=len(_BARKER_CODE)), reach
        report = yield from self._exchange_burst(forward, command, CaptureReport, *rows)
        burst = np.kron(_BARKER_CODE, _native.preamble(self._format.guard))
        max_cfo = self._radios.settings.search_frequency if forward else 0.002
        tries = (
            find_burst(x, burst, max_cfo, len(_BARKER_CODE)) for x in eigenbeams(report.samples)
        )
        if (found := next(filter(None, tries), None)) is None:
            return False
        late = found[0] - reach - clocks.lag
        if forward:
            clocks.shift(command.time, late)
            clocks.frequency += found[1]
        else:
            clocks.round_trip += SAMPLES_PER_SYMBOL * late
        return True

    def _centre_path(
        self, path: object, beams: Beams, slots: int = _CENTRING_SLOTS
    ) -> Pending[bool]:
        """Centres these beams' strongest path on its tap. Returns False if no path is found."""
        clocks, moved, hopped = self._clocks, 0.0, False
        before = (
            self._last_centring
            if self._last_centring and self._last_centring.path == path
            else None
        )
        centring = drift = None
        for _ in range(_TRIES):
            command = Command("slots", slots, self._timeline.slot_samples)
            rows = (np.tile(weights, (slots, 1)) for weights in beams)
            report = yield from self._exchange_burst(True, command, SlotsReport, *rows)
            time = command.time + slots * command.length
            taps, noise = self._pipe.ends[1].side.slots_of(report, slots).one_stream()
            if not (found := self._significant_taps(taps, noise)).any():
                continue
            phases = slot_phases(taps * found)
            if slots > _CENTRING_SLOTS:
                turn = np.polyfit(np.arange(slots), phases, 1)[0]
                clocks.frequency += turn / (2 * np.pi * self._timeline.slot_samples)
            response = np.exp(-1j * phases) @ (taps * found)
            # The peak may hop between paths of similar strength, so use the whole response's shift.
            if before and (shift := shift_between(before.response, response)) is not None:
                drift = moved + shift + before.moved_since
            follow = bool(before or centring)
            peak, followed = _native.followed_peak(response, clocks.lag, follow, clocks.knows_rate)
            late = peak - clocks.lag
            hopped |= not followed
            clocks.shift(time, late)
            moved, centring = moved + late, _Centring(path, time, response, late)
            # The peak's position is biased unless it is nearly centred, so measure a large move
            # again.
            if abs(late) < 0.05:
                break
        if centring is None:
            return False
        if drift is None and not hopped:
            drift = moved
        if before and drift is not None:
            clocks.learn_rate(drift, before.time, centring.time)
        # A switch to another path changes the round trip by twice the difference in delay.
        clocks.round_trip += 2 * SAMPLES_PER_SYMBOL * (moved - (drift or 0))
        self._last_centring, self._reference = centring, (path, beams)
        for end, weights in zip(self._pipe.ends, beams, strict=True):
            end.search_weights = weights
        return True

    def _significant_taps(self, taps: Complexes, noise: Reals) -> Reals:
        """Flags the significant taps of one beam pair, or none if part of the burst was lost."""
        powers, found = np.abs(taps) ** 2, taps_found(taps, noise)
        if self._radios.now:
            # Samples lost at TX leave a slot with no signal. Those lost at RX leave no noise either.
            signals = powers @ found
            found &= signals.min() > 0.25 * signals.max() and noise.min() > 0.1 * np.median(noise)
        self._adapt_lead(bool(found.any()))
        return found

    def _exchange_burst(
        self, forward: bool, command: Command, kind: type, a: Complexes, b: Complexes
    ) -> Pending[Any]:
        """Transmits a burst with A's and B's weights, and returns its report."""
        direction: Direction = "forward" if forward else "reverse"
        ends = list(zip(self._pipe.ends, (a, b), strict=True))
        (transmitter, tx), (receiver, rx) = ends if forward else ends[::-1]
        command.tx_weights = transmitter.side.for_transmitting(tx)
        command.rx_weights = receiver.side.for_receiving(rx)
        reports: list[Any] = []
        self._pipe.place(direction, command)
        self._pipe.issue(direction, command, reports.append, kind)
        while not reports:
            yield
        return reports[0]

    def _adapt_lead(self, found_path: bool) -> None:
        """Schedules further ahead after silence, which may mean that bursts came too late."""
        self._lead_factor = float(
            np.clip(self._lead_factor * (0.8 if found_path else 1.5), 1, _MAX_LEAD_FACTOR)
        )

    def place(self, direction: Direction, command: Command) -> int:
        """Gives a command its timing, and returns the silence that must follow it."""
        air, radios, reach, self._reach = self._timeline, self._radios, self._reach, 0
        # An emulated receiver gets only what is transmitted, so pad the burst to cover its search.
        pad = _PAD if radios.now else _PAD + self._format.guard + 2 * reach
        margin = max(pad, reach + self._format.guard) + _PULSE + int(abs(self._clocks.round_trip))
        air.time += margin + (radios.turnaround_samples if direction != self._port else 0)
        if radios.now:
            lead = self._lead_factor * radios.lead_samples + margin
            air.time = max(air.time, int(radios.now() / SAMPLES_PER_SYMBOL + lead))
        start = self._pipe.start_of(command)
        command.timing = self._clocks.timing(direction == "forward", start, pad, reach)
        self._port = direction
        return margin
