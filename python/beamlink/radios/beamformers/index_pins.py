"""A chip that takes its beam's number on parallel pins: pin 0 is high to transmit, and the
number follows from pin 1, lowest bit first."""

from ...common.shapes import Complexes
from .interface import Beamformer, Mock


class IndexPins(Beamformer):
    max_beams, max_words = 128, 1

    def __init__(self, beams: Complexes) -> None:
        super().__init__(beams)
        self.pins = (2 << (len(beams) - 1).bit_length()) - 1

    def select(self, beam: int, transmits: bool) -> list[int]:
        return [beam << 1 | transmits]

    def mock(self) -> Mock:
        return _Chip(self.beams)


class _Chip(Mock):
    def __init__(self, beams: Complexes) -> None:
        super().__init__(beams)
        self._table = beams

    def _react(self, pins: int, rose: int, fell: int) -> None:
        number = sum(2 ** (pin - 1) for pin in range(1, 8) if pins >> pin & 1)
        self.transmits = bool(pins & 1)
        self.weights = self._table[number] if number < len(self._table) else 0 * self.weights
