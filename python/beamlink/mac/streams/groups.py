"""SDMA: chooses which users an access point serves at once."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...beams.streams import (
    eigen_precoders,
    leakage_precoders,
    shared_power_sinrs_db,
    stream_sinrs_db,
)
from ...common.shapes import Reals
from .. import tuning
from ..messages import Direction
from .rank import Offer, RankAdaptation

Group = dict[int, Offer]  # by user


class Grouping:
    """Groups users greedily, to maximise the product of their throughputs.

    Each user brings its share of the air time into its group, so a group of n has n shares. A group
    grows by the user who raises the product most, until no user raises it.
    """

    def __init__(self, direction: Direction, max_users: int) -> None:
        self._direction, self._max_users = direction, max_users
        self._models: dict[tuple[tuple[int, int], ...], Reals] = {}
        self._last: tuple[list[tuple[int, int]], list[tuple[int, ...]]] = [], []

    def groups(self, ranks: Mapping[int, RankAdaptation], alone: Mapping[int, int]) -> list[Group]:
        """Returns the groups of two or more.

        `alone` has each user's samples per frame on its own.
        """
        soundings = [(user, rank.soundings.count) for user, rank in ranks.items()]
        if soundings != self._last[0]:
            self._models.clear()
            self._last = soundings, self._choose(ranks, alone)
        groups = (self._offers(ranks, users) for users in self._last[1])
        return [group for group in groups if _gain(group, alone) > 0]

    def _choose(
        self, ranks: Mapping[int, RankAdaptation], alone: Mapping[int, int]
    ) -> list[tuple[int, ...]]:
        left, chosen = list(ranks), list[tuple[int, ...]]()
        while len(left) > 1:
            users: tuple[int, ...] = (left.pop(0),)
            gain = 2 * math.log(tuning.STREAMS_GAIN_NEEDED)
            while left and len(users) < self._max_users:
                gains = {user: _gain(self._offers(ranks, (*users, user)), alone) for user in left}
                if gains[best := max(gains, key=gains.__getitem__)] <= gain:
                    break
                users, gain = (*users, left.pop(left.index(best))), gains[best]
            chosen += [users] * (len(users) > 1)
        return chosen

    def _offers(self, ranks: Mapping[int, RankAdaptation], users: Sequence[int]) -> Group:
        key = tuple((user, ranks[user].soundings.count) for user in users)
        if key not in self._models:
            self._models[key] = self._model([ranks[user] for user in users])
        return {
            user: ranks[user].offer(self._direction, len(users), n, self._models[key][n : n + 1])
            for n, user in enumerate(users)
        }

    def _model(self, ranks: Sequence[RankAdaptation]) -> Reals:
        """Predicts each user's SINR. On the uplink, each user transmits at its own full power."""
        old, new = zip(*((r.soundings.oldest, r.soundings.newest) for r in ranks), strict=True)
        if self._direction == "reverse":
            columns = [each.incoming @ eigen_precoders(each.incoming, 1)[0] for each in new]
            return stream_sinrs_db(np.stack(columns, axis=-1))
        precoders = leakage_precoders([each.outgoing for each in old])
        return np.array(
            [shared_power_sinrs_db(each.outgoing, precoders)[n] for n, each in enumerate(new)]
        )


def _gain(group: Group, alone: Mapping[int, int]) -> float:
    """Returns the log of the factor by which grouping raises the product of the throughputs."""
    if not all(offer.is_usable for offer in group.values()):
        return -math.inf
    return sum(math.log(len(group) * alone[n] / offer.frame_length) for n, offer in group.items())
