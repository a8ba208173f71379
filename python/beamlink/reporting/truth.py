"""Computes the true gain, its bound and the taps for a burst's weights."""

import itertools
from typing import NamedTuple

import numpy as np

from ..arrays.rf_chains import analogue_weights
from ..channels import Channel, Paths
from ..common.shapes import Complexes, Integers, Reals

# With more paths than this, a changing channel is scored at a few frames of each run.
_FEW_PATHS = 32
_FRAMES_SCORED = 4
_PATHS_TO_A_FRAME, _SEEN_TO_A_FRAME = 4, 16


class Scored(NamedTuple):
    times: list[int]
    gains: list[float]
    bounds: list[float]
    tap_powers: Reals  # the mean over those times


class Truth:
    """Scores bursts on the true channel. It runs in the MAC's thread, so it caches all it can."""

    def __init__(self, channel: Channel, rx_chains: int = 1) -> None:
        self._channel, self._rx_chains = channel, rx_chains
        self._step: tuple[int, Paths, bool] | None = None  # and whether nothing in it moves
        self._bound: tuple[Complexes, Reals] | None = None  # with the gains that it is of
        self._still: tuple[object, float, float, Reals] | None = None  # beams, and their score

    def stride(self, time: int, frames_so_far: int) -> int:
        """Returns n such that every nth frame should be scored. A short run scores them all."""
        paths = len(self._channel.step_at(time).gains)
        if paths <= _FEW_PATHS or not self._step or self._step[2]:
            return 1
        return min(paths // _PATHS_TO_A_FRAME, 1 + frames_so_far // _SEEN_TO_A_FRAME)

    def behind(self, tx: Complexes, rx: Complexes, times: Integers) -> Scored:
        """Scores a pair of beams at the given rising times, or at an even sample of them."""
        channel, count = self._channel, len(times)
        if len(channel.step_at(times[0]).gains) > _FEW_PATHS and count > _FRAMES_SCORED:
            times = times[(2 * np.arange(_FRAMES_SCORED) + 1) * count // (2 * _FRAMES_SCORED)]
        scored, summed = Scored(times.tolist(), [], [], np.zeros(0)), np.zeros(1)
        step_at = channel.model.step_at
        one_step = step_at(scored.times[0]) == step_at(scored.times[-1])
        key = tx.tobytes(), rx.tobytes(), step_at(scored.times[0])
        if one_step and self._still and self._still[0] == key:
            gain, bound, tap_powers = self._still[1:]
            return Scored(scored.times, [gain] * len(times), [bound] * len(times), tap_powers)
        groups = (
            [scored.times]
            if one_step
            else [list(group) for _, group in itertools.groupby(scored.times, step_at)]
        )
        for within in groups:
            paths = self._paths(within)
            rows = analogue_weights(rx, self._rx_chains)
            powers = np.sum([np.abs(paths.taps(tx, row)) ** 2 for row in rows], axis=0)
            repeats = len(within) // len(powers)
            scored.gains.extend(powers.sum(axis=1).tolist() * repeats)
            scored.bounds.extend(self._bounds(paths).tolist() * repeats)
            shorter, summed = sorted((summed, repeats * powers.sum(axis=0)), key=len)
            summed[: len(shorter)] += shorter
        if one_step and self._step and self._step[2]:
            self._still = key, scored.gains[0], scored.bounds[0], summed / len(times)
        return scored._replace(tap_powers=summed / len(times))

    def _paths(self, times: list[int]) -> Paths:
        """The paths at times within one step, as a batch. It has one entry if nothing moves."""
        channel, index = self._channel, self._channel.model.step_at(times[0])
        if self._step is None or self._step[0] != index:
            step = channel.steps[index]
            moves = channel.fading or step.shadows or np.any(step.slopes) or np.any(step.dopplers)
            self._step, self._bound = (index, channel.at(times[0]), not moves), None
        _, paths, still = self._step
        gains = paths.gains[None] if still else channel.model.gains_along(times)
        return paths.with_gains(gains[:1] if np.all(gains == gains[0]) else gains)

    def _bounds(self, paths: Paths) -> Reals:
        if self._bound is None or not np.array_equal(self._bound[0], paths.gains):
            self._bound = (
                paths.gains,
                paths.bound() if self._rx_chains == 1 else paths.digital_bound(),
            )
        return self._bound[1]
