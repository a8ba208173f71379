"""When the link measures its reciprocity calibration, and when it verifies it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...training import Stations
from ...training.sounding import ENDS
from ..air import Air
from ..messages import Pending, Ports
from .settings import Radios

STALE_DB = 1.0
_TRAININGS_TO_A_CHECK = 8


class Calibrator:
    """`perform` runs a procedure by its name. Each station applies its own corrections."""

    def __init__(
        self,
        air: Air,
        ports: Ports,
        stations: Stations,
        radios: Radios,
        perform: Callable[[str], Pending[Any]],
    ) -> None:
        self._air, self._ports, self._perform = air, ports, perform
        free = all(stations.array(end).constraint.free for end in ENDS)
        self._can_verify = free and not air.schedule.feedback and not radios.reciprocal
        self._may_calibrate = radios.settings.calibration.lower() != "off" and not radios.reciprocal
        self._must_calibrate = self._may_calibrate and radios.calibration is None
        self._trainings, self._chains_changed = 0, False

    def note_new_gain(self) -> None:
        """From any thread. A chain's phase depends on its gain, each in its own way."""
        self._chains_changed = True

    def prepare_training(self, trouble: bool) -> Pending[None]:
        if self._chains_changed:
            self._chains_changed, self._must_calibrate = False, self._may_calibrate
        due = trouble or self._trainings % _TRAININGS_TO_A_CHECK == 0
        self._trainings += 1
        if due and not self._must_calibrate:
            yield from self._verify()
        if self._must_calibrate and (made := (yield from self._perform("calibrate"))):
            factors = {"a_send": made.a.send, "a_hear": made.a.hear}
            factors |= {"b_send": made.b.send, "b_hear": made.b.hear}
            facts = {"knows_directions": made.knows_directions, "error_deg": made.error_deg}
            self._ports.event("calibrated", time=self._air.time, **facts, **factors)
            yield from self._verify()
            self._must_calibrate = False

    def _verify(self) -> Pending[None]:
        """Stale takes two bad measurements in a row, as a channel that moved gives one too."""
        if not self._can_verify:
            return
        least = np.inf
        for _ in range(2):
            if (loss_db := (yield from self._perform("verify"))) is None:
                return
            if (least := min(least, loss_db)) <= STALE_DB:
                break
        self._ports.event("checked", time=self._air.time, mismatch_db=least)
        self._must_calibrate = self._may_calibrate and least > STALE_DB
