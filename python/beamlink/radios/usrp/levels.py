"""Each receive chain's level, and the AGC that keeps the levels within the ADC's range."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# If the peak is below LOW_DBFS, the AGC raises it toward TARGET_DBFS.
LOW_DBFS, TARGET_DBFS = -32.0, -12.0
# Noise this strong hides the ADC's own, so that more gain would win nothing.
ENOUGH_NOISE_DBFS = -52.0
CLIPPING_SHARE = 1e-4
_CLIPPED_STEP_DB = 12.0
_LOOKS = 10  # readings before the gain may rise: a second, with several far bursts in it
_CEILING_LOOKS = 300


def _db(power: float) -> float | None:
    return round(10 * math.log10(power), 1) if power > 0 else None


@dataclass(frozen=True)
class Level:
    """One chain's levels over an interval, without its station's own bursts. None is silence."""

    signal_dbfs: float | None  # the strongest 256 samples
    peak_dbfs: float | None  # the largest I or Q
    noise_dbfs: float | None
    clipped_share: float

    @classmethod
    def over(cls, readings: Sequence[Any]) -> "Level":
        """`readings` are one chain's, from rx_front_end.take_levels()."""
        return cls(
            _db(max(each.strongest for each in readings)),
            _db(max(each.peak for each in readings) ** 2),
            _db(min((each.noise for each in readings if each.noise), default=0)),
            sum(each.clipped for each in readings) / max(sum(each.samples for each in readings), 1),
        )


class Agc:
    """One gain for all of a station's chains. It falls at once on clipping, and rises slowly."""

    def __init__(self, gain_db: float, min_db: float, max_db: float) -> None:
        self.gain_db, self.min_db, self.max_db = gain_db, min_db, max_db
        self._looks: deque[Sequence[Level]] = deque(maxlen=_LOOKS)
        self._ceiling_db, self._ceiling_looks = max_db, 0

    def wanted_db(self, levels: Sequence[Level]) -> float:
        """Takes one reading of the chains' levels, and returns the gain that they should have."""
        self._looks.append(levels)
        self._ceiling_looks -= 1
        seen = [level for look in self._looks for level in look]
        peak_dbfs = max(
            (level.peak_dbfs for level in seen if level.peak_dbfs is not None), default=None
        )
        noise_dbfs = min(
            (level.noise_dbfs for level in seen if level.noise_dbfs is not None), default=None
        )
        wanted_db = self.gain_db
        if any(level.clipped_share > CLIPPING_SHARE for level in levels):
            wanted_db -= _CLIPPED_STEP_DB
            # A far station that pauses must not bring the gain back up.
            self._ceiling_db, self._ceiling_looks = wanted_db, _CEILING_LOOKS
        elif len(self._looks) == _LOOKS and peak_dbfs is not None and noise_dbfs is not None:
            step_db = min(TARGET_DBFS - peak_dbfs, ENOUGH_NOISE_DBFS + 6 - noise_dbfs)
            if peak_dbfs < LOW_DBFS and noise_dbfs < ENOUGH_NOISE_DBFS:
                ceiling_db = self._ceiling_db if self._ceiling_looks > 0 else self.max_db
                wanted_db = max(min(wanted_db + round(step_db), ceiling_db), wanted_db)
        return min(max(wanted_db, self.min_db), self.max_db)

    def changed_to(self, gain_db: float) -> None:
        self.gain_db = gain_db
        self._looks.clear()


def complaint(levels: Sequence[Level], gain_db: float, min_db: float, max_db: float) -> str | None:
    """What is wrong with these levels, and what to do about it."""
    clipping = [str(k) for k, level in enumerate(levels) if level.clipped_share > CLIPPING_SHARE]
    if clipping:
        cure = (
            "lower --usrp-rx-gain"
            if gain_db > min_db
            else "lower the far station's --usrp-tx-gain, or add an attenuator"
        )
        return f"element {', '.join(clipping)} clips at a receive gain of {gain_db:g} dB; {cure}"
    peak_dbfs = max(-math.inf if level.peak_dbfs is None else level.peak_dbfs for level in levels)
    noises_dbfs = [level.noise_dbfs for level in levels if level.noise_dbfs is not None]
    if peak_dbfs < LOW_DBFS and noises_dbfs and min(noises_dbfs) < ENOUGH_NOISE_DBFS:
        cure = (
            "raise --usrp-rx-gain" if gain_db < max_db else "raise the far station's --usrp-tx-gain"
        )
        return f"the received signal peaks at only {peak_dbfs:.0f} dBFS at a receive gain of {gain_db:g} dB; {cure}"
    return None
