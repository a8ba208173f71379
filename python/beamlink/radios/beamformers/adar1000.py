"""Up to four ADAR1000 on one SPI bus: CSB on pin 0, SCLK on 1, SDIO on 2, and TR on 3.

Element e is channel e % 4 of the chip at address e // 4. The driver fills the beam RAM, sets the
chip's own bias currents, enables its channels and hands it to the TR pin. It never resets the chip,
and leaves the DACs that bias outside amplifiers alone, as a wrong gate voltage can destroy one.
"""

from collections.abc import Iterator

import numpy as np

from ...common.errors import InputError
from ...common.shapes import Complexes, Flags, unit
from .interface import Beamformer, Mock, spi_words

_CSB, _SCLK, _SDIO, _TR = 1, 2, 4, 8
_ALL_CHIPS, _LOAD, _MEMORY_CONTROL, _BIAS_RAM_BYPASS, _FETCH = 0x800, 0x28, 0x38, 0x20, 0x80
# Keyed by whether the chip transmits.
_RAM, _POSITION = {False: 0x1000, True: 0x1800}, {False: 0x39, True: 0x3A}
_FULL_GAIN = 0xFF
# The nominal currents of the LNA, the RX chain, the TX chain and the driver.
_BIAS_CURRENTS = {0x34: 0x08, 0x35: 0x55, 0x36: 0x2D, 0x37: 0x06}
_RX_ENABLES, _TX_ENABLES, _ALL_ON = 0x2E, 0x2F, 0x7F
_SWITCH_CONTROL, _TR_FROM_PIN = 0x31, 0x04


class Adar1000(Beamformer):
    max_beams, max_words, pins, resting = 121, 98, 15, _CSB

    def __init__(self, beams: Complexes) -> None:
        super().__init__(beams)
        if beams.shape[1] > 16:
            raise InputError(f"its four chip addresses serve 16 elements, not {beams.shape[1]}")
        sizes = np.abs(beams) / np.abs(beams).max(axis=1, keepdims=True)
        if np.any((sizes > 0) & (sizes < 0.999)):
            raise InputError("its gain codes are not known in dB, so the beams must be phase only")

    def start(self) -> Iterator[int]:
        yield _CSB
        for (beam, element), weight in np.ndenumerate(self.beams):
            chip, channel = divmod(element, 4)
            angle = np.angle(weight)
            # The maker's table reaches 31 along I, and 29 along Q.
            codes = (
                _FULL_GAIN * bool(weight),
                _signed(31 * np.cos(angle)),
                _signed(29 * np.sin(angle)),
            )
            for ram in _RAM.values():
                for address, code in enumerate(codes, ram + 16 * beam + 4 * channel):
                    yield from _write(chip << 13 | address, code)
        # Hand control to the TR pin, which is low for receive, before anything is enabled.
        settings = {_MEMORY_CONTROL: _BIAS_RAM_BYPASS, _SWITCH_CONTROL: _TR_FROM_PIN}
        settings |= _BIAS_CURRENTS | {_RX_ENABLES: _ALL_ON, _TX_ENABLES: _ALL_ON}
        for register, value in settings.items():
            yield from _write(_ALL_CHIPS | register, value)

    def select(self, beam: int, transmits: bool) -> list[int]:
        position = _write(_ALL_CHIPS | _POSITION[transmits], _FETCH | beam, transmits)
        return position + _write(_ALL_CHIPS | _LOAD, 1 << transmits, transmits)

    def mock(self) -> Mock:
        return _Chips(self.beams)


def _write(header: int, byte: int, transmits: bool = False) -> list[int]:
    return spi_words(header << 8 | byte, 24, _CSB | _TR * transmits, _CSB, _SCLK, _SDIO)


def _signed(part: float) -> int:
    return abs(round(part)) | 0x20 * (round(part) >= 0)


class _Chips(Mock):
    """A mock of the chips. Their memory starts empty and bypassed, with every channel off and the
    TR pin ignored. A gain code is treated as linear, as its true curve is not known.
    """

    def __init__(self, beams: Complexes) -> None:
        super().__init__(beams)
        self._memory = np.zeros((4, 0x2000), int)
        self._memory[:, 0x38] = 0x60
        self._working = np.zeros((2, 4, 4), complex)  # RX and TX, chip, channel
        self._bits = ""

    def _react(self, pins: int, rose: int, fell: int) -> None:
        if rose >> 1 & 1 and not pins & 1:
            self._bits += str(pins >> 2 & 1)
        loaded = False
        if rose & 1:
            loaded, self._bits = len(self._bits) == 24 and self._take(self._bits), ""
        if loaded or (rose | fell) >> 3 & 1:
            self.transmits = bool(pins >> 3 & 1)
            weights = self._working[int(self.transmits)] * self._channels_on(self.transmits)
            weights = weights.ravel()[: len(self.weights)]
            self.weights = unit(weights) if weights.any() else weights

    def _channels_on(self, transmits: bool) -> Flags:
        """Bits 6 to 3 of an enable register are the channels, and the rest their three stages."""
        control, enables = self._memory[:, 0x31, None], self._memory[:, 0x2E + transmits, None]
        # Without TR_SOURCE, bit 1 chooses the direction, and bit 5 or 6 must enable it.
        by_spi = (control >> 1 & 1 == transmits) & (control >> 5 + transmits & 1 == 1)
        has_way = (control & 4 != 0) | by_spi
        return has_way & (enables & 7 == 7) & (enables >> 6 - np.arange(4) & 1 == 1)

    def _take(self, bits: str) -> bool:
        """True if the word was a load strobe."""
        chips, address, byte = [int(bits[1:3], 2)], int(bits[3:16], 2), int(bits[16:], 2)
        if bits[0] == "1":
            return False
        if 0x800 <= address < 0x1000:
            chips, address = [0, 1, 2, 3], address - 0x800
        self._memory[chips, address] = byte
        for way in (0, 1) if address == 0x28 else ():
            for chip in chips if byte >> way & 1 else ():
                self._load(way, chip)
        return address == 0x28

    def _load(self, way: int, chip: int) -> None:
        memory, channels = self._memory[chip], np.arange(4)
        if memory[0x38] & 0x40:
            gain, phase = memory[0x10 + 12 * way + channels], 0x14 + 12 * way + 2 * channels
        elif 0 <= (position := memory[0x39 + way] - 0x80) <= 120:
            first = 0x1000 + 0x800 * way + 16 * position + 4 * channels
            gain, phase = memory[first], first + 1
        else:
            return
        i, q = (np.where(x & 0x20, 1, -1) * (x & 0x1F) for x in (memory[phase], memory[phase + 1]))
        self._working[way, chip] = (
            (gain & 0x7F) * np.where(gain & 0x80, 1, 0.1) * (i / 31 + 1j * q / 29)
        )
