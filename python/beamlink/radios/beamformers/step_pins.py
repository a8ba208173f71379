"""A chip that steps through its table, as Sivers's do: pin 0 is high to transmit, a pulse on
pin 1 returns to beam 0 (BF_RST), and one on pin 2 goes to the next (BF_INC)."""

from ...common.shapes import Complexes
from .interface import Beamformer, Mock

_RESET, _STEP = 2, 4


class StepPins(Beamformer):
    max_beams, pins = 64, 7

    def __init__(self, beams: Complexes) -> None:
        super().__init__(beams)
        self.max_words = 2 * len(beams)
        self._last: tuple[int, bool] | None = None

    def select(self, beam: int, transmits: bool) -> list[int]:
        # Whether a chip has one pointer or one for each direction, a reset makes it known.
        if self._last and self._last[1] == transmits and self._last[0] < beam:
            pulses = [_STEP] * (beam - self._last[0])
        else:
            pulses = [_RESET] + [_STEP] * beam
        self._last = beam, transmits
        return [word for pulse in pulses for word in (pulse | transmits, int(transmits))]

    def mock(self) -> Mock:
        return _Chip(self.beams)


class _Chip(Mock):
    def __init__(self, beams: Complexes) -> None:
        super().__init__(beams)
        self._table, self._pointer = beams, len(beams)

    def _react(self, pins: int, rose: int, fell: int) -> None:
        self._pointer = 0 if rose >> 1 & 1 else self._pointer + (rose >> 2 & 1)
        self.transmits, is_stored = bool(pins & 1), self._pointer < len(self._table)
        self.weights = self._table[self._pointer] if is_stored else 0 * self.weights
