"""HARQ by incremental redundancy, at the transmitting station.

A payload is coded once, and each transmission of it is a segment: a stretch of the code's
circular buffer. The receiver says what share of the information it still misses. The next
segment goes on where the last one ended, and is as long as that share should take.

A burst's frames all have one length. Increments go in first, and new payloads fill what room
they leave, so that a short increment needs no preamble of its own.
"""

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..shapes import Reals
from .layout import Layout
from .mcs import carried_code_rate
from .settings import FrameSettings

# A segment's start and length count in 256ths of its payload's bits, in 11 bits of the header.
UNITS_PER_PAYLOAD, _MAX_UNITS = 256, 2047
_MAX_SEGMENTS = 8
# An increment is as long as the missing share takes at a quantile of the recent SINRs, with a
# margin. One that is too short wastes only a header and one that is too long wastes air, so the
# usual one hopes for a good fade. An urgent one must not cost another round trip.
_USUAL_QUANTILE, _URGENT_QUANTILE = 0.75, 0.1
_INCREMENT_MARGIN, _URGENT_SHARE = 1.1, 0.1
# A smaller part of a frame is not worth the header that a further segment takes.
_MIN_SHARE_OF_FRAME = 0.1
# If the code bits so far carried less information than this each, the next segment starts at the
# buffer's beginning again, where the data bits are.
_MIN_BITS_PER_CODE_BIT = 0.25
_MAX_FRUITLESS_INCREMENTS = 4
_SINRS_KEPT = 64

# The share of a payload's information that the receiver misses, or None if it has not said.
MissingShares = Callable[[int], float | None]


class Segment(NamedTuple):
    sequence: int
    slot: int
    start: int
    length: int
    begins: bool  # the receiver has nothing of this payload, so it is no increment


@dataclass
class _Progress:
    position: int = 0  # in the circular buffer
    missing_share: float = 1.0
    fruitless: int = 0  # increments in a row that brought nothing


class Harq:
    def __init__(self) -> None:
        self._failed: dict[int, _Progress] = {}  # by sequence: the receiver holds some of each
        self._sinrs_db: deque[float] = deque(maxlen=_SINRS_KEPT)

    def needs_increment(self, sequence: int) -> bool:
        return sequence in self._failed

    def pack(
        self,
        sequences: Iterator[int],
        frame: FrameSettings,
        layout: Layout,
        slots: int,
        is_live: bool,
        urgent_before: int,
    ) -> list[Segment]:
        """Fills up to `slots` frames with segments of these payloads, in their order.

        Increments are urgent for sequences before `urgent_before`. If the traffic `is_live` they
        all are, and no payload starts in less than a whole frame, as that delays it.
        """
        whole, fits = round(UNITS_PER_PAYLOAD / frame.nr_code_rate), _Fit(frame, layout)
        usual, low = (
            self._carried_code_rate(frame, q) for q in (_USUAL_QUANTILE, _URGENT_QUANTILE)
        )
        frames: list[list[Segment]] = [[]]
        for sequence in sequences:
            progress = self._failed.get(sequence)
            wanted, start = whole, progress.position if progress else 0
            if progress:
                is_urgent = is_live or sequence < urgent_before
                share = _INCREMENT_MARGIN * progress.missing_share + _URGENT_SHARE * is_urgent
                units = share * UNITS_PER_PAYLOAD / (low if is_urgent else usual)
                wanted = min(math.ceil(units), whole)
            room = fits.room(frames[-1], start) if frames[-1] else whole
            if room < (wanted if is_live else min(wanted, _MIN_SHARE_OF_FRAME * whole)):
                if len(frames) == slots:
                    break
                frames.append([])
                room = whole
            frames[-1].append(
                Segment(sequence, len(frames) - 1, start, min(wanted, room), not progress)
            )
        # What room a frame has left costs nothing, so its last segment takes it.
        for *others, last in frames:
            if last.length < whole:
                length = fits.room(others, last.start) if others else whole
                frames[last.slot][-1] = last._replace(length=length)
        return [segment for segments in frames for segment in segments]

    def note_sinrs(self, sinrs_db: Reals) -> None:
        """Of a burst's frames, with NaN for one that was not found."""
        self._sinrs_db.extend(np.nan_to_num(sinrs_db, nan=-30).tolist())

    def settle(self, segment: Segment, arrived: bool, missing_share: float | None) -> bool:
        """Returns whether the receiver gained information from the segment.

        If the payload has neither arrived nor needs an increment after this, it has failed, and
        must begin again.
        """
        progress = self._failed.pop(segment.sequence, _Progress())
        if arrived:
            return True
        if missing_share is None or missing_share == progress.missing_share:
            # The increment may have arrived and been too short, so the next one goes on.
            progress.position += segment.length * (not segment.begins)
            progress.fruitless += 1
        else:
            progress = _Progress(segment.start + segment.length, missing_share)
        brought = (1 - progress.missing_share) * UNITS_PER_PAYLOAD / max(progress.position, 1)
        is_faint = progress.missing_share > 0.5 and brought < _MIN_BITS_PER_CODE_BIT
        if is_faint or progress.position > _MAX_UNITS:
            progress.position = 0
        if progress.missing_share < 1 and progress.fruitless < _MAX_FRUITLESS_INCREMENTS:
            self._failed[segment.sequence] = progress
        return progress.missing_share < 1 and not progress.fruitless

    def _carried_code_rate(self, frame: FrameSettings, quantile: float) -> float:
        """The data bits that a code bit is worth at that quantile of the recent SINRs."""
        if not self._sinrs_db:
            return frame.nr_code_rate
        return max(
            float(carried_code_rate(frame.modulation, np.quantile(list(self._sinrs_db), quantile))),
            0.05,
        )


class _Fit:
    """What fits into the samples of one whole frame."""

    def __init__(self, frame: FrameSettings, layout: Layout) -> None:
        self._format, self._layout, self._frame = frame.format, layout, frame
        self._samples = frame.samples_with(*layout)

    def room(self, before: list[Segment], start: int) -> int:
        """The length of the longest segment that can follow these."""
        if len(before) == _MAX_SEGMENTS:
            return 0
        frame, (size, block, pad) = self._frame, self._layout
        ranges = [(segment.start, segment.length) for segment in before]

        def samples(length: int) -> int:
            parts = [*ranges, (start, length)]
            mcs = frame.modulation, frame.nr_code_rate
            return int(self._format.segments_samples(size, *mcs, parts, block, pad))

        return bisect.bisect_right(range(1, _MAX_UNITS + 1), self._samples, key=samples)
