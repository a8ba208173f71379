"""Tracking: holding the beams through motion, fading and blockage.

It has three trainings, and tries the cheaper first. A check measures the beams of each known
path for one slot, and switches to the best. A refinement is one round from the present weights.
A search is the method's own training from scratch, which also finds the paths to fall back on.
"""

import math
from typing import Any

from ...beams import Beams
from ...training import Trained
from ...training.backups import SAME_PATH, likeness
from ..link_adaptation import LinkAdaptation
from ..messages import Pending
from ..settings import ScheduleSettings
from .fading_mode import FadingMode
from .periodic import Aim
from .pool import BeamPool, Candidate, record
from .trainer import Trainer
from .training_clock import TrainingClock

# How far the SINR may fall below what each training left, before it is done again.
_CHECK_DB, _REFINE_DB, _SEARCH_DB = 1.5, 2.0, 5.0
_SWITCH_DB = 0.3
# Checks take the first share while a beam is held, and at least the second while a better path
# may come back.
_HOLD_SHARE, _WATCH_SHARE = 0.006, 0.015
_LOST_FRAMES = 3
_MOST_REPEATS = 16
_NOISE_LOSS = 0.05  # of the gain at each end, that a sweep's noise may cost
_FEW_SLOTS_SNR = 100  # that a ray needs, summed over the slots of random probes
_SLOTS_BETWEEN_PROBES = 32


class Tracker:
    """With `picks_beam`, it also gives up following a fading that is too fast for it."""

    def __init__(
        self, trainer: Trainer, schedule: ScheduleSettings, rates: LinkAdaptation, picks_beam: bool
    ) -> None:
        self._trainer, self._air, self._rates = trainer, trainer.air, rates
        self._period = schedule.retrain_frames
        self._pool = BeamPool(trainer.stations)
        self._mode = FadingMode(rates) if picks_beam else None
        self._checks, self._refinements = TrainingClock(0.02, 0.08), TrainingClock(0.01, 0.005)
        self._searches = TrainingClock(0.008, 0.005)
        self._present: Candidate | None = None
        self.present: Beams | None = None
        self._checked_db = self._refined_db = self._searched_db = 0.0
        self._age = self._lost_frames = self._failed_searches = 0
        self._idle = self._probed = self._chosen_at = 0

    def prepare(self, asked: bool) -> Pending[Aim]:
        if self._present is None or asked or 0 < (self._period or 0) <= self._age:
            yield from self._search()
        else:
            yield from self._keep()
        room = yield from self._meet_span()
        self._idle = self._air.idle_samples
        return Aim(self._chosen.beams, self._period - self._age if self._period else None, room)

    def observe(self, count: int, arrived: int, bursts: float) -> None:
        self._age += count
        self._lost_frames = 0 if arrived else self._lost_frames + count
        if arrived:
            self._failed_searches = 0
        if self._mode:
            self._mode.observe(count, arrived, self._air.busy_samples)

    @property
    def _chosen(self) -> Candidate:
        assert self._present
        return self._present

    @property
    def _holds(self) -> bool:
        return bool(self._mode and self._mode.holds)

    def _keep(self) -> Pending[None]:
        air, rates, track = self._air, self._rates, self._trainer.track
        slots = _SLOTS_BETWEEN_PROBES * air.slot_samples
        if air.idle_samples - self._idle > slots and air.busy_samples - self._probed > slots:
            yield from track("probe", self._probe())

        lost = self._lost_frames >= (4 if self._holds else 1) * _LOST_FRAMES
        if self._mode and lost:
            self._mode.follow()
        now, checks = air.busy_samples, self._checks
        if self._holds:
            due = (now - checks.last) * _HOLD_SHARE >= checks.cost
        elif self._pool.peak_db > rates.sinr_db + _SEARCH_DB:
            due = checks.due(now, _WATCH_SHARE)
        else:
            due = checks.due(now)
        if due or self._calls(checks, min(self._checked_db, rates.first_db) - _CHECK_DB, lost):
            yield from track("check", self._check())

        # A search takes at most half the time, so that a link on the edge still carries frames.
        now, hopeless = air.busy_samples, lost and rates.sinr_db < self._searched_db - _CHECK_DB
        if (
            lost
            and now - self._searches.last >= self._searches.cost
            and (hopeless or rates.sinr_db < rates.least_db)
        ):
            yield from self._search(lost=True)
            return
        # A longer training now would turn a few lost frames into an outage.
        if rates.lost_frames and rates.sinr_db > rates.least_db:
            return
        if self._refinements.due(now) or self._calls(
            self._refinements, self._refined_db - _REFINE_DB
        ):
            yield from track("refine", self._refine())
        due = self._period is None and self._searches.due(air.busy_samples)
        if due or self._calls(self._searches, self._searched_db - _SEARCH_DB):
            yield from self._search()

    def _meet_span(self) -> Pending[int | None]:
        """Block fading changes at multiples of the alignment, so a check is best spent right there.

        Returns the time that is left for which the check holds.
        """
        air, span = self._air, self._air.span_samples
        if self._holds or span < self._checks.cost + self._rates.shortest_frame():
            return None
        left = span - air.time % span
        if air.time // span != self._chosen_at // span or left < self._rates.shortest_frame():
            if not self._checks.allowed(air.busy_samples):
                return None
            if left < self._checks.cost + self._rates.shortest_frame():
                air.wait_for_span()
            yield from self._trainer.track("check", self._check())
        left = span - air.time % span
        return left if left >= self._rates.shortest_frame() and not self._holds else None

    def _calls(self, clock: TrainingClock, least_db: float, lost: bool = False) -> bool:
        """Whether trouble calls for a training before its time."""
        trouble = lost or self._rates.sinr_db < least_db
        return trouble and not self._holds and clock.allowed(self._air.busy_samples)

    def _probe(self) -> Pending[dict[str, Any]]:
        """After a pause, one slot tells what the next burst would otherwise find out by failing."""
        before = self._rates.sinr_db
        self._rates.measured(
            float((yield from self._trainer.measure([self._chosen.beams])).sinr_db[0])
        )
        if abs(self._rates.sinr_db - before) > _CHECK_DB:
            self._rates.unsettle()
        self._probed = self._air.busy_samples
        return self._facts(self._chosen.beams)

    def _check(self) -> Pending[dict[str, Any]]:
        pool, before, start = self._pool, self._chosen, self._air.overhead_samples
        if self._mode and self._mode.is_fast and not pool.wide:
            pool.widen()
        elif pool.wide and self._mode and not self._mode.is_fast and before is not pool.wide:
            pool.wide = None
        record(pool.all, (yield from self._trainer.measure([c.beams for c in pool.all])))
        learnt_db = abs(before.sinr_db - self._rates.sinr_db)
        self._rates.remeasured(before.sinr_db)
        self._choose()
        gained_db = 0.0 if self._holds else self._chosen.merit_db - before.merit_db
        self._checks.ran(*self._took(start), gained_db, learnt_db)
        # What the trainings left is only a floor: a path that comes back raises it.
        self._refined_db += 0.2 * max(self._checked_db - self._refined_db, 0)
        self._searched_db += 0.2 * max(self._checked_db - self._searched_db, 0)
        return self._facts(before.beams)

    def _refine(self) -> Pending[dict[str, Any]]:
        before, start = self._chosen.beams, self._air.overhead_samples
        refined = yield from self._trainer.refine(before, self._repeats())
        gained_db = yield from self._admit([refined])
        self._refinements.ran(*self._took(start), gained_db)
        self._refined_db = self._checked_db
        return self._facts(before)

    def _search(self, lost: bool = False) -> Pending[None]:
        start, first = self._air.overhead_samples, self._present is None
        self._failed_searches += lost
        repeats = (
            2 ** ((self._failed_searches - 1) % 4) if lost else 1 if first else self._repeats()
        )
        trained = yield from self._trainer.train(lost, repeats)
        yield from self._trainer.track("check", self._settle(trained, start))
        self._age = self._lost_frames = 0
        if self._repeats() > repeats and trained.heard:
            yield from self._trainer.track("refine", self._refine())
        self._refined_db = self._searched_db = self._checked_db

    def _settle(self, trained: Trained, start: int) -> Pending[dict[str, Any]]:
        before, cost = self._present and self._present.beams, self._air.overhead_samples - start
        backups = [
            backup for backup in trained.backups if likeness(backup, trained.beams) < SAME_PATH
        ]
        gained_db = yield from self._admit([trained.beams, *backups])
        if self._pool.wide:
            self._pool.widen()
        began, now = self._took(start)
        if before:
            self._searches.ran(began, now, gained_db)
        self._searches.postpone(now, now - began)
        self._refinements.postpone(now, cost / 2)
        return self._facts(before or self._chosen.beams)

    def _admit(self, found: list[Beams]) -> Pending[float]:
        """Measures new pairs beside the known ones. Returns by how much the best has risen."""
        pool, start = self._pool, self._air.overhead_samples
        known, newcomers = pool.all, [Candidate(beams) for beams in found]
        every = [*known, *newcomers]
        record(every, (yield from self._trainer.measure([c.beams for c in every])))
        best_before = max((c.merit_db for c in known), default=0.0)
        # The training's own answer is preferred, as it has averaged over more slots.
        trained = pool.admit(newcomers[0], _SWITCH_DB / 3)
        for newcomer in newcomers[1:]:
            pool.admit(newcomer)
        if not self._holds:
            self._present = trained
        self._choose()
        pool.thin(self._chosen)
        self._checks.postpone(self._air.busy_samples, self._air.overhead_samples - start)
        return 0.0 if self._holds else self._chosen.merit_db - best_before

    def _choose(self) -> None:
        candidates = self._pool.all
        steady = self._mode and self._mode.choose(candidates, self._chosen)
        best = max(candidates, key=lambda c: c.merit_db + _SWITCH_DB * (c is self._present))
        self._present = steady or best
        self.present = self._present.beams
        self._checked_db, self._probed = self._present.sinr_db, self._air.busy_samples
        self._rates.measured(self._checked_db)
        self._chosen_at = self._air.time - 1

    def _took(self, start: int) -> tuple[int, int]:
        """The span of a training that ends now, less the data that flowed while it waited."""
        now = self._air.busy_samples
        return now - (self._air.overhead_samples - start), now

    def _repeats(self) -> int:
        """A sweep of n elements loses about n² / (256 SNR) of the gain to its noise."""
        stations = self._trainer.stations
        elements = max(stations.tx_array.size, stations.rx_array.size)
        snr = 10 ** (max(c.usual_db + c.echoes_db for c in self._pool.paths) / 10)
        needed = elements * (elements - 1) / (256 * snr * _NOISE_LOSS)
        if self._trainer.takes_few_slots:
            pairs = stations.tx_array.size * stations.rx_array.size
            needed = _FEW_SLOTS_SNR * pairs / (256 * snr * stations.options.slots)
        return min(max(math.ceil(needed - 0.5), 1), _MOST_REPEATS)

    def _facts(self, before: Beams) -> dict[str, Any]:
        return {
            "switched": likeness(before, self._chosen.beams) < SAME_PATH,
            "fast": self._holds,
            "sinr_db": self._rates.sinr_db,
            "change_db": self._rates.change_db,
        }
