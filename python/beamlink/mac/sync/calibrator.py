"""Reciprocity calibration in the live link: when to measure it, and applying it."""

from typing import Any

import numpy as np

from ...arrays import directions
from ...arrays.calibration import Calibration, Chains
from ...shapes import unit
from ...training import Stations
from ...training.calibration import calibrate, mismatch_db
from ...training.sounding import ENDS, End
from ..beam.sounder import Sounder
from ..messages import Command, Direction, Waiting
from .settings import Radios

STALE_DB = 1.0
_TRAININGS_TO_A_CHECK = 8


class Calibrator:
    """Weights go out corrected, so the methods see reciprocal arrays."""

    def __init__(self, sounder: Sounder, stations: Stations, radios: Radios) -> None:
        self._air, self._run = sounder.air, sounder.run
        self._stations, self._radios = stations, radios
        self._air.corrections.append(self._correct)
        none = Calibration(Chains.ones(stations.tx_array.size), Chains.ones(stations.rx_array.size))
        self._calibration = radios.calibration or none
        self._may_calibrate = radios.settings.calibration.lower() != "off"
        self._must_calibrate = self._may_calibrate and radios.calibration is None
        self._trainings = 0

    def prepare_training(self, trouble: bool) -> Waiting[None]:
        due = trouble or self._trainings % _TRAININGS_TO_A_CHECK == 0
        self._trainings += 1
        if due and not self._must_calibrate:
            yield from self._check()
        if self._must_calibrate:
            yield from self._calibrate()

    def _check(self) -> Waiting[None]:
        """Stale takes two bad measurements in a row, as a channel that moved gives one too."""
        if self._air.schedule.feedback or not all(
            self._stations.array(e).constraint.free for e in ENDS
        ):
            return
        least = np.inf
        for _ in range(2):
            loss_db = yield from self._run(
                mismatch_db(self._stations), self._stations.options.repeats
            )
            if loss_db is None:
                return
            if (least := min(least, loss_db)) <= STALE_DB:
                break
        self._air.ports.event("checked", time=self._air.time, mismatch_db=least)
        self._must_calibrate = self._may_calibrate and least > STALE_DB

    def _calibrate(self) -> Waiting[None]:
        settings = self._radios.settings
        known: dict[End, Any] = {"tx": settings.tx_toward_deg, "rx": settings.rx_toward_deg}
        toward = {
            end: None if angles is None else directions(*angles) for end, angles in known.items()
        }
        steps = calibrate(self._stations, self._calibration, toward, self._air.schedule.feedback)
        if calibration := (yield from self._run(steps, self._stations.options.repeats)):
            self._calibration, self._must_calibrate = calibration, False
            factors = {"a_send": calibration.a.send, "a_hear": calibration.a.hear}
            factors |= {"b_send": calibration.b.send, "b_hear": calibration.b.hear}
            facts = {
                "knows_directions": calibration.knows_directions,
                "error_deg": calibration.error_deg,
            }
            self._air.ports.event("calibrated", time=self._air.time, **facts, **factors)
            yield from self._check()
            self._must_calibrate = False

    def _correct(self, direction: Direction, command: Command) -> None:
        a, b = self._calibration.a, self._calibration.b
        transmitter, receiver = (a, b) if direction == "forward" else (b, a)
        # A transmitter keeps to its power. A receiver keeps its scale, which a sweep's slots share.
        tx = command.tx_weights * transmitter.send
        command.tx_weights = tx / np.max(np.linalg.norm(tx, axis=-1))
        rx = command.rx_weights * receiver.hear.conj()
        command.rx_weights = unit(rx) if rx.ndim == 1 else rx
