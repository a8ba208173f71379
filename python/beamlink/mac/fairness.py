"""Proportional-fair scheduling, which maximises the product of the users' throughputs."""

from collections.abc import Hashable, Sequence

import numpy as np

from . import tuning


class ProportionalFair:
    """Shares each period between users, by their recent throughputs.

    On steady channels the users get equal air time. A user whose channel is better than its recent
    average gets more, and one that needs long control frames or trainings pays for them. A user
    that is idle or absent earns no credit meanwhile.
    """

    def __init__(self) -> None:
        self._frames: dict[Hashable, float] = {}  # each user's recent frames per sample

    def shares(
        self,
        keys: Sequence[Hashable],
        wants: Sequence[int],
        frame_lengths: Sequence[int],
        overheads: Sequence[int],
        room: int,
    ) -> list[int]:
        """Returns each user's samples, by water-filling.

        Each user's level starts at the air time that its recent frames would take now. A change in
        one user's channel moves its share by at most half.
        """
        memory, lengths = tuning.FAIRNESS_PERIODS, np.array(frame_lengths)
        air = max(room + sum(overheads), 1)
        fresh = 1 / (len(keys) * lengths)
        recent = np.array([self._frames.get(*each) for each in zip(keys, fresh, strict=True)])
        starts, swing = memory * air * recent * lengths, room / len(keys) / 2
        starts = np.clip(starts, np.median(starts) - swing, np.median(starts) + swing)
        starts += overheads
        levels = np.sort(np.concatenate([starts, starts + wants]))
        filled = np.clip(levels[:, None] - starts, 0, wants).sum(axis=1)
        shares = np.clip(np.interp(room, filled, levels) - starts, 0, wants)
        recent += ((shares + overheads) / lengths / air - recent) / (memory + 1)
        self._frames = dict(zip(keys, recent.tolist(), strict=True))
        return [int(share) for share in shares]
