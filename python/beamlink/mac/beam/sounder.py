"""Turns a training's soundings into bursts of slots, and their reports into measurements."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...errors import RunError
from ...shapes import Complexes, Reals
from ...training import Measurement, Sounding
from ...training.sounding import BYTES_FOR_A_WEIGHT, Steps
from ..air import Air
from ..messages import Command, SlotsReport, Waiting

_Result = TypeVar("_Result")
# The receiver reports at most 2^24 taps at once.
_MAX_TAPS = 2**22
_MAX_SLOTS = 32768


class Sounder:
    """A Synchroniser puts its own `sweep` in place of plain slots."""

    def __init__(self, air: Air) -> None:
        self.air = air
        self.sweep: Callable[..., Waiting[tuple[Complexes, Reals]]] = self.slots

    def run(
        self,
        steps: Steps[_Result],
        repeats: int,
        note: Callable[[Sounding, Measurement], None] = lambda *_: None,
    ) -> Waiting[_Result]:
        """Measures what a training asks for, until it has its result. `note` sees each answer."""
        try:
            sounding = next(steps)
            while True:
                note(sounding, measured := (yield from self.measure(sounding, repeats)))
                sounding = steps.send(measured)
        except StopIteration as finished:
            return finished.value

    def measure(self, sounding: Sounding, repeats: int) -> Waiting[Measurement]:
        air = self.air
        if sounding.fresh_fading:
            air.time += air.schedule.sounding_gap_samples or 0
            air.wait_for_span()
        forward = sounding.heard_at == "rx" or air.schedule.feedback
        if forward and sounding.heard_at == "tx":
            # B received A's sweep, and feeds back the vector that it makes of it.
            air.feedback_bytes += BYTES_FOR_A_WEIGHT * sounding.tx.shape[1]
        width = air.format.guard + 1
        batch = max(min(_MAX_TAPS // width, _MAX_SLOTS) // repeats, 1)
        taps, noises = [], []
        for first in range(0, len(sounding.tx), batch):
            tx, rx = (
                np.repeat(w[first : first + batch], repeats, axis=0)
                for w in (sounding.tx, sounding.rx)
            )
            measured, noise = yield from self.sweep(forward, tx, rx)
            taps.append(measured.reshape(-1, repeats, width).mean(axis=1))
            noises.extend(noise[np.isfinite(noise)])
        variance = float(np.mean(noises or [0.0]))
        error = variance / (air.format.slot_chips * repeats)
        return Measurement(np.concatenate(taps), error, variance)

    def slots(self, forward: bool, a: Complexes, b: Complexes) -> Waiting[tuple[Complexes, Reals]]:
        """The taps [slots, delays] and the noise of one slot for each row of A's and B's weights."""
        # The reverse channel is the transpose, so a station that combines with w transmits with
        # conj(w), and the other way round.
        air, (tx, rx) = self.air, (a, b) if forward else (b.conj(), a.conj())
        command = Command("slots", len(a), air.slot_samples, tx.astype(complex), rx.astype(complex))
        air.transmit("forward" if forward else "reverse", command)
        air.slots += len(a)
        report = yield from air.answer(command, SlotsReport)
        if report.taps.size != len(a) * (air.format.guard + 1):
            raise RunError("the receiver's pad or guard is not the controller's")
        return report.taps.astype(complex).reshape(len(a), -1), report.noise
