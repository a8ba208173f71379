"""TMYTEK's BBox in its fast parallel mode, on the pins of TMYTEK's own example for the X410.

A word is a 7-bit register and the beam's number less one in 6 bits. A low pulse on LDB follows it.
"""

import numpy as np

from ...common.shapes import Complexes
from .interface import Beamformer, Mock, spi_words

_CS, _TX_EN, _CLOCK, _DATA, _HELD_LOW, _LDB, _RX_EN = (1 << pin for pin in (0, 2, 3, 4, 5, 6, 9))
# The gain register and the phase register, keyed by whether the box transmits.
_REGISTERS = {True: (0x58, 0x78), False: (0x54, 0x70)}


class Tmytek(Beamformer):
    max_beams, max_words = 64, 58
    pins = _CS | _TX_EN | _CLOCK | _DATA | _HELD_LOW | _LDB | _RX_EN
    resting = _CS | _LDB

    def select(self, beam: int, transmits: bool) -> list[int]:
        rest, words = _CS | _LDB | (_TX_EN if transmits else _RX_EN), []
        for register in _REGISTERS[transmits]:
            words += spi_words(register << 6 | beam, 13, rest, _CS, _CLOCK, _DATA)
            words += [rest & ~_LDB, rest]
        return words

    def mock(self) -> Mock:
        return _Box(self.beams)


class _Box(Mock):
    def __init__(self, beams: Complexes) -> None:
        super().__init__(beams)
        self._table = np.pad(beams, [(0, 64 - len(beams)), (0, 0)])
        self._bits, self._chosen = "", dict.fromkeys((0x54, 0x58, 0x70, 0x78), 0)

    def _react(self, pins: int, rose: int, fell: int) -> None:
        if fell & 1:
            self._bits = ""
        if rose >> 3 & 1 and not pins & 1:
            self._bits += str(pins >> 4 & 1)
        if fell >> 6 & 1 and len(self._bits) == 13:
            self._chosen[int(self._bits[:7], 2)] = int(self._bits[7:], 2)
        if (rose | fell) & 0b10_0100_0100:
            self.transmits, is_on = bool(pins >> 2 & 1), (pins >> 2 ^ pins >> 9) & 1
            gain, phase = (
                self._chosen[r] for r in ((0x58, 0x78) if self.transmits else (0x54, 0x70))
            )
            self.weights = (
                is_on * np.abs(self._table[gain]) * np.exp(1j * np.angle(self._table[phase]))
            )
