"""Decides when the link measures its reciprocity calibration, and when it verifies it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...training.sounding import STATION_NAMES
from ..messages import Pending, Ports
from ..setup import Setup
from ..timeline import Timeline

STALE_DB = 1.0
_TRAININGS_PER_CHECK = 8


class Calibrator:
    """Calibrates or verifies the RF chains before a training.

    `perform` runs a procedure by its name. Each station applies its own corrections.
    """

    def __init__(
        self, setup: Setup, timeline: Timeline, ports: Ports, perform: Callable[[str], Pending[Any]]
    ) -> None:
        self._timeline, self._ports, self._perform = timeline, ports, perform
        stations, radios = setup.stations, setup.radios
        limits = [stations.array(station).constraint for station in STATION_NAMES]
        # A read-only codebook has its maker's calibration built in, and cannot take another.
        has_use = bool(radios and not radios.reciprocal) and not all(e.read_only for e in limits)
        is_on = bool(radios and radios.settings.calibration.lower() != "off")
        self._may_calibrate = has_use and is_on
        # On arrays with constrained weights a check is slow, so it is made only if the chains can
        # then be corrected.
        checks = self._may_calibrate or all(each.free for each in limits)
        self._can_verify = has_use and checks and not setup.schedule.feedback
        self._stored = max(
            len(e.stored) if e.stored is not None and not e.read_only else 0 for e in limits
        )
        self._must_calibrate = self._may_calibrate and not (radios and radios.calibration)
        # Under air control a check takes many periods, so none follows a fresh calibration: it
        # would delay the first data.
        self._over_air = stations.over_air
        self._trainings, self._chains_changed = 0, False

    def note_new_gain(self) -> None:
        """Marks the calibration as stale, since each chain's phase depends on its gain.

        Any thread may call this.
        """
        self._chains_changed = True

    def prepare_training(self, trouble: bool) -> Pending[int]:
        """Calibrates or verifies if due, and returns the samples needed to rewrite stored beams."""
        if self._chains_changed:
            self._chains_changed, self._must_calibrate = False, self._may_calibrate
        due = trouble or self._trainings % _TRAININGS_PER_CHECK == 0
        self._trainings += 1
        if due and not self._must_calibrate:
            yield from self._verify()
        if self._must_calibrate and (made := (yield from self._perform("calibrate"))):
            factors = {"a_send": made.a.tx, "a_hear": made.a.rx}
            factors |= {"b_send": made.b.tx, "b_hear": made.b.rx}
            facts = {"knows_directions": made.knows_directions, "error_deg": made.error_deg}
            self._ports.event("calibrated", time=self._timeline.time, **facts, **factors)
            if not self._over_air:
                yield from self._verify()
            self._must_calibrate = False
            return 2 * self._stored * self._timeline.schedule.rewrite_samples
        return 0

    def _verify(self) -> Pending[None]:
        """Checks the calibration.

        It is stale only after two bad measurements in a row, since a channel that moved can cause
        one.
        """
        if not self._can_verify:
            return
        min_loss_db = np.inf
        for _ in range(2):
            if (loss_db := (yield from self._perform("verify"))) is None:
                return
            if (min_loss_db := min(min_loss_db, loss_db)) <= STALE_DB:
                break
        self._ports.event("checked", time=self._timeline.time, mismatch_db=min_loss_db)
        self._must_calibrate = self._may_calibrate and min_loss_db > STALE_DB
