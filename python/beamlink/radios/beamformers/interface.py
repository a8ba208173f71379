"""The interface of all beamformer drivers. A word sets the GPIO pins: bit i is pin i."""

from collections.abc import Iterator

import numpy as np

from ...common.errors import InputError
from ...common.shapes import Complexes

# The usual time between two words, at which a queue of 100 outlasts a host's stall, and the
# shortest time allowed.
WRITE_S, WORD_S = 100e-6, 1e-6


class Mock:
    """A simulated chip that sees only its pins. `weights` multiply its elements' signals.

    It is given `beams` only where a maker's own tool would have stored them.
    """

    def __init__(self, beams: Complexes) -> None:
        self.transmits, self.weights = False, np.zeros(beams.shape[1], complex)
        self._pins = 0

    def drive(self, pins: int) -> None:
        self._react(pins, pins & ~self._pins, self._pins & ~pins)
        self._pins = pins

    def _react(self, pins: int, rose: int, fell: int) -> None:
        raise NotImplementedError


class Beamformer:
    """The driver of a chip that holds `beams` [count, elements], in that order."""

    max_beams: int
    pins: int  # a mask of the pins that it drives
    max_words: int  # the longest list that select() returns
    resting = 0  # the word that leaves the transmit amplifiers off, before and after a run

    def __init__(self, beams: Complexes) -> None:
        if len(beams) > self.max_beams:
            raise InputError(f"it stores at most {self.max_beams} beams, not {len(beams)}")
        self.beams = beams

    @property
    def switch_s(self) -> float:
        """The time for a beam change. The host limits it, once the USRP's queue is full."""
        return WORD_S + (self.max_words - 1) * WRITE_S

    def start(self) -> Iterator[int]:
        """The words that come once, before any beam is selected."""
        yield self.resting

    def select(self, beam: int, transmits: bool) -> list[int]:
        """The words that lead from the last beam to this one."""
        raise NotImplementedError

    def mock(self) -> Mock:
        raise NotImplementedError


def spi_words(value: int, bits: int, rest: int, select: int, clock: int, data: int) -> list[int]:
    """The words that clock out `value` by SPI, highest bit first, valid on the rising edge.

    `select`, `clock` and `data` are pin masks. `rest` is the idle word, in which `select` is high.
    """
    levels = (rest & ~select | data * (value >> bit & 1) for bit in reversed(range(bits)))
    return [word for level in levels for word in (level, level | clock)] + [rest]
