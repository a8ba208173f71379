"""Selective-repeat ARQ, with any number of bursts in flight."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

# The receiver buffers up to 4096 frames past a gap. This window stays well inside that, and bounds
# the memory.
WINDOW = 1024
NUMBERS = 2**32  # the sequence numbers that a frame's header can hold
_HALF = NUMBERS // 2
# A block acknowledgement rounds a frame's missing share of information up to one of these levels.
# The last level means that the receiver has nothing of the frame.
MISSING_SHARES = tuple((level / 16) ** 1.5 for level in range(1, 17))
_ARRIVED, _NOTHING = -1, len(MISSING_SHARES) - 1


class ArqSender:
    """The transmitting side of ARQ. Frames are numbered in the order of the transmitter's queue."""

    def __init__(self, first: int = 0) -> None:
        self._unacknowledged: dict[int, None] = {}  # in order
        self.lost: list[int] = []  # the frames that wait to be retransmitted, in order
        self.fresh = first  # the first frame that was never transmitted

    @property
    def acknowledged(self) -> int:
        """The number of the oldest frame that is not acknowledged.

        All earlier ones have arrived.
        """
        return next(iter(self._unacknowledged), self.fresh)

    def new_frames(self, queued: int) -> range:
        """Returns the frames that were never transmitted and that fit in the window."""
        return range(self.fresh, min(queued, self.acknowledged + WINDOW))

    def take(self, sequences: Sequence[int]) -> None:
        """Marks these frames as transmitted. Any new ones must be the first in the queue."""
        new = [sequence for sequence in sequences if sequence >= self.fresh]
        if len(new) < len(sequences):
            self.lost = sorted(set(self.lost).difference(sequences))
        self._unacknowledged |= dict.fromkeys(new)
        self.fresh += len(new)

    def settle(self, sequences: Sequence[int], missing_shares: Sequence[float | None]) -> None:
        """Records the outcome of a burst. A frame has arrived if its missing share is 0."""
        for sequence, share in zip(sequences, missing_shares, strict=True):
            if share == 0:
                del self._unacknowledged[sequence]
            else:
                self.lost.append(sequence)
        self.lost.sort()


@dataclass(frozen=True)
class BlockAck:
    """A block acknowledgement: all frames before `expected` have arrived.

    `runs` describes the frames from `expected` on, in a run-length code. A byte n below 128 stands
    for n + 1 frames that have arrived. Any other byte has an index into MISSING_SHARES in bits 3 to
    6, and the number of such frames less one in bits 0 to 2. The receiver has nothing of the frames
    beyond the list, unless `is_cut` says that the list was truncated.
    """

    expected: int
    runs: bytes = b""
    is_cut: bool = False

    def missing_shares(self, sequences: Sequence[int]) -> list[float | None]:
        """Returns each frame's missing share: 0 if it has arrived, and None if it is not listed."""
        listed, beyond = self._shares, None if self.is_cut else 1
        aheads = ((sequence - self.expected) % NUMBERS for sequence in sequences)
        return [0 if n >= _HALF else listed[n] if n < len(listed) else beyond for n in aheads]

    def cut_to(self, size: int) -> "BlockAck":
        return BlockAck(self.expected, self.runs[:size], self.is_cut or size < len(self.runs))

    @cached_property
    def _shares(self) -> list[float]:
        shares: list[float] = []
        for run in self.runs:
            if run < 128:
                shares += [0] * (run + 1)
            else:
                shares += [MISSING_SHARES[run >> 3 & 15]] * ((run & 7) + 1)
        return shares


class ArqReceiver:
    """The receiving side of ARQ, which tracks arrivals for the block acknowledgements.

    The payloads themselves stay in the receiver block.
    """

    def __init__(self, first: int = 0) -> None:
        self.expected, self.bytes = first, 0
        self._states: dict[int, int] = {}  # of later frames: _ARRIVED, or a place in MISSING_SHARES

    @property
    def held(self) -> int:
        """The number of frames that have arrived, but wait for an earlier one."""
        return sum(state == _ARRIVED for state in self._states.values())

    @property
    def incomplete(self) -> int:
        """The number of frames that HARQ has partly received."""
        return sum(state not in (_ARRIVED, _NOTHING) for state in self._states.values())

    def add(self, sequences: list[int], sizes: list[int]) -> None:
        end = self.expected + len(sequences)
        if not self._states and sequences == list(range(self.expected, end)):
            self.expected, self.bytes = end % NUMBERS, self.bytes + sum(sizes)
            return
        for sequence, size in zip(sequences, sizes, strict=True):
            if self._is_awaited(sequence):
                self._states[sequence] = _ARRIVED
                self.bytes += size
            while self._states.get(self.expected) == _ARRIVED:
                del self._states[self.expected]
                self.expected = (self.expected + 1) % NUMBERS

    def note_missing(self, shares: Mapping[int, float]) -> None:
        """Records the share of each frame's information that HARQ still needs. Call add() first."""
        for sequence, share in shares.items():
            if share > 0 and self._is_awaited(sequence):
                level = min(math.ceil(16 * share ** (2 / 3)) - 1, _NOTHING - 1)
                self._states[sequence] = level if share < 1 else _NOTHING

    def block_ack(self) -> BlockAck:
        count = max(((n - self.expected) % NUMBERS + 1 for n in self._states), default=0)
        states = (self._states.get((self.expected + n) % NUMBERS, _NOTHING) for n in range(count))
        runs: list[int] = []
        for state, group in itertools.groupby(states):
            code, longest = (0, 128) if state == _ARRIVED else (128 + 8 * state, 8)
            runs += [code + min(left, longest) - 1 for left in range(len(list(group)), 0, -longest)]
        return BlockAck(self.expected, bytes(runs))

    def _is_awaited(self, sequence: int) -> bool:
        is_in_window = (sequence - self.expected) % NUMBERS < WINDOW
        return is_in_window and self._states.get(sequence) != _ARRIVED
