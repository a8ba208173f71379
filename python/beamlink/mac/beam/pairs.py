"""One station's weights for each numbered beam pair, and their refinement by TRN fields.

In a TRN field, one station tries a few beams close to its present one while the other keeps its
beam. Station B measures all the trials. It adopts its own best trial at once, and reports A's best
to A.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...common.shapes import Complexes, Reals, unit
from ...phy.slots import Slots
from ...training.sounding import STATION_NAMES
from .. import tuning
from ..grants import SEARCH_PAIR, Grant
from ..transport.interface import Transport
from .side import Side

_MAX_PERIODS_AWAITED = 256


class Pairs:
    def __init__(self, side: Side, transport: Transport) -> None:
        self._side, self._transport = side, transport
        self.weights: dict[int, Complexes] = {}
        self.is_tracking = False
        self._axes = itertools.cycle(steering_axes(side.array))
        self._tried: dict[tuple[int, str], tuple[Complexes, Complexes, Grant]] = {}

    def of(self, pairs: Sequence[int]) -> Complexes:
        """Returns this station's weights for one pair, or a beam with a lobe for each of two."""
        if pairs[0] != SEARCH_PAIR and (fixed := self._side.fixed_weights) is not None:
            return fixed
        first, *others = (
            self._transport.search_weights if pair == SEARCH_PAIR else self.weights.get(pair)
            for pair in pairs
        )
        if first is None:
            return self._transport.search_weights
        if not others or others[0] is None:
            return first
        # With this phase, the lobes add where they overlap.
        second = others[0] * np.exp(-1j * np.angle(np.vdot(first, others[0])))
        return self._side.array.constraint.nearest(first + second)

    def trn_rows(self, period: int, grant: Grant) -> Complexes:
        """Returns a TRN field's weights: a row for each pair, then A's trials, then B's."""
        rows = [self.of([pair]) for pair in grant.beams]
        present = rows[0]
        for station, count in zip(STATION_NAMES, grant.detail, strict=True):
            is_own = count and station == self._side.station
            rows += list(self._trials(present, count)) if is_own else [present] * count
        self._tried[period, grant.direction] = present, (stacked := np.array(rows)), grant
        if len(self._tried) > _MAX_PERIODS_AWAITED:
            del self._tried[next(iter(self._tried))]
        return stacked

    def trn_grant(self, period: int) -> Grant | None:
        """Returns that period's forward TRN grant, if it had one."""
        tried = self._tried.get((period, "forward"))
        return tried[2] if tried else None

    def take_trn(self, period: int, grant: Grant, slots: Slots) -> tuple[tuple[float, ...], int]:
        """Returns each pair's SINR, and the best of A's trials (counted from 1; 0 for none)."""
        (at_a, at_b), pairs = grant.detail, len(grant.beams)
        rows = self._tried[period, grant.direction][1]
        levels_db = self._side.levels_by_slot(slots, rows)
        # A trial must win by more than a slot's noise, whose effect is 0.4 dB at an SNR of 0 dB.
        to_beat_db = levels_db[0] + 0.1 + 1.2 * 10 ** (-levels_db[0] / 20)
        best_a, best_b = (
            int(np.argmax([to_beat_db, *levels_db[first : first + count]]))
            for first, count in ((pairs, at_a), (pairs + at_a, at_b))
        )
        if best_b:
            self.take_up(period, grant, at_a + best_b)
        return tuple(levels_db[:pairs].tolist()), best_a

    def take_up(self, period: int, grant: Grant, trial: int) -> bool:
        """Adopts a trial's weights for the grant's first pair, unless it has changed since."""
        present, rows, _ = self._tried[period, grant.direction]
        if present is not self.weights.get(grant.beams[0]):
            return False
        self.weights[grant.beams[0]] = rows[len(grant.beams) + trial - 1]
        return True

    def _trials(self, present: Complexes, count: int) -> Complexes:
        array = self._side.array
        if (stored := array.constraint.stored) is not None:
            likeness = np.abs(stored.conj() @ present)
            nearest = np.argsort(-np.where(likeness > 0.99, 0, likeness), kind="stable")
            return stored[np.resize(nearest, count)]
        # A step that is finer than the phase shifters' would be rounded away.
        step = max(tuning.TRIAL_STEP_RAD, 2.5 / 2 ** (array.constraint.phase_bits or 12))
        turns = np.exp(1j * step * next(self._axes))
        turns = np.array([turns.conj() if n % 2 else turns for n in range(count)])
        return array.constraint.nearest(present * turns)


def steering_axes(array: Array) -> Reals:
    """Returns phase slopes [axes, elements] of RMS 1 that steer a beam slightly to one side.

    A line has one axis and a panel two. They work on any beam, even if the array's directions are
    not calibrated.
    """
    places = array.positions
    if not places.any():
        # A measured array has no positions, but its responses in nearby directions show them.
        responses = array.manifold
        middle = responses[len(responses) // 2]
        near = responses[np.argsort(-np.abs(responses @ middle.conj()))[:9]]
        places = np.angle(near * middle.conj() * (near.conj() @ middle)[:, None]).T
    places = (places - places[array.live].mean(axis=0)) * array.live[:, None]
    axes, sizes, _ = np.linalg.svd(places, full_matrices=False)
    kept = axes.T[sizes >= 0.05 * sizes[0]][:2]
    return unit(kept) * np.sqrt(array.live.sum())
