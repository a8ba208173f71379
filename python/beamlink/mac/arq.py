"""ARQ by selective repeat, with any number of bursts in flight."""

import itertools
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass

# The receiver holds frames up to 4096 past a gap. This keeps well inside that, and bounds memory.
WINDOW = 1024
NUMBERS = 2**32  # that a frame's header can hold
# In a block acknowledgement, a missing share is 1 to _WHOLE. _END follows the last that is less.
_WHOLE, _END = 254, 255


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

    def waiting(self, queued: int) -> tuple[Sequence[int], range]:
        """The frames that could go now: those to retransmit, and the new ones."""
        return self._lost, range(self.fresh, min(queued, self.acknowledged + WINDOW))

    def pick(self, most: int, queued: int) -> list[int]:
        """Up to `most` frames, retransmissions first."""
        again, new = self.waiting(queued)
        self.take(sequences := [*again[:most], *new[: max(most - len(again), 0)]])
        return sequences

    def take(self, sequences: list[int]) -> None:
        """Notes that these go now. The new ones among them must be the first that wait."""
        new = [sequence for sequence in sequences if sequence >= self.fresh]
        if len(new) < len(sequences):
            self._lost = sorted(set(self._lost).difference(sequences))
        self._unacknowledged |= dict.fromkeys(new)
        self.fresh += len(new)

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
    """All frames before `expected` have arrived. `runs` count missing and received ones in turn.

    Under HARQ, `missing` has a byte for each frame that has not arrived, in order, which says what
    share of its information the receiver still needs. The list may have been cut short.
    """

    expected: int
    runs: bytes = b""
    missing: bytes = b""

    def missing_shares(self) -> tuple[dict[int, float], bool]:
        """By number, and whether the receiver has nothing of any frame that is not listed."""
        listed, is_whole, _ = self.missing.partition(bytes([_END]))
        absent = (n % NUMBERS for n in itertools.count(self.expected) if n % NUMBERS not in self)
        return {n: code / _WHOLE for code, n in zip(listed, absent, strict=False)}, bool(is_whole)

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
        self._missing: dict[int, float] = {}  # the shares of frames that have come in part

    def add(self, sequences: Iterable[int], sizes: Iterable[int]) -> None:
        for sequence, size in zip(sequences, sizes, strict=True):
            if (sequence - self.expected) % NUMBERS < WINDOW and sequence not in self._early:
                self._early.add(sequence)
                self.bytes += size
            while self.expected in self._early:
                self._early.remove(self.expected)
                self.expected = (self.expected + 1) % NUMBERS

    def note_missing(self, shares: Mapping[int, float]) -> None:
        """After add(), with the share of each frame's information that HARQ still needs."""
        self._missing = {
            sequence: share
            for sequence, share in (self._missing | dict(shares)).items()
            if 0 < share < 1
            and (sequence - self.expected) % NUMBERS < WINDOW
            and sequence not in self._early
        }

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
        end = max(((n - self.expected) % NUMBERS + 1 for n in self._missing), default=0)
        numbers = ((self.expected + ahead) % NUMBERS for ahead in range(end))
        shares = (self._missing.get(n) for n in numbers if n not in self._early)
        codes = [
            min(math.ceil(_WHOLE * share), _WHOLE - 1) if share else _WHOLE for share in shares
        ]
        return BlockAck(self.expected, bytes(runs), bytes([*codes, _END]))
