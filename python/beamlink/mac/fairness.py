"""Proportional fairness: the shares of a period that give the users' throughputs the greatest product."""

from collections.abc import Hashable, Sequence

import numpy as np

from . import tuning


class ProportionalFair:
    """With steady channels the users get equal air time. One whose channel is better than it has
    lately been gets more, and one that needs long control frames or trainings pays for them.

    A user that has nothing to send, or is away, earns no credit meanwhile.
    """

    def __init__(self) -> None:
        self._frames: dict[Hashable, float] = {}  # that each has lately had for a sample of room

    def shares(
        self,
        keys: Sequence[Hashable],
        wants: Sequence[int],
        frame_lengths: Sequence[int],
        overheads: Sequence[int],
        room: int,
    ) -> list[int]:
        """Water-filling, where each user's level starts at the air that its recent frames would
        take now. No change of one user's channel moves its share by more than half.
        """
        memory, lengths = tuning.FAIRNESS_PERIODS, np.array(frame_lengths)
        fresh = 1 / (len(keys) * lengths)
        recent = np.array([self._frames.get(*each) for each in zip(keys, fresh, strict=True)])
        starts, swing = memory * room * recent * lengths, room / len(keys) / 2
        starts = np.clip(starts, np.median(starts) - swing, np.median(starts) + swing)
        starts += overheads
        levels = np.sort(np.concatenate([starts, starts + wants]))
        filled = np.clip(levels[:, None] - starts, 0, wants).sum(axis=1)
        shares = np.clip(np.interp(room, filled, levels) - starts, 0, wants)
        recent += ((shares + overheads) / lengths / max(room, 1) - recent) / (memory + 1)
        self._frames = dict(zip(keys, recent.tolist(), strict=True))
        return [int(share) for share in shares]
