"""Explains lost frames from the receiver's measurements alone, so it suits real radios too."""

from collections import Counter

import numpy as np

from ..blocks.messages import Message
from ..mac.mcs import needed_snr_db
from ..mac.settings import FrameSettings, Mcs, mcs_name

_NOTED_SHARE = 0.1
# A frame this far above the SINR at which 1 in 20 is lost should have arrived.
_MARGIN_DB = 1.0
_ECHO_DB = 2.0


class Losses:
    """Counts the lost frames of one direction by their likely cause."""

    def __init__(self) -> None:
        self._frames = 0
        self._causes: Counter[str] = Counter()
        self._sinr_sums: Counter[str] = Counter()
        self._mcs_counts: Counter[Mcs] = Counter()

    def add(self, event: Message) -> None:
        self._frames += event["count"]
        lost = event["arrivals"] == 0
        if "sinr_db" not in event:
            self._causes["unreported"] += int(lost.sum())
            return
        mcs, sinrs_db = Mcs.of(event), event["sinr_db"][lost]
        limit_db = needed_snr_db(*mcs) + _MARGIN_DB
        self._mcs_counts[mcs] += len(sinrs_db)
        self._causes["unfound"] += int(np.isnan(sinrs_db).sum())
        for cause, among in (("weak", sinrs_db < limit_db), ("strong", sinrs_db >= limit_db)):
            self._causes[cause] += int(among.sum())
            self._sinr_sums[cause] += sinrs_db[among].sum()

    def notes(self, frame: FrameSettings, snr_db: float | None, whose: str = "") -> list[str]:
        """A note on the main cause, if over a tenth of the frames were lost.

        `snr_db` is the mean SNR before the equaliser.
        """
        lost = sum(self._causes.values())
        if lost <= _NOTED_SHARE * self._frames:
            return []
        cause, count = self._causes.most_common(1)[0]
        start = f"{count / lost:.0%} of the lost frames{whose}"
        if cause == "unreported":
            return [
                f"{start} were in bursts whose acknowledgement was lost too, as when the link is "
                "down"
            ]
        if cause == "unfound":
            return [
                f"{start} were not detected: the signal was blocked, faded, or too weak to decode "
                "a frame header"
            ]
        mcs, sinr_db = self._mcs_counts.most_common(1)[0][0], self._sinr_sums[cause] / count
        start += f" had an SINR of about {sinr_db:.1f} dB after equalisation, and {mcs_name(*mcs)}"
        start += f" needs {needed_snr_db(*mcs):.1f} dB"
        lower = "a lower --modulation or --code-rate" if frame.is_nr else "a lower --mcs"
        if cause == "strong":
            return [
                f"{start}: the channel changes within a frame, or the radios distort it; "
                f"use fewer --frame-bytes or {lower}"
            ]
        if frame.adapts():
            return [f"{start}: the SINR falls faster or further than link adaptation can follow"]
        if snr_db is not None and snr_db > sinr_db + _ECHO_DB:
            start += f": echoes or fades take the rest of the mean SNR of {snr_db:.1f} dB"
        remedy = "--equaliser iterative, " * (frame.equaliser_in_use == "mmse")
        return [f"{start}; use --adapt, {remedy}or {lower}"]
