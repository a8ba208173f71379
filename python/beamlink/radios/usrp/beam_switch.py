"""A station's beam changes as timed writes to its USRP's GPIO pins."""

import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _native
from ...blocks.timed_weights import slot_starts
from ...errors import RunError
from ...mac.messages import Command, fields_of
from ...phy.clocks import SAMPLES_PER_SYMBOL
from ..beamformers.interface import Beamformer
from . import stock
from .soft import SoftAir, SoftArray

# The timed writes that a device holds before it blocks its caller, and with it all of Python.
_B200_DEPTH, _RFNOC_DEPTH = 3, 100
_MOST_DRIFT = 2e-4


class BeamSwitch:
    """A mac_block's `steering`. A change's words are spread over the `switch_samples` symbols
    before its slot or burst.

    `rate_hz` is the station's sample rate. On a software USRP, `air` gets the driver's mock.
    """

    def __init__(
        self,
        blocks: stock.Blocks,
        driver: Beamformer,
        rate_hz: float,
        switch_samples: int,
        bank: str | None = None,
        air: SoftAir | None = None,
    ) -> None:
        self._blocks, self._driver, self._rate_hz = blocks, driver, rate_hz
        self._early = SAMPLES_PER_SYMBOL * switch_samples
        self._word_s = self._early / rate_hz / driver.most_words
        self._depth = _B200_DEPTH if blocks.is_a("B20", "B21") else _RFNOC_DEPTH
        self._array = air and SoftArray(air, blocks.device.station, driver.mock())
        with stock.blaming(blocks.device):
            self._bank = self._take_pins(bank)
        # Reading the time would wait behind the timed writes, so from here on it is reckoned.
        self._ahead_s, self._noted_at = blocks.now_s() - time.monotonic(), time.monotonic()
        self._queued: deque[float] = deque()
        self._last: tuple[int, bool] | None = None
        self.counts = {"switches": 0, "late_switches": 0}
        self._writer, self._error = ThreadPoolExecutor(1), ""

    def note_time(self, sample: int) -> None:
        """The newest sample that has come. The promptest is the nearest to the device's time."""
        now = time.monotonic()
        drifted = self._ahead_s - _MOST_DRIFT * (now - self._noted_at)
        self._ahead_s, self._noted_at = max(drifted, sample / self._rate_hz - now), now

    def steer(self, command: Command) -> Command:
        """Queues its beams. The command that it returns has the weights of the one RF chain."""
        if self._error:
            raise RunError(self._error)
        transmits = command.rx_weights is None
        rows = np.atleast_2d(command.tx_weights if transmits else np.conj(command.rx_weights))  # type: ignore[arg-type]
        shares = rows @ self._driver.beams.conj().T
        beams = np.argmax(np.abs(shares), axis=1)
        factors = shares[np.arange(len(rows)), beams][:, None]
        # A pulse begins before its symbol does.
        early = self._early + transmits * SAMPLES_PER_SYMBOL * (_native.pulse_symbols // 2)
        changes, starts = [], slot_starts(fields_of(command), transmits)
        for start, beam in zip(starts, beams.tolist(), strict=False):
            if self._last != (beam, transmits):
                self._last = beam, transmits
                changes.append((start - early, self._driver.select(beam, transmits)))
        self._writer.submit(self._write_all, changes)
        if transmits:
            return replace(command, tx_weights=factors)
        return replace(command, rx_weights=factors.conj())

    def close(self) -> None:
        self._error = self._error or "the beamformer is closed"
        self._writer.shutdown(cancel_futures=True)

    def _take_pins(self, bank: str | None) -> str:
        board, device, pins = self._blocks.board, self._blocks.device, self._driver.pins
        if not (banks := board.get_gpio_banks(0)):
            raise RunError(f"{device} has no GPIO pins for a beamformer")
        bank = bank or ("FP0" if "FP0" in banks else banks[0])
        stock.require_choice(device, "GPIO bank", bank, banks)
        board.set_gpio_attr(bank, "CTRL", 0, pins, 0)
        board.set_gpio_attr(bank, "DDR", pins, pins, 0)
        for word in self._driver.start():
            board.set_gpio_attr(bank, "OUT", word, pins, 0)
            if self._array:
                self._array.follow()
        return bank

    def _now_s(self) -> float:
        return time.monotonic() + self._ahead_s

    def _write_all(self, changes: list[tuple[int, list[int]]]) -> None:
        try:
            with stock.blaming(self._blocks.device):
                for first, words in changes:
                    for place, word in enumerate(words):
                        self._write(first / self._rate_hz + place * self._word_s, word)
                    self.counts["switches"] += 1
                    self.counts["late_switches"] += self._now_s() > self._queued[-1] + self._word_s
                    if self._error:
                        return
        except Exception as error:
            self._error = self._error or f"the beamformer's pins could not be set: {error}"

    def _write(self, time_s: float, word: int) -> None:
        board = self._blocks.board
        if (
            len(self._queued) == self._depth
            and (wait_s := self._queued.popleft() - self._now_s()) > 0
        ):
            time.sleep(wait_s)
        self._queued.append(time_s)
        with self._blocks.commanding:
            try:
                board.set_command_time(stock.load_uhd().time_spec(time_s), 0)
                board.set_gpio_attr(self._bank, "OUT", word, self._driver.pins, 0)
            finally:
                board.clear_command_time(0)
        if self._array:
            self._array.follow()


def beam_switch(plan: Any, blocks: stock.Blocks, air: SoftAir | None) -> BeamSwitch | None:
    """Of the station that has these blocks, if its StationPlan gives it a beamformer."""
    if not (driver := plan.beamformers.get(blocks.device.station)):
        return None
    switch_samples, bank = plan.schedule.switch_samples, plan.scenario.usrp.gpio_bank
    return BeamSwitch(blocks, driver, plan.device_rate_hz, switch_samples, bank, air)
