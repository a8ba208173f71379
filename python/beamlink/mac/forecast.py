"""How fast the channel changes: what an SINR that was measured says of a later one."""

import numpy as np

from ..shapes import Reals

_OCTAVES = 48
_MEMORY_RUNS = 30
# Of a single measurement. Nothing is forecast more surely than this.
_LEAST_VARIANCE = 0.15
# A mean change of less than this is the measurements' noise.
_LEAST_TREND_DB = 0.3
# Unless the measured SINR varies by more than this, in dB², a change is expected to last.
_RIDGE = 2.0
_NEIGHBOUR_WEIGHT = 0.5


def octave(age: Reals) -> Reals:
    """Of a time in samples."""
    return np.clip(np.log2(np.maximum(age, 1)).astype(int), 0, _OCTAVES - 1)


class Forecast:
    """For each octave of delay, a regression of the change of SINR on the SINR before, in dB.

    A still channel gives no change and no spread; a drifting one, a spread that grows with the
    delay; and one that fades faster than the delay, a return to its mean.
    """

    def __init__(self) -> None:
        self._sums = np.zeros((_OCTAVES, 6))  # of 1, x, x², d, d² and x d, where d is the change

    def learn(self, before_db: float, ages: Reals, sinrs_db: Reals) -> None:
        """A burst counts once in each octave that it reaches, as its frames are much alike."""
        octaves, change = octave(ages), sinrs_db - before_db
        counts = np.bincount(octaves, minlength=_OCTAVES)
        mean, square = (
            np.bincount(octaves, values, _OCTAVES) / np.maximum(counts, 1)
            for values in (change, change**2)
        )
        seen = counts > 0
        self._sums *= 1 - np.where(seen, 1, 0.5)[:, None] / _MEMORY_RUNS
        terms = seen, seen * before_db, seen * before_db**2, mean, square, mean * before_db
        self._sums += np.transpose(terms)

    def expect(self, before_db: float, last_octave: int) -> tuple[Reals, Reals]:
        """The mean and the variance in each octave up to the last.

        An octave with little to go by takes after the one below, and doubts more.
        """
        change, variance = 0.0, 0.0
        changes, variances = [], []
        for count, x, xx, d, dd, xd in self._sums[: last_octave + 1].tolist():
            if count > 1e-3:
                x, d = x / count, d / count
                covariance = xd / count - x * d
                slope = min(max(covariance / (xx / count - x * x + _RIDGE), -1), 0)
                own = dd / count - d * d * count / (count + 2) + slope * covariance
                share = count / (count + _NEIGHBOUR_WEIGHT) if variance else 1
                trend = d * count / (count + 2) + slope * (before_db - x)
                trend *= trend**2 / (trend**2 + _LEAST_TREND_DB**2)
                change += share * (trend - change)
                variance = share * max(own, _LEAST_VARIANCE) + (1 - share) * 2 * variance
            else:
                variance *= 2
            changes.append(change)
            variances.append(variance)
        return before_db + np.array(changes), np.clip(variances, _LEAST_VARIANCE, 100)
