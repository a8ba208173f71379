"""A station's beam changes as timed writes to its USRP's GPIO pins."""

import itertools
import math
import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _native
from ...blocks.timed_weights import slot_starts
from ...common.errors import RunError
from ...mac.messages import Command, fields_of
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ..beamformers.interface import Beamformer
from . import stock
from .pins import take_pins
from .soft import SoftAir, SoftArray

# The writes that a device takes in one round trip, before it blocks its caller.
_B200_DEPTH, _RFNOC_DEPTH = 3, 100
# A writer that has fallen behind must be able to catch up.
_SWITCH_TIME_MARGIN = 1.5
_START_WORDS_AT_ONCE = 1000


class BeamSwitch:
    """Sets a beamformer from a mac_block's commands, as that block's `steering`.

    The GPIO words of a change are spread over the `switch_samples` symbols before its slot or
    burst. `rate_hz` is the station's sample rate, and `clock` its rx_front_end. On a software USRP,
    the driver's mock is attached to `air`. The pins return to their resting word when the flowgraph
    stops, or Python exits.
    """

    def __init__(
        self,
        blocks: stock.Blocks,
        clock: Any,
        driver: Beamformer,
        rate_hz: float,
        switch_samples: int,
        bank: str | None = None,
        air: SoftAir | None = None,
    ) -> None:
        self.driver, self._rate_hz = driver, rate_hz
        self._device, self._control = blocks.device, blocks.control
        self._early = SAMPLES_PER_SYMBOL * switch_samples
        self.switch_s = self._early / rate_hz
        self._last: tuple[int, bool] | None = None
        with stock.blaming(blocks.device):
            round_trip_s = min(blocks.timed_reading()[1] for _ in range(10))
            take_pins(blocks, driver, bank)
            self._require_switch_time(_B200_DEPTH if blocks.is_b200 else _RFNOC_DEPTH, round_trip_s)
            array = SoftArray(air, blocks.device.soft_serial, driver.mock()) if air else None
            self.close = weakref.finalize(self, _close, self._control, array)
            words = driver.start()
            while some := list(itertools.islice(words, _START_WORDS_AT_ONCE)):
                self._control.write_pins(some)
            self._control.time_switches(clock, round_trip_s, blocks.is_b200)

    @property
    def counts(self) -> dict[str, int]:
        """How many beam changes were written to the device in full, and how many were late."""
        control = self._control
        return {"switches": control.switches(), "late_switches": control.late_switches()}

    def failure(self) -> RunError | None:
        if said := self._control.error():
            return RunError(f"the beamformer's pins could not be set: {self._device}: {said}")
        return None

    def steer(self, command: Command) -> Command:
        """Queues a command's beams, and returns it with the weights left for the one RF chain."""
        transmits = command.rx_weights is None
        rows = np.atleast_2d(command.tx_weights if transmits else np.conj(command.rx_weights))  # type: ignore[arg-type]
        shares = rows @ self.driver.beams.conj().T
        beams = np.argmax(np.abs(shares), axis=1)
        factors = shares[np.arange(len(rows)), beams][:, None]
        # A pulse begins before its symbol does.
        lead = transmits * SAMPLES_PER_SYMBOL * (_native.pulse_symbols // 2)
        starts = slot_starts(fields_of(command), transmits)
        for start, beam in zip(starts, beams.tolist(), strict=False):
            self.select(start - lead, beam, transmits)
        if transmits:
            return replace(command, tx_weights=factors)
        return replace(command, rx_weights=factors.conj())

    def select(self, sample: int, beam: int, transmits: bool) -> None:
        """Queues a beam that applies from this sample on, and returns at once."""
        if self._last != (beam, transmits):
            self._last = beam, transmits
            time_s, word_s = sample / self._rate_hz, self.switch_s / self.driver.max_words
            words = self.driver.select(beam, transmits)
            self._control.switch_beam(time_s - self.switch_s, word_s, words)

    def _require_switch_time(self, depth: int, round_trip_s: float) -> None:
        words = self.driver.max_words
        min_s = words * round_trip_s / depth
        if words > depth and self.switch_s < min_s:
            symbols = math.ceil(_SWITCH_TIME_MARGIN * min_s * self._rate_hz / SAMPLES_PER_SYMBOL)
            raise RunError(
                f"{self._device} accepts only {depth} GPIO writes every {1e3 * round_trip_s:.2g} "
                f"ms, and a change of beam needs up to {words}; give both stations --switch "
                f"{symbols}"
            )


def _close(control: Any, array: SoftArray | None) -> None:
    control.rest_pins()
    if array:
        array.close()
