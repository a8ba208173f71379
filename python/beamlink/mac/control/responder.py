"""Station B's MAC. It finds A's beacons, keeps to A's clock and carrier, and follows A's schedule."""

import math
from functools import partial
from typing import Any

from ...beams import MethodOptions
from ...errors import InputError
from ...phy import control_modem
from ...phy.control_modem import Reception
from ...shapes import Complexes
from ..link_adaptation import LinkAdaptation
from ..messages import CaptureReport, Command, SlotsReport, Waiting
from ..sender import Flight
from ..sync.clocks import SAMPLES_PER_SYMBOL, followed_peak
from . import frames
from .frames import BEACON_BYTES, MOST_IDLE, ControlFrame, Flag, Needs, Period, Schedule
from .messages import ProtocolError
from .periods import Layout
from .procedures import Follower, Step
from .station import Station

_MISSES_TO_A_SEARCH = 3


class Responder(Station):
    end = "rx"

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._announced: dict[int, tuple[int, Period]] = {}  # by number: the start and the period
        self._next: tuple[int, int, Period] | None = None  # a guess; None while it searches
        self._last_beacon = self._done = -1  # the latter of the announced periods
        self._followed: Complexes | None = None  # the weights of that beacon
        self._data_sinr_db, self._closed = math.nan, False
        self._scanned_until = 0

    def run(self) -> Waiting[None]:
        """Ends when both stations have finished. Raises RunError when it gives up."""
        yield from self._radio.start()
        while not (self._closed or self._has_lingered or self._is_deserted):
            yield from self._follow() if self._next else self._scan()
            if self.sender.has_stalled and not self._persistent:
                raise self.sender.given_up("frames from B to A fail their CRC")
        self._radio.leave()

    @property
    def _is_deserted(self) -> bool:
        """A may have ended with no word of it reaching B. By now it has, or has given up."""
        if self._next or self._persistent or not self._far_session:
            return False
        schedule = self.air.schedule
        pauses = (self._grid.lead + 2) * bool(schedule.pace_samples or schedule.window_samples)
        return self.air.busy_samples - self._heard_at > 2 * self._patience + pauses * MOST_IDLE // 2

    def resume(self) -> None:
        super().resume()
        self._closed, self._next = False, None

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        raise InputError("station A decides when to train, and by which method")

    def note_new_gain(self) -> None:
        """From any thread. A learns of it from the next response."""
        self._gain_flag ^= Flag.GAIN

    def _forget(self) -> None:
        super()._forget()
        self._follower = Follower(self._side, self.air, self._stream, self._stations.options)
        self._data_beam = 0
        self.sender.rates = None

    def _work(self) -> None:
        try:
            next(self._follower.work)
        except ProtocolError:
            self._renew()

    # Searching.

    def _scan(self) -> Waiting[None]:
        """A window holds a whole beacon of a search, wherever that begins."""
        beacon = control_modem.frame_symbols(BEACON_BYTES, control_modem.SPREADS[-1])
        length = min(self._grid.search_length + beacon + 4 * self._grid.guard, 2**21)
        yield from self._radio.settle(self._scanned_until)
        if self._next:
            return
        time = self._radio.free_time
        weights = self._beam.search(time + length // 2, self._follower.known)
        command = Command(
            "capture", 1, length, control_bytes=BEACON_BYTES, spread=control_modem.SPREADS[-1]
        )
        command.quiet = self._search_slots
        then = partial(self._take_scan, command, weights)
        self._radio.receive(command, time, weights, CaptureReport, then)
        self._scanned_until = time + length + 1
        if self._last_beacon >= 0:
            self.air.time += length

    def _take_scan(self, window: Command, weights: Complexes, report: CaptureReport) -> None:
        if self._next:
            return
        self._note_strongest(report)
        most = self._radios.settings.search_frequency
        for offset, reception in control_modem.scan(
            report.samples, BEACON_BYTES, self._grid.guard, most
        ):
            if frame := self._checked(reception, None):
                self._beam.keep(weights, reception.sinr_db)
                self._followed = None
                self._take_beacon(frame, reception, window, offset, weights, self._grid.search)
                first = min(self._announced)
                self._next = first, *self._announced[first]
                return

    # Following the schedule.

    def _follow(self) -> Waiting[None]:
        assert self._next
        number, start, guess = self._next
        yield from self._radio.settle(start + self._grid.gap - self._grid.guard)
        self._announced = {key: value for key, value in self._announced.items() if key > self._done}
        if self._closed:
            return
        if announced := bool(self._announced):
            number = self._done = min(self._announced)
            start, period = self._announced[number]
        elif self._misses >= _MISSES_TO_A_SEARCH:
            self._next, self._scanned_until = None, start
            return
        else:
            # Most periods are like the last, and those of a search are all alike.
            period = guess
        layout = self._grid.lay_out(start, period)
        self._next, self.air.time = (number + 1, layout.end, period), start
        if period.control_beam in self._follower.beams:
            self._beam.keep(self._follower.beams[period.control_beam])
        if self._joined and announced:
            yield from self._exchange(number, period, layout)
        if announced or period.searching:
            yield from self._respond(number, period, layout)
        then = partial(self._take_scheduled, number, period, self._beam.weights)
        self._receive_control(layout.beacon, period.beacon_bytes, period.spread, 0, then)
        self._account(period, layout.end)

    def _exchange(self, number: int, period: Period, layout: Layout) -> Waiting[None]:
        """The period's data and slots."""
        follower, known, epoch = self._follower, self._beam.weights, self._epoch
        weights = follower.beams.get(period.data_beam)
        wanted = period.step, period.slots_ab, period.slots_ba
        step = next(
            (s for s in follower.steps if (s.number, s.slots_ab, s.slots_ba) == wanted), None
        )
        if weights is not None:
            self._receive_data(number, layout.data_ab, period.data_ab, weights)
        if step and step.slots_ab and step.measured is None:
            self._receive_slots(step, layout.slots_ab, known, partial(self._take_slots, step))
        self._finish_reception(
            number, layout.slots_ab + period.slots_ab * self._grid.slot - self._grid.guard // 2
        )
        if step and (not step.slots_ba or self._send_slots(step, layout.slots_ba, known)):
            step.period = number
            self._work()
        if weights is None or not period.data_ba:
            return
        yield from self._radio.settle(layout.data_ba)
        if epoch == self._epoch:
            self._adapt_to(period.data_beam)
            yield from self._fill_queue(period.data_ba, layout.data_ba)
            self._send_data(number, layout.data_ba, period.data_ba, weights, period.data_beam)

    def _take_slots(self, step: Step, report: SlotsReport) -> None:
        if step.measured is None:
            step.take(report, self._side, self._radios.on_devices)
            self._work()

    def _adapt_to(self, beam: int) -> None:
        """The channel is reciprocal, so new beams start from the SINR that A knows of them."""
        sender = self.sender
        if not (self._frame.adapts() or self._frame.picks_any):
            sender.rates = None
        elif not math.isnan(self._data_sinr_db) and (beam != self._data_beam or not sender.rates):
            sender.rates = sender.rates or LinkAdaptation(
                self.air, self._frame, self._frame.adapts()
            )
            sender.rates.measured(self._data_sinr_db)
        self._data_beam = beam

    def _respond(self, number: int, period: Period, layout: Layout) -> Waiting[None]:
        yield from self._radio.settle(layout.response)
        # Until it has an allocation, B goes by A's word in asking for one.
        self._adapt_to(period.data_beam or self._data_beam)
        length = yield from self._fill_queue()
        waiting, backlog = (
            min(n, 2**16 - 1) for n in (self.sender.wanted, len(self._stream.unacknowledged))
        )
        own = Needs(self._radio.advance, self._follower.done, waiting, length, backlog)
        size, closing = period.response_bytes, self._both_finished
        self._send_control(number, layout.response, own, size, period.spread, closing)

    def _is_fresh(self, frame: ControlFrame, number: int | None) -> bool:
        status = frame.status
        if number is None:
            return status.session != self._far_session or status.period > self._last_beacon
        # B may have guessed the period's number wrong.
        return status.session == self._far_session and status.period > self._last_beacon

    def _take_scheduled(
        self,
        number: int,
        period: Period,
        weights: Complexes,
        window: Command,
        reception: Reception | None,
    ) -> None:
        if self._next is None:
            return
        if frame := self._checked(reception, number):
            assert reception
            self._take_beacon(frame, reception, window, 0, weights, period)
        else:
            self._note_miss()

    def _take_beacon(
        self,
        frame: ControlFrame,
        reception: Reception,
        window: Command,
        offset: int,
        weights: Complexes,
        period: Period,
    ) -> None:
        """`offset` is where in the window the reception's delays count from."""
        status, schedule, air = frame.status, frame.own, self.air
        assert isinstance(schedule, Schedule)
        if status.session != self._far_session:
            self._meet(status.session)
            self._announced, self._followed, self._done = {}, None, -1
            air.idle_samples += schedule.end - air.time
            air.time = schedule.end
            self._origin = self._origin if self.link_up_time else air.time
        length = control_modem.frame_symbols(period.beacon_bytes, period.spread)
        self._synchronise(
            reception, window, offset + length / 2, schedule.end - length / 2, weights
        )
        self._radio.advance, self._data_sinr_db = (
            schedule.advance,
            frames.sinr_of(schedule.data_sinr),
        )
        self._last_beacon, start = status.period, schedule.end + schedule.ahead
        for number, announced in enumerate(schedule.periods, status.period + 1 + self._grid.lead):
            self._announced[number] = start, announced
            start = self._grid.lay_out(start, announced).end
        self._note_contact()
        if status.far_session != self._session:
            return
        if not self._joined:
            self._join(status)
        self._acknowledge(frame)
        self._closed = bool(status.flags & Flag.CLOSING)
        self._work()

    def _synchronise(
        self, reception: Reception, window: Command, middle: float, time: float, weights: Complexes
    ) -> None:
        """The beacon's middle, at `time` on the link's clock, lay `middle` into the window."""
        clocks, timing = self._radio.clocks, window.timing
        assert timing and timing.rx_step and reception.taps is not None
        same = weights is self._followed
        peak, followed = followed_peak(reception.taps, self._grid.guard, same, clocks.knows_rate)
        arrival = (timing.rx_at or 0) + timing.rx_step * (middle + peak)
        frequency = SAMPLES_PER_SYMBOL * (timing.rx_frequency or 0) + reception.frequency
        if followed and time > clocks.time:
            late = (arrival - clocks.at_b(time)) / clocks.step
            clocks.learn_rate(late, clocks.time, time)
        clocks.arrival, clocks.time = arrival, time
        clocks.frequency += (frequency - clocks.frequency) * (1 if self._followed is None else 0.3)
        clocks.frequency = min(max(clocks.frequency, -0.2), 0.2)
        self._followed = weights
        clock_ppm = 1e6 * (clocks.step / SAMPLES_PER_SYMBOL - 1)
        self._ports.event("clocks", frequency=float(clocks.frequency), clock_ppm=float(clock_ppm))

    def _uses(self, beams: object) -> bool:
        return beams == self._data_beam

    def _observe(self, flight: Flight, arrived: int, same_beams: bool) -> None:
        pass
