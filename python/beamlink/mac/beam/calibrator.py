"""When the link measures its reciprocity calibration, and when it verifies it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...training.sounding import STATION_NAMES
from ..messages import Pending, Ports
from ..setup import Setup
from ..timeline import Timeline

STALE_DB = 1.0
_TRAININGS_TO_A_CHECK = 8


class Calibrator:
    """`perform` runs a procedure by its name. Each station applies its own corrections."""

    def __init__(
        self, setup: Setup, timeline: Timeline, ports: Ports, perform: Callable[[str], Pending[Any]]
    ) -> None:
        self._air, self._ports, self._perform = timeline, ports, perform
        stations, radios = setup.stations, setup.radios
        limits = [stations.array(station).constraint for station in STATION_NAMES]
        # A read-only table holds its maker's calibration, and takes no other.
        has_use = bool(radios and not radios.reciprocal) and not all(e.read_only for e in limits)
        is_on = bool(radios and radios.settings.calibration.lower() != "off")
        self._may_calibrate = has_use and is_on
        # With all elements on, a check is too long to spend on chains that will not be corrected.
        checks = self._may_calibrate or all(each.free for each in limits)
        self._can_verify = has_use and checks and not setup.schedule.feedback
        self._stored = max(
            len(e.stored) if e.stored is not None and not e.read_only else 0 for e in limits
        )
        self._must_calibrate = self._may_calibrate and not (radios and radios.calibration)
        # There a check takes many periods, so none holds up the first data.
        self._over_air = stations.over_air
        self._trainings, self._chains_changed = 0, False

    def note_new_gain(self) -> None:
        """From any thread. A chain's phase depends on its gain, each in its own way."""
        self._chains_changed = True

    def prepare_training(self, trouble: bool) -> Pending[int]:
        """Returns the samples that it then takes to rewrite the stored beams."""
        if self._chains_changed:
            self._chains_changed, self._must_calibrate = False, self._may_calibrate
        due = trouble or self._trainings % _TRAININGS_TO_A_CHECK == 0
        self._trainings += 1
        if due and not self._must_calibrate:
            yield from self._verify()
        if self._must_calibrate and (made := (yield from self._perform("calibrate"))):
            factors = {"a_send": made.a.tx, "a_hear": made.a.rx}
            factors |= {"b_send": made.b.tx, "b_hear": made.b.rx}
            facts = {"knows_directions": made.knows_directions, "error_deg": made.error_deg}
            self._ports.event("calibrated", time=self._air.time, **facts, **factors)
            if not self._over_air:
                yield from self._verify()
            self._must_calibrate = False
            return 2 * self._stored * self._air.schedule.rewrite_samples
        return 0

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
