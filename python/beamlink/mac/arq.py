"""ARQ by selective repeat, with any number of bursts in flight."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

# The receiver holds frames up to 4096 past a gap. This keeps well inside that, and bounds memory.
WINDOW = 1024
NUMBERS = 2**32  # that a frame's header can hold


class ArqSender:
    """Frames are numbered from 0, in the order of the transmitter's queue."""

    def __init__(self, first: int = 0) -> None:
        self._unacknowledged: dict[int, None] = {}  # in order
        self._lost: list[int] = []
        self.fresh = first  # the first frame that was never transmitted

    @property
    def acknowledged(self) -> int:
        """Every frame before this one has arrived."""
        return next(iter(self._unacknowledged), self.fresh)

    @property
    def lost(self) -> int:
        """The frames that wait to be retransmitted."""
        return len(self._lost)

    def ready(self, queued: int) -> int:
        """How many frames could go now."""
        return len(self._lost) + max(min(queued, self.acknowledged + WINDOW) - self.fresh, 0)

    def pick(self, most: int, queued: int) -> list[int]:
        """Up to `most` frames, retransmissions first."""
        count = min(most, self.ready(queued))
        again, self._lost = self._lost[:count], self._lost[count:]
        new = range(self.fresh, self.fresh + count - len(again))
        self._unacknowledged |= dict.fromkeys(new)
        self.fresh = new.stop
        return [*again, *new]

    def settle(self, sequences: list[int], received: Container[int]) -> list[bool]:
        """Of a burst's frames, which arrived. `received` has numbers as headers carry them."""
        arrivals = [sequence % NUMBERS in received for sequence in sequences]
        for sequence, arrived in zip(sequences, arrivals, strict=True):
            if arrived:
                del self._unacknowledged[sequence]
            else:
                self._lost.append(sequence)
        self._lost.sort()
        return arrivals


@dataclass(frozen=True)
class BlockAck:
    """All frames before `expected` have arrived. `runs` count missing and received ones in turn."""

    expected: int
    runs: bytes = b""

    def __contains__(self, sequence: object) -> bool:
        assert isinstance(sequence, int)
        ahead = (sequence - self.expected) % NUMBERS
        if ahead >= NUMBERS // 2:
            return True
        for index, run in enumerate(self.runs):
            if (ahead := ahead - run) < 0:
                return index % 2 == 1
        return False


class ArqReceiver:
    """What has arrived, for the block acknowledgements. The receiver block holds the bytes."""

    def __init__(self, first: int = 0) -> None:
        self.expected, self.bytes = first, 0
        self._early: set[int] = set()

    def add(self, sequences: Iterable[int], sizes: Iterable[int]) -> None:
        for sequence, size in zip(sequences, sizes, strict=True):
            if (sequence - self.expected) % NUMBERS < WINDOW and sequence not in self._early:
                self._early.add(sequence)
                self.bytes += size
            while self.expected in self._early:
                self._early.remove(self.expected)
                self.expected = (self.expected + 1) % NUMBERS

    @property
    def held(self) -> int:
        """The frames that wait behind a gap."""
        return len(self._early)

    def block_ack(self) -> BlockAck:
        runs: list[int] = []
        end = 0
        for ahead in sorted((sequence - self.expected) % NUMBERS for sequence in self._early):
            if ahead == end and runs[-1] < 255:
                runs[-1] += 1
            else:
                long_gaps, gap = divmod(ahead - end, 255)
                runs += [255, 0] * long_gaps + [gap, 1]
            end = ahead + 1
        return BlockAck(self.expected, bytes(runs))
