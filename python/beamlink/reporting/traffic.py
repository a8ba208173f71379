"""Counts a burst's frames and bytes, from its transmitter's event or its receiver's."""

from typing import NamedTuple

import numpy as np

from .. import _native
from ..blocks.messages import Message
from ..mac.harq import UNITS_PER_PAYLOAD
from ..mac.mcs import NR_LADDER
from ..mac.settings import MODULATIONS, NR_LDPC, Mcs

_MODULATIONS = {bits: name for name, bits in MODULATIONS.items()}


class Tally(NamedTuple):
    """One burst's counts. A HARQ increment is no frame, and a frame fails only if it restarts."""

    direction: str
    frames: int
    failed: int
    increments: int
    bytes: int
    mcs: Mcs | None  # None if no frame was found


class Traffic:
    """Counts each burst once: if both stations report a direction, the transmitter is believed."""

    def __init__(self) -> None:
        self._told_by_transmitter: set[str] = set()
        self._found = FoundMcs()

    def tally(self, event: Message) -> Tally | None:
        """The counts of a data burst's event, or None for any other event."""
        kind, _, back = event["kind"].partition("_")
        direction = "reverse" if back else "forward"
        if kind == "received":
            self._told_by_transmitter.add(direction)
            frames = int(event["begun" if "begun" in event else "count"])
            failed = int(event.get("failed", event["count"] - event["arrived"]))
            mcs = Mcs.of(event) if "modulation" in event else None
            return Tally(direction, frames, failed, event.get("increments", 0), event["bytes"], mcs)
        if kind != "listened" or direction in self._told_by_transmitter:
            return None
        increments = int(np.count_nonzero(event.get("buffer_starts", ())))
        frames = len(event.get("found", ())) - increments
        mcs = self._found.of(event)
        return Tally(direction, frames, event.get("failed", 0), increments, event["bytes"], mcs)


class FoundMcs:
    """Reads a burst's MCS from its receiver's report.

    A header of nr-ldpc has no code rate, but the length of each segment. A segment that has its
    frame to itself is as long as the code rate makes it, and several together are a little shorter.
    """

    def __init__(self) -> None:
        self._last: Mcs | None = None

    def of(self, report: Message) -> Mcs | None:
        if not len(report.get("found", ())):
            return None
        modulation = _MODULATIONS[int(report["bits_per_symbol"][0])]
        coding = _native.codings()[int(report["codings"][0])]
        if coding != NR_LDPC:
            return Mcs(modulation, coding)
        _, frames, counts = np.unique(report["starts"], return_inverse=True, return_counts=True)
        lengths = np.bincount(frames, report["buffer_lengths"].astype(float))
        longest, last = max(lengths.max(), 1), self._last
        rates = (
            [last.code_rate] if last and last.code_rate and last.modulation == modulation else []
        )
        wholes = {
            rate: round(UNITS_PER_PAYLOAD / rate) for rate in (*NR_LADDER[modulation], *rates)
        }
        if (counts == 1).any():
            longest = max(lengths[counts == 1].max(), 1)
            fitting = [rate for rate, whole in wholes.items() if whole == longest]
        else:
            fitting = [rate for rate, whole in wholes.items() if whole >= longest]
        rate = max(fitting, default=_shortest_decimal(longest))
        self._last = Mcs(modulation, coding, rate)
        return self._last


def _shortest_decimal(length: float) -> float:
    """The code rate with the fewest digits whose full transmission has this length."""
    rates = (
        round(parts * UNITS_PER_PAYLOAD / length) / parts for parts in (10, 16, 100, 10**3, 10**6)
    )
    return next(float(r) for r in rates if r and round(UNITS_PER_PAYLOAD / r) == length)
