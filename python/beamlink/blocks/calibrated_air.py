"""The air between radios whose chains each have a gain and phase of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import directions
from ..arrays.calibration import Calibration, Chains
from ..shapes import unit
from ..training import Stations
from ..training.calibration import calibrate, mismatch_db
from ..training.sounding import ENDS, End
from .air import Message, Waiting
from .link_settings import FrameSettings, ScheduleSettings
from .radio_settings import Radios
from .synchronised_air import SynchronisedAir

STALE_DB = 1.0
_TRAININGS_TO_A_CHECK = 8


class CalibratedAir(SynchronisedAir):
    """Weights go out corrected, so the methods see reciprocal arrays."""

    def __init__(
        self,
        frame: FrameSettings,
        schedule: ScheduleSettings,
        publish: Callable[[str, Any], None],
        stations: Stations,
        radios: Radios,
    ) -> None:
        super().__init__(frame, schedule, publish, stations, radios)
        none = Calibration(Chains.ones(stations.tx_array.size), Chains.ones(stations.rx_array.size))
        self._calibration = radios.calibration or none
        self._may_calibrate = radios.settings.calibration.lower() != "off"
        self._must_calibrate = self._may_calibrate and radios.calibration is None
        self._trainings = 0

    def prepare_training(self, trouble: bool) -> Waiting[None]:
        yield from super().prepare_training(trouble)
        due = trouble or self._trainings % _TRAININGS_TO_A_CHECK == 0
        self._trainings += 1
        if due and not self._must_calibrate:
            yield from self._check()
        if self._must_calibrate:
            yield from self._calibrate()

    def _check(self) -> Waiting[None]:
        """Stale takes two bad measurements in a row, as a channel that moved gives one too."""
        if self._schedule.feedback or not all(
            self._stations.array(e).constraint.free for e in ENDS
        ):
            return
        least = np.inf
        for _ in range(2):
            loss_db = yield from self.run(
                mismatch_db(self._stations), self._stations.options.repeats
            )
            if loss_db is None:
                return
            if (least := min(least, loss_db)) <= STALE_DB:
                break
        self._publish("events", {"kind": "checked", "time": self.time, "mismatch_db": least})
        self._must_calibrate = self._may_calibrate and least > STALE_DB

    def _calibrate(self) -> Waiting[None]:
        settings = self._radios.settings
        known: dict[End, Any] = {"tx": settings.tx_toward_deg, "rx": settings.rx_toward_deg}
        toward = {
            end: None if angles is None else directions(*angles) for end, angles in known.items()
        }
        steps = calibrate(self._stations, self._calibration, toward, self._schedule.feedback)
        if calibration := (yield from self.run(steps, self._stations.options.repeats)):
            self._calibration, self._must_calibrate = calibration, False
            factors = {"a_send": calibration.a.send, "a_hear": calibration.a.hear}
            factors |= {"b_send": calibration.b.send, "b_hear": calibration.b.hear}
            facts = {
                "knows_directions": calibration.knows_directions,
                "error_deg": calibration.error_deg,
            }
            self._publish("events", {"kind": "calibrated", "time": self.time, **facts, **factors})
            yield from self._check()
            self._must_calibrate = False

    def _command(
        self, port: str, count: int, length: int, reach: int = 0, **fields: Any
    ) -> Message:
        a, b = self._calibration.a, self._calibration.b
        sender, hearer = (a, b) if port == "forward" else (b, a)
        # A sender keeps to its power. A hearer keeps its scale, which a sweep's slots share.
        sent = fields["tx_weights"] * sender.send
        fields["tx_weights"] = sent / np.max(np.linalg.norm(sent, axis=-1))
        heard = fields["rx_weights"] * hearer.hear.conj()
        fields["rx_weights"] = unit(heard) if heard.ndim == 1 else heard
        return super()._command(port, count, length, reach, **fields)
