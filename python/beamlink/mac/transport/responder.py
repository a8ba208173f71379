"""Station B's end of air control: it finds the beacons, and keeps to A's clock and schedule."""

from functools import partial

from ... import _native
from ...common.shapes import Complexes
from ...phy import control_modem
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ...phy.control_modem import SPREADS, Reception
from ...phy.slots import taps_found
from ..grants import Grant, Period
from ..messages import CaptureReport, Command, Ports, SlotsReport, Waiting
from ..setup import Setup
from ..station import State
from ..status import Status
from .air import AirTransport
from .frames import BEACON_BYTES, MAX_ADVANCE, ControlFrame

_MAX_SCAN_SYMBOLS = 2**21


class Responder(AirTransport):
    station_name = "b"

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._announced: dict[int, Period] = {}
        self._period = self._grid.search(0, 0, 0)  # the current period
        self._time = 0  # no grant that starts by then is still to be served
        self._last_beacon = -1
        self._followed: tuple[int, ...] | None = None  # the pairs that the clock was last set by
        self._trn_end = self._last_end = (
            0  # of the last TRN field that set it, and of the last beacon
        )
        self._beacon_late = 0.0  # how far the last beacon's peak lay from where the clock has it

    def next_grant(self) -> Waiting[tuple[Period, Grant] | None]:
        """Returns the next grant, or None if a new report has changed the schedule or the state."""
        if self.station.state is State.SEARCHING:
            yield from self._scan()
            return None
        period, grid = self._present_period(), self._grid
        grant = next(grant for grant in period.grants if grant.start > self._time)
        # The announcement of a period may arrive up to the moment of its first burst.
        is_early = period.is_guess and self._time < period.start
        start = period.start + grid.gap if is_early else grant.start
        yield from self.radio.settle(
            start - grid.guard * (is_early or grant.direction == "forward")
        )
        self._time = max(self._time, start - 1)
        has_contact = self.station.state not in (State.SEARCHING, State.CLOSED)
        if is_early or not has_contact or self._present_period() is not period:
            return None
        self._time = grant.start
        self._enter(period, grant)
        return period, grant

    def transmit_status(
        self, period: Period, grant: Grant, status: Status, weights: Complexes
    ) -> None:
        """Transmits the response, but only in an announced period or in a search."""
        if period.is_search or not period.is_guess:
            # A times the response by the control beams' peak, which differs from the data beams'.
            advance = min(max(self.radio.advance - self._beacon_late, -MAX_ADVANCE), MAX_ADVANCE)
            self._transmit_frame(grant, ControlFrame(status, advance), weights)

    def receive_status(self, period: Period, grant: Grant, weights: Complexes) -> None:
        if not period.is_search:
            self._beam.last = weights
        self._receive_frame(grant, weights, 0, partial(self._take_scheduled, grant))

    def _present_period(self) -> Period:
        """Returns the current period. One that was not announced is assumed to be like the last."""
        self._announced = {
            number: period
            for number, period in self._announced.items()
            if period.grants[-1].start > self._time
        }
        while self._period.grants[-1].start <= self._time:
            self._period = self._period.guess_next(self.shortest)
        if self._announced:
            first = self._announced[min(self._announced)]
            if first.number <= self._period.number or first.start < self._period.end:
                self._period = first
        return self._period

    def _scan(self) -> Waiting[None]:
        """Searches one window for a beacon. The window holds a whole one, wherever it begins."""
        grid, radio = self._grid, self.radio
        beacon = control_modem.frame_symbols(BEACON_BYTES, SPREADS[-1])
        length = min(grid.search_length + beacon + 4 * grid.guard, _MAX_SCAN_SYMBOLS)
        yield from radio.settle_all()
        if self.station.state is not State.SEARCHING:
            self._time = max(self._time, radio.free_time + grid.gap)
            return
        time = self.station.patience.next_search(radio.free_time, self.search_samples - length)
        weights, self.timeline.time = self._beam.search(time + length // 2), time + length
        window = self._capture(length, BEACON_BYTES, SPREADS[-1], True)
        self._receive(
            window, time, weights, CaptureReport, partial(self._take_scan, window, weights)
        )
        yield from radio.settle_all()
        self._time = radio.free_time + grid.gap

    def _take_scan(self, window: Command, weights: Complexes, report: CaptureReport) -> None:
        assert self._setup.radios
        self._beam.note_covariance(self.side, report.covariance)
        grid, max_cfo = self._grid, self._setup.radios.settings.search_frequency
        for offset, got in control_modem.scan(report.samples, BEACON_BYTES, grid.guard, max_cfo):
            if frame := self._checked(got, partial(self._is_fresh, may_be_new=True)):
                self._beam.keep(weights, got.sinr_db)
                self._followed, self._announced, self._trn_end = None, {}, 0
                self._period = grid.search(frame.status.period, frame.end - grid.search_length, 0)
                self._take_beacon(frame, got, window, offset, self._period.grants[-1])
                return

    def _is_fresh(self, frame: ControlFrame, may_be_new: bool = False) -> bool:
        """Whether a beacon is new.

        Any later period counts, as B may have guessed the number wrong.
        """
        if frame.status.session != self.station.peer.session:
            return may_be_new
        return frame.status.period > self._last_beacon

    def _take_scheduled(self, grant: Grant, window: Command, got: Reception | None) -> None:
        if (frame := self._checked(got, self._is_fresh)) and got:
            self._take_beacon(frame, got, window, 0, grant)
        else:
            self.station.take_status(None)

    def _take_beacon(
        self, frame: ControlFrame, got: Reception, window: Command, offset: int, grant: Grant
    ) -> None:
        """Handles a beacon, whose delays count from `offset` symbols into the window."""
        status, timeline, station = frame.status, self.timeline, self.station
        if status.session != station.peer.session:
            # The time before the stations met does not count as the link's air time.
            busy = timeline.busy_samples if station.link_up_time is not None else 0
            timeline.idle_samples, timeline.time = frame.end - busy, frame.end
            station.patience.progress_at = frame.end
        middle = grant.length / 2
        self._synchronise(got, window, offset + middle, frame.end - middle, grant)
        self.radio.advance, self._last_beacon = frame.advance, status.period
        start, newest = frame.end + frame.ahead, status.period + 1 + self.lead
        for number, period in enumerate(frame.periods, newest + 1 - len(frame.periods)):
            start = self._announced.setdefault(
                number, self._grid.lay_out(number, start, period)
            ).end
        self._deliver(frame)
        station.sender.forecast.default_db = got.sinr_db

    def _synchronise(
        self, got: Reception, window: Command, middle: float, time: float, grant: Grant
    ) -> None:
        """Updates the CFO and the clock from a beacon.

        The beacon's middle is at `time` on the link's clock, and was `middle` symbols into the
        window.
        """
        clocks, timing, guard = self.radio.clocks, window.timing, self._grid.guard
        assert timing and got.taps is not None
        frequency = SAMPLES_PER_SYMBOL * (timing.rx_frequency or 0) + got.frequency
        clocks.frequency += (frequency - clocks.frequency) * (1 if self._followed is None else 0.3)
        clocks.frequency = min(max(clocks.frequency, -0.2), 0.2)
        if self._trn_end > self._last_end:
            peak, _ = _native.followed_peak(got.taps, guard, True, False)
            self._beacon_late = (_arrival(window, middle + peak) - clocks.at_b(time)) / clocks.step
        else:
            self._beacon_late = 0.0
            self._set_clock(got.taps, guard, window, middle, time, grant.beams)
        self._last_end = grant.start + grant.length
        clock_ppm = 1e6 * (clocks.step / SAMPLES_PER_SYMBOL - 1)
        self._ports.event("clocks", frequency=float(clocks.frequency), clock_ppm=float(clock_ppm))

    def _synchronise_to_trn(self, grant: Grant, window: Command, report: SlotsReport) -> None:
        """Sets the clock from a TRN field's first slot, to keep the data beams' path on a tap.

        A beacon with two lobes would put the clock between two paths. A station with several RF
        chains can separate the paths, and so uses the beacon.
        """
        if report.chains > 1:
            return
        taps, noise = self.side.slots_of(report, window.count)[:1].one_stream()
        # The peak's position is reliable only well above the threshold for detecting a tap.
        if taps_found(taps, 10 * noise).any():
            self._set_clock(taps[0], self.radio.clocks.lag, window, 0, grant.start, grant.beams[:1])
            self._trn_end = grant.start + grant.length

    def _set_clock(
        self,
        taps: Complexes,
        tap: int,
        window: Command,
        place: float,
        time: float,
        beams: tuple[int, ...],
    ) -> None:
        """Sets the clock from the path expected on `tap`.

        `time` lies `place` symbols into the window.
        """
        clocks = self.radio.clocks
        peak, is_followed = _native.followed_peak(
            taps, tap, beams == self._followed, clocks.knows_rate
        )
        arrival = _arrival(window, place + peak)
        if is_followed and time > clocks.time:
            clocks.learn_rate((arrival - clocks.at_b(time)) / clocks.step, clocks.time, time)
        clocks.arrival, clocks.time, self._followed = arrival, time, beams


def _arrival(window: Command, symbols: float) -> float:
    """Returns the radio's sample time that many symbols into a window."""
    assert window.timing and window.timing.rx_step
    return (window.timing.rx_at or 0) + window.timing.rx_step * symbols
