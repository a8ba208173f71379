"""HARQ by incremental redundancy, at the transmitting station.

A payload is encoded once, and each transmission of it is a segment: a range of the code's circular
buffer. The receiver reports what share of the information it still lacks. The next segment, an
increment, starts where the last one ended, and is sized to supply that share.

All frames of a burst have one length. Increments are packed first, and new payloads fill the
remaining room, so that a short increment needs no preamble of its own.
"""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.shapes import Flags, Integers
from . import tuning
from .link_adaptation import Burst
from .mcs import carried_code_rate

# A segment's start and length count in 256ths of its payload's bits, in 11 bits of the header.
UNITS_PER_PAYLOAD, _MAX_UNITS = 256, 2047
_MAX_SEGMENTS = 8
# After this many increments that add no information, the receiver is assumed to have lost the
# payload.
_MAX_USELESS_INCREMENTS = 4
# The upper quartile and the lowest tenth of a normal distribution.
_OPTIMISTIC_SIGMAS, _CAUTIOUS_SIGMAS = 0.67, -1.28


class Segments(NamedTuple):
    """The HARQ segments of one burst. Each array has one entry per segment."""

    sequences: Integers
    slots: Integers  # the frame that holds it
    starts: Integers
    lengths: Integers
    begins: Integers  # 1 if the receiver has nothing of this payload, so that it is no increment


@dataclass
class _Progress:
    position: int = 0  # in the circular buffer
    missing_share: float = 1.0
    useless_increments: int = 0  # increments in a row that brought nothing


class Harq:
    """The transmitter's HARQ state. len() is the number of payloads that wait for an increment."""

    def __init__(self) -> None:
        self._waiting: dict[int, _Progress] = {}  # by sequence: the receiver holds some of each
        self._in_flight: dict[int, _Progress] = {}

    def __len__(self) -> int:
        return len(self._waiting)

    def needs_increment(self, sequence: int) -> bool:
        return sequence in self._waiting

    def pack(
        self,
        increments: list[int],
        beginning: Iterator[int],
        burst: Burst,
        outlook: tuple[float, float],
        urgent_before: int,
        is_live: bool,
    ) -> Segments:
        """Packs segments into a burst's frames. `outlook` is the SINR's mean and deviation in dB.

        An increment that is too short wastes only a header, while one that is too long wastes air
        time. So increments are sized for an optimistic SINR, unless they are urgent and must not
        cost another round trip. With live traffic a new payload always gets a whole frame, since
        less would delay it.
        """
        whole = round(UNITS_PER_PAYLOAD / burst.frame.nr_code_rate)
        if not increments:
            sequences = np.fromiter(itertools.islice(beginning, burst.frames), int)
            zeros = np.zeros(len(sequences), int)
            return Segments(sequences, np.arange(len(zeros)), zeros, zeros + whole, zeros + 1)
        sinrs_db = outlook[0] + outlook[1] * np.array([_OPTIMISTIC_SIGMAS, _CAUTIOUS_SIGMAS])
        code_rates = np.maximum(carried_code_rate(burst.frame.modulation, sinrs_db), 0.05).tolist()
        rows: list[list[int]] = []  # in the order of Segments' fields
        frame: list[tuple[int, int]] = []  # the starts and lengths in the one that is being filled
        slot = 0
        for sequence in itertools.chain(increments, beginning):
            wanted, start = whole, 0
            if progress := self._waiting.get(sequence):
                is_urgent, start = sequence < urgent_before, progress.position
                share = progress.missing_share + tuning.URGENT_INCREMENT_MARGIN * is_urgent
                wanted = min(math.ceil(share * UNITS_PER_PAYLOAD / code_rates[is_urgent]), whole)
            room = _room(burst, frame, start, whole)
            if room < (wanted if is_live else min(wanted, tuning.MIN_SEGMENT_SHARE * whole)):
                if slot + 1 == burst.frames:
                    break
                # A frame's leftover room is free, so its last segment is extended to fill it.
                rows[-1][3] = _room(burst, frame[:-1], frame[-1][0], whole)
                slot, frame, room = slot + 1, [], whole
            frame.append((start, min(wanted, room)))
            rows.append([sequence, slot, *frame[-1], not progress])
        rows[-1][3] = _room(burst, frame[:-1], frame[-1][0], whole)
        return Segments(*np.array(rows).T.copy())

    def launch(self, segments: Segments) -> None:
        for sequence in segments.sequences[segments.begins == 0].tolist():
            self._in_flight[sequence] = self._waiting.pop(sequence)

    def settle(
        self, segments: Segments, missing_shares: Sequence[float | None]
    ) -> tuple[Flags, Flags, Flags, dict[str, int]]:
        """Records a burst's outcome, and returns three flags per frame and the payload counts.

        The flags say whether the frame added information, whether it held one first transmission
        and nothing else, and whether any of its payloads decoded.
        """
        slots, begins = segments.slots, segments.begins > 0
        arrived = np.array(missing_shares) == 0
        gained, failed = arrived.copy(), 0
        for place in np.flatnonzero(~(arrived & begins)).tolist():
            sequence, _, start, length, _ = (int(field[place]) for field in segments)
            progress = self._in_flight.pop(sequence, _Progress())
            if not arrived[place]:
                gained[place] = self._plan_increment(
                    sequence, progress, start, length, missing_shares[place]
                )
                failed += sequence not in self._waiting
        is_alone = (np.bincount(slots) == 1) & (np.bincount(slots, begins) > 0)
        tally = {"begun": int(begins.sum()), "failed": failed, "increments": int((~begins).sum())}
        return np.bincount(slots, gained) > 0, is_alone, np.bincount(slots, arrived) > 0, tally

    def _plan_increment(
        self, sequence: int, progress: _Progress, start: int, length: int, share: float | None
    ) -> bool:
        """Sets where an undecoded payload's next increment starts, unless it must start again.

        Returns whether the receiver gained information from the segment.
        """
        if share is None or share == progress.missing_share:
            progress = _Progress(
                start + length, progress.missing_share, progress.useless_increments + 1
            )
        else:
            progress = _Progress(start + length, share)
        # If the bits so far helped little, the systematic bits at the buffer's start help most.
        brought = (1 - progress.missing_share) * UNITS_PER_PAYLOAD / progress.position
        if (progress.missing_share > 0.5 and brought < 0.25) or progress.position > _MAX_UNITS:
            progress.position = 0
        if progress.missing_share < 1 and progress.useless_increments < _MAX_USELESS_INCREMENTS:
            self._waiting[sequence] = progress
        return progress.missing_share < 1 and not progress.useless_increments


def _room(burst: Burst, before: list[tuple[int, int]], start: int, whole: int) -> int:
    """Returns the length of the longest segment that fits after these in one frame."""
    if not before:
        return whole
    if len(before) == _MAX_SEGMENTS or before[0][1] == whole:
        return 0
    frame, (size, block, pad), frame_format = burst.frame, burst.layout, burst.frame.format

    def samples(length: int) -> int:
        parts, mcs = [*before, (start, length)], (frame.modulation, frame.nr_code_rate)
        return int(frame_format.segments_samples(size, *mcs, parts, block, pad))

    limit = frame.samples_with(*burst.layout)
    return bisect.bisect_right(range(1, _MAX_UNITS + 1), limit, key=samples)
