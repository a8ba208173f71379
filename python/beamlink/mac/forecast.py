"""How fast the channel changes: what an SINR that was measured says of a later one."""

import numpy as np

from .. import _native
from ..shapes import Reals

_OCTAVES = 48


def octave(age: Reals) -> Reals:
    """Of a time in samples."""
    return np.clip(np.log2(np.maximum(age, 1)).astype(int), 0, _OCTAVES - 1)


class Forecast:
    """For each octave of delay, a regression of the change of SINR on the SINR before, in dB."""

    def __init__(self) -> None:
        self.kernel = _native.forecast()

    def learn(self, before_db: float, ages: Reals, sinrs_db: Reals) -> None:
        self.kernel.learn(before_db, ages, sinrs_db)

    def expect(self, before_db: float, last_octave: int) -> tuple[Reals, Reals]:
        """The mean and the variance in each octave up to the last."""
        return self.kernel.expect(before_db, last_octave)
