"""Beam policies that track through motion, fading and blockage without pausing the data.

A training finds a pair of beams for each path. In every period a TRN field measures the pair that
carries the data and some of the others, and the data moves to the best. A new training is needed
only for a path that was not there before.
"""

import math
from dataclasses import dataclass

from .. import tuning
from .policy import Action, Observation

_MAX_REPEATS = 16


@dataclass(frozen=True)
class Tracking:
    """The beam policy of `auto` and --track.

    With `retrain_frames` of None, it trains again whenever that is worth the air time.
    """

    retrain_frames: int | None = None
    refines = True

    def decide(self, seen: Observation) -> Action:
        if seen.is_hopeless:
            return Action(train=2 ** (seen.failed_trainings % 4))
        if not seen.pairs:
            return Action(check=seen.unchecked, train=seen.newest is None)
        levels_db = {pair: state.sinr_db for pair, state in seen.pairs.items()}
        best = max(levels_db, key=lambda n: levels_db[n] + tuning.SWITCH_DB * (n == seen.present))
        others = [pair for pair in levels_db if pair != best]
        backup = max(others, key=lambda pair: seen.pairs[pair].mean_db, default=None)
        if backup is not None and seen.pairs[backup].mean_db < tuning.CONTROL_SINR_DB:
            backup = None
        # Backups are measured in turn, one a period. Those close to the best are measured every
        # period while the SINRs change, if they change slowly enough to be tracked.
        is_moving = seen.error_db > 1 and seen.correlation > tuning.MIN_CORRELATION
        floor_db = seen.pairs[best].mean_db - tuning.CHECK_RANGE_DB
        rivals = [pair for pair in others if is_moving and seen.pairs[pair].mean_db > floor_db]
        rest = [pair for pair in others if pair not in rivals]
        in_turn = [rest[seen.period % len(rest)]] if rest else []
        check = (best, *seen.unchecked, *(others if seen.unchecked else [*rivals, *in_turn]))
        # Switch the data to the best pair first, since a training would delay the switch.
        is_settled = not seen.unchecked and best == seen.present
        is_due = is_settled and self._is_training_due(seen, levels_db[best])
        left = self.retrain_frames and self.retrain_frames - seen.frames_since_training
        train = self._repeats(seen, levels_db[best]) if is_due else 0
        return Action(best, backup, check, self.refines, train, left and max(left, 0))

    def _is_training_due(self, seen: Observation, best_db: float) -> bool:
        """Whether to train now. The worse the link, the more of the air time training may take."""
        if 0 < (self.retrain_frames or 0) <= seen.frames_since_training:
            return True
        share = tuning.ROUTINE_TRAINING_SHARE * (self.retrain_frames is None)
        if best_db < seen.min_sinr_db:
            share = 0.5
        elif (
            best_db < seen.trained_db - tuning.RETRAIN_DROP_DB
            or self._repeats(seen, best_db) > 2 * seen.training_repeats - 1
        ):
            share = tuning.URGENT_TRAINING_SHARE
        return share * seen.time_since_training >= seen.training_cost > 0

    @staticmethod
    def _repeats(seen: Observation, best_db: float) -> int:
        """Returns the slots per probe.

        Noise costs a sweep of n elements n² / (256 SNR) of its gain.
        """
        loss = seen.elements * (seen.elements - 1) / (256 * 10 ** (best_db / 10))
        return min(max(math.ceil(loss / tuning.TRAINING_NOISE_LOSS - 0.5), 1), _MAX_REPEATS)


class SectorSweep(Tracking):
    """The policy of 802.11ad's sector sweep: beams are codebook sectors, and are never refined."""

    refines = False
