"""Station A's beam management for one peer: it asks the policy, and carries out the action."""

from collections import deque
from collections.abc import Container
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ...beams import Beams, find_method
from ...common.errors import InputError
from ...training import Measurement, Trained
from ...training.backups import SAME_PATH, likeness
from ...training.digital import beams_for_digital
from ...training.sounding import STATION_NAMES, StationName
from ...training.table import sounds_digitally
from .. import tuning
from ..genie import Genie
from ..grants import MAX_PAIRS_IN_GRANT, SEARCH_PAIR, Grant, Kind
from ..messages import Direction, Pending, Ports
from ..sender import Sender
from ..setup import Setup
from ..status import Status
from ..transport.interface import RAISE_SIGNAL, BeamPlan, Order, PlanningTransport
from .calibrator import Calibrator
from .periodic import USUAL_RETRAIN_FRAMES, Periodic
from .policy import Action, Observation, PairState, Policy
from .procedures import Leader, Requests
from .tracking import SectorSweep, Tracking
from .user_policy import UserPolicy

_NUMBERS_PER_TRAINING = 8
# This far below the SINR of the lowest MCS, not even a frame's header can be decoded.
_OUTAGE_MARGIN_DB = 3.0


def policy_for(setup: Setup) -> Policy:
    options, schedule = setup.stations.options, setup.schedule
    if make := find_method(options.name).policy:
        if not setup.tracks:
            raise InputError(
                f"{options.name} is a beam policy, and --genie bypasses it; leave out --genie"
            )
        return UserPolicy(options.name, make)
    if setup.tracks:
        kind = SectorSweep if options.name.lower() == "sector-sweep" else Tracking
        return kind(schedule.retrain_frames)
    follows = find_method(options.name).follows_fading
    # Beams go stale during each pause of paced traffic, so it retrains for every burst.
    usual = follows * (setup.paced_burst_frames if schedule.pace_samples else USUAL_RETRAIN_FRAMES)
    return Periodic(usual if schedule.retrain_frames is None else schedule.retrain_frames, follows)


class BeamManager:
    def __init__(
        self,
        peer: int,
        setup: Setup,
        leader: Leader,
        sender: Sender,
        transport: PlanningTransport,
        ports: Ports,
        requests: Requests,
    ) -> None:
        self._peer, self._setup, self._leader, self._sender = peer, setup, leader, sender
        self._transport, self._ports, self._requests = transport, ports, requests
        self._timeline, self._side, self.policy = transport.timeline, leader.side, policy_for(setup)
        self._calibrator = Calibrator(setup, self._timeline, ports, self._perform)
        self._pool: dict[int, Beams] = {}  # both stations' weights, as the trainings left them
        self._unchecked: list[int] = []
        self._present: int | None = None
        self._newest: int | None = None
        self._control: tuple[int, ...] = (SEARCH_PAIR,)
        self._valid_from = 0  # TRN fields of earlier periods are out of date
        self._training: Pending[None] | None = None
        self._found: deque[bool] = deque(maxlen=4)  # whether the last trainings found a path
        self._trained_at = self._training_samples = self._repeats = self._failures = (
            self._first_pair
        ) = 0
        self._slots = self._trn_slots = self._wait = self._turn = 0
        self._trained_db: float | None = None
        self._has_switched, self._control_db = False, 0.0
        self.frames_since_training = self.refinements = 0
        self.is_lost = False  # when they were last measured, no pair could have carried a frame
        self.is_hopeless = False  # is_lost, with no training since
        self._why_no_path = f"beam training finds no path above the noise; {RAISE_SIGNAL}"

    @property
    def is_busy(self) -> bool:
        """Whether a training or a measurement of new beams is in progress."""
        return self._training is not None or bool(self._unchecked)

    @property
    def has_found_path(self) -> bool:
        return any(self._found)

    @property
    def why_no_path(self) -> str:
        name = self._setup.stations.options.name
        if self._training and not self._found and find_method(name).training:
            return f"the first training of {name} never ended; it must return the weights to use"
        return self._why_no_path

    def stream_pairs(self, count: int) -> tuple[int, ...]:
        """Returns the pairs for a hybrid array's RF chains: the data's and its best backups."""
        records = self._sender.forecast.records
        if self._present is None or self._present not in self._pool or self.is_hopeless:
            return ()
        known = [pair for pair in self._pool if pair in records and pair != self._present]
        best = sorted(known, key=lambda pair: -records[pair].mean_db)[: count - 1]
        return self._present, *sorted(best)

    def note_new_gain(self) -> None:
        """Requests a calibration and a training after an RX gain change.

        Any thread may call this.
        """
        self._calibrator.note_new_gain()
        self._requests.append(None)

    def note_pause(self, period: int) -> None:
        """Marks all measurements from before this period as out of date."""
        if self._setup.needs_sinr:
            self._unchecked, self._valid_from = list(self._pool), period

    def note_search(self, period: int) -> None:
        self.note_pause(period)
        self._control, self._present = (SEARCH_PAIR,), None

    def take_status(self, status: Status) -> None:
        self._leader.take_status(status)
        pairs, measured = self._leader.pairs, status.measured
        if measured is None or measured.period < self._valid_from:
            return
        grant = pairs.trn_grant(measured.period)
        # An empty pool means that the TRN field was planned before the far station restarted.
        if grant and self._pool and len(measured.levels_db) == len(grant.beams):
            self._valid_from = measured.period + 1
            if 0 < measured.best_trial <= grant.detail[0]:
                self.refinements += pairs.take_up(measured.period, grant, measured.best_trial)
            levels_db = dict(zip(grant.beams, measured.levels_db, strict=True))
            self._take_levels(grant.start + grant.length, levels_db)

    def plan(self, period: int, time: int, is_wanted: bool, data: Container[Direction]) -> BeamPlan:
        """Returns the beams and the training grants for one period.

        `data` has the directions in which frames wait. No training starts unless `is_wanted`.
        """
        self._advance_training()
        action = self.policy.decide(self._observe(period, time))
        if is_wanted and not self._training and (action.train or self._requests):
            self._training, self._training_samples = self._train(max(action.train, 1)), 0
            self._advance_training()
            if not self._training:
                # A genie's beams are for this moment, so data waits until station B has them.
                action = Action()
        self._choose_control(action)
        grants = list(self._leader.grants(self._peer, period, self._control))
        self._slots += sum(grant.length for grant in grants) // self._timeline.slot_samples
        pair = self._data_pair(action)
        if (is_wanted or self._unchecked) and not grants and action.check:
            grants = self._trn_grants(action, data if pair is not None else ())
        if self._training:
            self._training_samples += self._transport.overhead(grants, 0)
        wait, self._leader.wait, self._wait = self._leader.wait + self._wait, 0, 0
        is_training = self._training is not None
        return BeamPlan(
            self._peer,
            pair,
            self._control,
            self._control_db,
            grants,
            wait,
            self.is_busy,
            is_training,
            action.max_frames,
        )

    # Tracking.

    def _observe(self, period: int, time: int) -> Observation:
        sender, forecast, rate_hz = self._sender, self._sender.forecast, self._setup.rate_hz
        pairs = {
            pair: PairState(
                forecast.predict(pair, time).sinr_db,
                record.mean_db,
                record.peak_db,
                record.latest_db,
                (time - record.time) / rate_hz,
            )
            for pair in self._pool
            if pair not in self._unchecked and (record := forecast.records.get(pair))
        }
        return Observation(
            period,
            pairs,
            tuple(self._unchecked),
            self._present,
            self._newest,
            forecast.correlation,
            forecast.error_db,
            sender.adaptation.min_sinr_db if self._setup.needs_sinr else -np.inf,
            self.is_hopeless,
            sender.silent_bursts,
            self.frames_since_training,
            self._timeline.busy_samples - self._trained_at,
            self._training_samples,
            self._repeats,
            -np.inf if self._trained_db is None else self._trained_db,
            self._failures,
            max(self._setup.stations.array(station).size for station in STATION_NAMES),
            time / rate_hz,
        )

    def _data_pair(self, action: Action) -> int | None:
        """Chooses the data's beam pair. Until a trained pair is ready, it may be the search's."""
        setup = self._setup
        if self.is_hopeless:
            return None
        if action.pair is None:
            may_go_first = setup.stations.over_air and setup.tracks and setup.schedule.data_first
            is_wide = self._control == (SEARCH_PAIR,)
            return SEARCH_PAIR if may_go_first and is_wide and setup.frame.adapts() else None
        if (before := self._pool.get(self._present or 0)) and action.pair != self._present:
            self._has_switched |= likeness(before, self._pool[action.pair]) < SAME_PATH
        self._present = action.pair
        return action.pair

    def _choose_control(self, action: Action) -> None:
        """Chooses the control frames' beams: the wide ones, until a pair is known to be better."""
        forecast, stations = self._sender.forecast, self._setup.stations
        record = forecast.records.get(action.pair) if action.pair else None
        if not (action.pair and record and stations.over_air):
            return
        wide_db, needed_db = self._transport.wide_sinr_db, tuning.CONTROL_SINR_DB
        if self._setup.tracks:
            is_better = record.latest_db > min(wide_db, needed_db)
        else:
            # Trained beams go stale without tracking, and wide ones do not, so ask for a margin.
            is_better = wide_db < needed_db + 3 and record.latest_db > wide_db + 3
        can_split = not any(
            stations.array(station).constraint.stored is not None for station in STATION_NAMES
        )
        # A second lobe halves the power at each station, so control frames need 6 dB to spare.
        self._control, self._control_db = (action.pair,), min(record.mean_db, record.latest_db)
        if (
            action.backup
            and can_split
            and record.mean_db - 6 > needed_db + tuning.SECOND_LOBE_MARGIN_DB
        ):
            self._control, self._control_db = (action.pair, action.backup), self._control_db - 6
        if not is_better:
            self._control = (SEARCH_PAIR,)

    def _trn_grants(self, action: Action, data: Container[Direction]) -> list[Grant]:
        """Returns this period's TRN grants, in which the stations take turns to try new beams.

        A digital array needs no trials, as any burst shows it the best weights.
        """
        check, slot = action.check[:MAX_PAIRS_IN_GRANT], self._timeline.slot_samples
        trials = [0, 0]
        # The turn changes with each refining field. Paced traffic refines only in every other
        # period, so turns by period would leave one station out.
        self._turn ^= action.refine
        if action.refine and self._needs_trials(STATION_NAMES[self._turn]):
            trials[self._turn] = 2
        grants = [
            Grant(
                self._peer,
                "forward",
                Kind.TRN,
                check,
                0,
                (len(check) + sum(trials)) * slot,
                (*trials,),
            )
        ]
        if action.refine and self._side.follows_bursts and "reverse" not in data:
            grants.append(Grant(self._peer, "reverse", Kind.TRN, check[:1], 0, slot, (0, 0)))
        self._trn_slots += sum(grant.length for grant in grants) // slot
        return grants

    def _needs_trials(self, station: StationName) -> bool:
        array = self._setup.stations.array(station)
        follows = self._side.follows_bursts if station == "a" else array.is_digital
        return array.live.sum() > 1 and not follows

    def _take_levels(self, time: int, levels_db: dict[int, float]) -> None:
        forecast, had_unchecked = self._sender.forecast, bool(self._unchecked)
        for pair, level_db in levels_db.items():
            if pair in self._pool:
                forecast.note(pair, level_db, time)
        self._unchecked = [pair for pair in self._unchecked if pair not in levels_db]
        if had_unchecked and not self._unchecked:
            self._drop_duplicates()
        if not self._unchecked:
            best_db = max(forecast.records[pair].latest_db for pair in self._pool)
            is_weak = best_db < self._sender.adaptation.min_sinr_db - _OUTAGE_MARGIN_DB
            # A link that has transmitted nothing yet tries anyway, so that its report has a burst
            # to show.
            may_stop = self._setup.frame.adapts() and self._sender.transmitted > 0
            self.is_lost = self.is_hopeless = is_weak and may_stop
            if self._trained_db is None:
                self._trained_db, self._failures = best_db, (self._failures + 1) * is_weak
        facts = {"time": time, "feedback_bytes": 0, "change_db": self._sender.change_db}
        facts |= {"sinr_db": next(iter(levels_db.values()))}
        facts |= {"fast": forecast.correlation < tuning.MIN_CORRELATION and forecast.error_db > 1.5}
        slots, self._trn_slots = self._trn_slots, 0
        action = "check" if self._setup.tracks else "probe"
        self._publish("tracked", slots, action=action, switched=self._has_switched, **facts)
        if self.refinements:
            self._publish("tracked", 0, action="refine", switched=False, **facts)
        self._has_switched, self.refinements = False, 0

    def _drop_duplicates(self) -> None:
        """Keeps only the best pair for each path.

        Without tracking, only the newest pair is kept.
        """
        records, kept = self._sender.forecast.records, dict[int, Beams]()
        ranked = sorted(self._pool, key=lambda n: -records[n].latest_db - 0.1 * (n == self._newest))
        for pair in ranked if self._setup.tracks else [self._newest or 0]:
            if all(likeness(self._pool[pair], beams) < SAME_PATH for beams in kept.values()):
                kept[pair] = self._pool[pair]
        self._pool = kept

    # Training.

    def _advance_training(self) -> None:
        if self._training and next(self._training, True):
            self._training = None

    def _perform(self, action: str, repeats: int = 1, loaded: Beams | None = None) -> Pending[Any]:
        options = self._setup.stations.options
        order = Order(action, options, max(options.repeats, repeats), self._first_pair)
        return self._leader.perform(order, loaded)

    def _train(self, repeats: int) -> Pending[None]:
        setup, timeline = self._setup, self._timeline
        while self._requests:
            if options := self._requests.popleft():
                setup.stations = replace(setup.stations, options=options)
                self.policy = policy_for(setup)
        if not (yield from self._transport.synchronise()):
            self._why_no_path, self._trained_at = self._transport.why_silent, timeline.busy_samples
            self._found.append(False)
            return
        is_in_trouble = self.is_hopeless or self._sender.silent_bursts > 0
        self._wait += yield from self._calibrator.prepare_training(is_in_trouble)
        self._slots, began, fed_back = 0, timeline.time, timeline.feedback_bytes
        self._first_pair = self._free_pair_numbers()
        if (genie := setup.genie) and genie.beams and (beams := self._solve_for_truth(genie)):
            trained: Trained = yield from self._perform("load", loaded=beams)
        else:
            trained = yield from self._perform("train", repeats)
        self._add_to_pool(trained)
        self._trained_at, self._repeats, self._trained_db = timeline.busy_samples, repeats, None
        self.frames_since_training = self._sender.silent_bursts = 0
        self._found.append(trained.found_path)
        facts = {"tx_weights": trained.beams.tx, "rx_weights": trained.beams.rx}
        facts |= self._leader.paths.fields(trained)
        fed_back = timeline.feedback_bytes - fed_back
        self._publish(
            "trained",
            self._slots,
            time=began,
            heard=trained.found_path,
            feedback_bytes=fed_back,
            **facts,
        )

    def _free_pair_numbers(self) -> int:
        """Returns the first of the next block of pair numbers that is not in use."""
        size, first = _NUMBERS_PER_TRAINING, self._first_pair
        while any(pair // size * size == first for pair in [*self._pool, self._first_pair]):
            first = first % (256 - size) + size
        return first

    def _add_to_pool(self, trained: Trained) -> None:
        """Adds a training's beam pairs to the pool.

        Of the old pairs it keeps the one in use, and the one with the best peak SINR, whose path
        may be blocked only for now.
        """
        setup, records, old = self._setup, self._sender.forecast.records, self._pool
        found = dict(enumerate([trained.beams, *trained.backups], self._first_pair))
        self._leader.pairs.weights |= {pair: beams.tx for pair, beams in found.items()}
        self._leader.pairs.is_tracking, self._newest = setup.tracks, self._first_pair
        backups = [n for n in list(found)[1:] if likeness(found[n], trained.beams) < SAME_PATH]
        new = [self._newest, *backups][: MAX_PAIRS_IN_GRANT - 2]
        once_best = max(
            (n for n in old if n in records), key=lambda n: records[n].peak_db, default=0
        )
        kept = [self._present] * setup.needs_sinr + [once_best] * setup.tracks
        self._pool = {pair: beams for pair, beams in old.items() if pair in kept}
        for pair in new:
            self._pool[pair] = found[pair]
            records.pop(pair, None)
            # A new pair inherits the history of the path that it serves.
            for former in (former for former in old if former in records):
                if not setup.tracks or likeness(old[former], found[pair]) >= SAME_PATH:
                    records[pair] = copy(records[former])
        self._unchecked = [n for n in self._pool if n in new or n in self._unchecked]
        self._unchecked *= setup.needs_sinr
        self.is_hopeless = False
        self._wait += 2 * len(new) * setup.schedule.rewrite_samples * setup.stations.rewrites_beams
        genie = setup.genie
        is_told = self._unchecked and setup.stations.rx_array.rf_chains == 1
        if genie and genie.beams and is_told and len((truth := self._truth(genie)).delays):
            taps = truth.taps(trained.beams.tx[None], trained.beams.rx[None])
            sinr_db = float(self._side.levels(Measurement(taps, 0, genie.noise)).sinr_db[0])
            self._take_levels(self._timeline.time, dict.fromkeys(self._pool, sinr_db))

    def _truth(self, genie: Genie) -> Any:
        return genie.paths_at(self._timeline.next_start(self._setup.frame.frame_samples))

    def _solve_for_truth(self, genie: Genie) -> Beams | None:
        stations, truth = self._setup.stations, self._truth(genie)
        if not len(truth.delays):
            return None
        if sounds_digitally(stations):
            return beams_for_digital(stations, truth.matrices(), np.eye(stations.rx_array.size))
        options = stations.options.designed_for(genie.noise)
        return find_method(options.name).solve(truth, options, stations.rng)

    def _publish(self, kind: str, slots: int, **fields: Any) -> None:
        self._ports.event(kind, slots=slots, samples=slots * self._timeline.slot_samples, **fields)
