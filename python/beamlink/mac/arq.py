"""ARQ by selective repeat: which frames to transmit or retransmit next."""

from collections.abc import Iterable

# The receiver holds frames up to 4096 past a gap. This keeps well inside that, and bounds memory.
WINDOW = 1024


class ArqSender:
    """Frames are numbered from 0, in the order of the transmitter's queue."""

    def __init__(self) -> None:
        self._missing: list[int] = []
        self.fresh = 0  # the first frame that was never sent

    @property
    def acknowledged(self) -> int:
        """Every frame before this one has arrived."""
        return self._missing[0] if self._missing else self.fresh

    def pick(self, most: int, queued: int) -> list[int]:
        """Up to `most` frames, lost ones first."""
        room = max(most - len(self._missing), 0)
        end = min(queued, self.fresh + room, self.acknowledged + WINDOW)
        self._missing.extend(range(self.fresh, end))
        self.fresh = end
        return self._missing[:most]

    def arrived(self, on_air_numbers: Iterable[int]) -> set[int]:
        """Takes numbers as headers carry them, in 32 bits, and returns those that were news."""
        news = set(on_air_numbers) & {frame % 2**32 for frame in self._missing}
        self._missing = [frame for frame in self._missing if frame % 2**32 not in news]
        return news
