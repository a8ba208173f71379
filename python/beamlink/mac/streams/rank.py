"""Station A's rank adaptation for one peer: how many streams to use, and when to sound."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...beams.streams import eigen_precoders, shared_power_sinrs_db
from ...common.shapes import Reals
from ...training.sounding import STATION_NAMES
from .. import tuning
from ..forecast import Prediction
from ..grants import Grant, Kind, Streams
from ..mcs import AMPLE_SINR_DB
from ..messages import Direction
from ..sender import Sender
from ..setup import Setup
from .sounding import HISTORY, Soundings

_MIN_SPAN, _MAX_SPAN = 2**13, 2**16
_MAX_PERIODS_AWAITED = 64
# A beacon is planned at most this many periods before the grants that it announces.
_BEACON_PERIODS = 6
# This is half of the RMS difference between two independent channels.
_NEW_CHANNEL_CHANGE = 0.7


class Offer(NamedTuple):
    """A peer's predicted performance in a burst of `total` streams. Its own begin at `first`."""

    total: int
    first: int
    model_db: Reals  # the SINR of each of its streams, by the soundings
    sinrs_db: Reals  # the same, corrected by what past bursts measured
    error_db: float
    span: int  # the most samples that one field should serve
    min_samples: int  # the shortest burst that is worth a training field
    frame_length: int  # the air time of a frame, with its share of the fields and the waste
    is_usable: bool  # every stream can carry the most robust MCS

    def detail(self, spans: int) -> tuple[int, ...]:
        sinrs_db = tuple(self.sinrs_db.tolist())
        return Streams(self.total, self.first, spans, self.error_db, sinrs_db).detail


class _Correction:
    """The bias and variance of the measured SINRs against the model's."""

    def __init__(self) -> None:
        self.bias_db: Reals | float = -tuning.STREAM_MODEL_LOSS_DB
        self.variance, self.bursts = 0.5, 0

    def learn(self, model_db: Reals, measured_db: Reals) -> None:
        limit = tuning.MAX_ERROR_DB
        errors_db = np.clip(np.nan_to_num(measured_db - model_db - self.bias_db), -limit, limit)
        self.bursts += 1
        weight = 1 / min(self.bursts, tuning.FORECAST_MEMORY / 2)
        self.bias_db = self.bias_db + weight * errors_db
        # The first error is the model's bias, so it is left out of the variance.
        if self.bursts > 1:
            self.variance += weight * (float(np.mean(errors_db**2)) - self.variance)

    def fade(self) -> None:
        """Forgets a little, so that a number of streams that once failed is tried again."""
        self.bias_db = self.bias_db - 0.05 * (self.bias_db + tuning.STREAM_MODEL_LOSS_DB)
        self.bursts = min(self.bursts, 2)


class RankAdaptation:
    """Chooses the number of streams from a model of their SINRs.

    The model applies precoders from an old sounding to the newest one, so it includes the loss from
    channel ageing.
    """

    def __init__(self, setup: Setup, soundings: Soundings, sender: Sender) -> None:
        self._setup, self.soundings, self._sender = setup, soundings, sender
        self._slot = int(setup.frame.format.slot_samples())
        self._corrections: defaultdict[object, _Correction] = defaultdict(_Correction)
        self._awaited: dict[tuple[Direction, int], Offer] = {}  # by period
        self._models: dict[object, Reals] = {}
        self._modelled = self._run_left = self._next_run = 0
        self.in_use: dict[Direction, Offer] = {}  # in the last period that had data
        self.needs_room = True  # in the beacons, to announce streams
        self._room_from = self._wanted_in = 0

    def offer(self, direction: Direction, total: int, first: int, model_db: Reals) -> Offer:
        """Predicts a burst's performance from the modelled SINRs of the peer's streams.

        The receiver's equaliser is fixed through a span, so on a moving channel the streams leak
        into each other. A span is kept short enough for that leakage to stay well below the noise.
        """
        sender, speed = self._sender, max(self._speed, 1e-12) * (total - 1) ** 0.5
        noises = 10 ** (-np.minimum(model_db, AMPLE_SINR_DB) / 10)
        longest = min(_MAX_SPAN, max(self._setup.longest_period, _MIN_SPAN))
        span = np.clip(
            math.sqrt(3 * tuning.LEAK_IN_SPAN * noises.min()) / speed, _MIN_SPAN, longest
        )
        model_db = -10 * np.log10(noises + (speed * span) ** 2 / 3)
        correction = self._corrections[direction, total, len(model_db)]
        sinrs_db, error_db = model_db + correction.bias_db, math.sqrt(correction.variance)
        lengths = [sender.stream_burst(Prediction(db, error_db)).length for db in sinrs_db.tolist()]
        field = total * self._slot
        min_samples = 2 * (2 * field + max(lengths))
        span = max(int(span), min_samples)
        # Each stream starts a slot later than the last, and wastes half a frame on average.
        frames = sum((span - 1.5 * field - length / 2) / length for length in lengths)
        is_usable = bool(sinrs_db.min() > sender.adaptation.min_sinr_db + 1)
        facts = span, min_samples, math.ceil(span / frames), is_usable
        return Offer(total, first, model_db, sinrs_db, error_db, *facts)

    def best(self, direction: Direction, frame_length: int) -> Offer | None:
        """Returns this peer's best offer, or None if one stream at `frame_length` is better."""
        setup = self._setup
        if not self.soundings or setup.max_streams < 2:
            return None
        if setup.schedule.streams != "auto":
            return self._single_user_offer(direction, setup.max_streams)
        best, present = None, self.in_use.get(direction)
        to_beat = frame_length / (1 if present else tuning.STREAMS_GAIN_NEEDED)
        for count in range(2, setup.max_streams + 1):
            offer = self._single_user_offer(direction, count)
            length = offer.frame_length * (0.97 if present and present.total == count else 1)
            if not offer.is_usable:
                break
            if length < to_beat:
                best, to_beat = offer, length
        return best

    def may_announce(self, period: int, is_wanted: bool) -> bool:
        """Whether this period's beacon has room to announce streams.

        A link that does not use streams drops that room, and regains it a few periods after it is
        wanted.
        """
        if is_wanted and not self.needs_room:
            self.needs_room, self._room_from = True, period + _BEACON_PERIODS
        if is_wanted or not self.soundings:
            self._wanted_in = period
        self.needs_room &= period - self._wanted_in <= 2 * _BEACON_PERIODS
        return period >= self._room_from

    def note_grant(self, period: int, direction: Direction, offer: Offer | None) -> None:
        self.in_use.pop(direction, None)
        if offer:
            self.in_use[direction] = self._awaited[direction, period] = offer
        if len(self._awaited) > _MAX_PERIODS_AWAITED:
            del self._awaited[next(iter(self._awaited))]

    def learn(self, period: int, direction: Direction, sinrs_db: Reals) -> None:
        """Corrects the model from the SINRs of the peer's streams in that period, if it had any."""
        offer = self._awaited.pop((direction, period), None)
        if (
            offer
            and len(sinrs_db) >= (count := len(offer.model_db))
            and np.isfinite(sinrs_db).any()
        ):
            measured_db = np.minimum(sinrs_db[:count], AMPLE_SINR_DB)
            self._corrections[direction, offer.total, count].learn(offer.model_db, measured_db)

    def sounding_grants(
        self, peer: int, time: int, pairs: tuple[int, ...], both_ways: bool
    ) -> Iterator[Grant]:
        """Yields this period's sounding grants.

        Streams on a moving channel need a sounding in every period. Otherwise an occasional series
        of soundings shows how fast the channel ages.
        """
        setup, slot = self._setup, self._slot + self._setup.schedule.switch_samples
        at_a, at_b = (setup.stations.array(station).rf_chains for station in STATION_NAMES)
        ways: dict[Direction, int] = {"reverse": at_b}
        if both_ways:
            ways["forward"] = at_a
        change = self._speed * setup.longest_period
        is_moving = bool(self.in_use) and change > tuning.STILL_CHANGE_IN_PERIOD
        if time >= self._next_run or not self.soundings:
            cost = HISTORY * (sum(ways.values()) + len(ways)) * slot
            self._run_left, self._next_run = HISTORY, time + int(cost / tuning.SOUNDING_SHARE)
            used = {(way, own.total, len(own.model_db)) for way, own in self.in_use.items()}
            for key in self._corrections.keys() - used:
                self._corrections[key].fade()
        if self._run_left or is_moving:
            self._run_left = max(self._run_left - 1, 0)
            for direction, count in ways.items():
                yield Grant(peer, direction, Kind.SOUNDING, pairs, 0, count * slot, (count,))

    @property
    def _speed(self) -> float:
        """The taps' relative change per sample.

        Soundings that are uncorrelated cannot measure it, so then the receiver's estimate from
        within single frames is used.
        """
        speed, change = self.soundings.motion
        return max(speed, self._sender.layouts.tap_speed * (change > _NEW_CHANNEL_CHANGE))

    def _single_user_offer(self, direction: Direction, count: int) -> Offer:
        soundings = self.soundings
        if self._modelled != soundings.count:
            self._models, self._modelled = {}, soundings.count
        if (direction, count) not in self._models:
            old, new = (
                each.outgoing if direction == "forward" else each.incoming
                for each in (soundings.oldest, soundings.newest)
            )
            self._models[direction, count] = shared_power_sinrs_db(new, eigen_precoders(old, count))
        return self.offer(direction, count, 0, self._models[direction, count])
