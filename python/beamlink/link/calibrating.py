"""`beamlink calibrate`: a short link that measures and checks a calibration."""

from dataclasses import dataclass
from typing import Any

from ..arrays.calibration import Calibration
from ..common.errors import InputError, RunError
from ..files import FilePath
from ..mac.beam.calibrator import STALE_DB
from ..reporting.report import LinkReport
from ..scenarios.scenario import Scenario
from ..scenarios.use import use_of
from ..scenarios.users import has_access_point
from .run import run_link

_TRIAL_FRAMES = 16


@dataclass(frozen=True)
class CalibrationReport:
    """A calibration, and the trial link that made it.

    `mismatch_db` is the reciprocity error in a fresh measurement with the calibration applied.
    """

    calibration: Calibration
    mismatch_db: float | None
    trial: LinkReport

    def as_dict(self) -> dict[str, Any]:
        made = self.calibration
        quality = {
            "error_deg": made.error_deg,
            "loss_db": made.loss_db,
            "mismatch_db": self.mismatch_db,
        }
        return {**quality, "knows_directions": made.knows_directions, "trial": self.trial.as_dict()}

    def __str__(self) -> str:
        made, trial = self.calibration, self.trial
        lines = [f"Chains     {trial.nt} at A and {trial.nr} at B"]
        if made.error_deg is not None:
            lines.append(
                f"Error      about {made.error_deg:.1f}° RMS, which costs {made.loss_db:.2f} dB"
            )
        if self.mismatch_db is not None:
            lines.append(
                f"Check      a fresh measurement shows {self.mismatch_db:.2f} dB of mismatch"
            )
        angles = (
            "calibrated"
            if made.knows_directions
            else "not calibrated; MPG needs --tx-toward and --rx-toward"
        )
        lines += [
            f"Angles     {angles}",
            f"Trial      {trial.frames - trial.frames_failed} of {trial.frames} frames arrived",
        ]
        return "\n".join(lines)


def run_calibration(scenario: Scenario, measurements: FilePath | None = None) -> CalibrationReport:
    """Calibrates both stations' TX and RX chains over the link, and checks the result.

    Emulated radios get all impairments if the scenario gives them none. `measurements` names a .npz
    file for the channel that the calibrated arrays measured, as in run_link. Raises RunError if
    nothing was received, or if the calibration fails its check.
    """
    if has_access_point(scenario):
        raise InputError(
            "calibration runs between two stations; leave out --users, or keep one of them"
        )
    changes: dict[str, Any] = {
        "radios": {"calibration": "start"},
        "schedule": {"frames": _TRIAL_FRAMES},
    }
    if use_of(scenario).over_air and scenario.frame.adapts():
        # The trial's frames must use the calibrated beams, not the wide search beams.
        changes["schedule"]["data_first"] = False
    if not scenario.radio_kind.on_devices and not scenario.impairments:
        changes["impairments"] = "all"
    trial = run_link(scenario.updated(changes), measurements=measurements)
    state = trial.radios or {}
    if not state.get("calibration"):
        raise RunError(
            f"no calibration: {trial.error or 'the signal between single elements is too weak'}"
        )
    if (state["mismatch_db"] or 0) > STALE_DB:
        raise RunError(
            f"the calibration leaves {state['mismatch_db']:.1f} dB of mismatch; the channel may be "
            "moving or too weak; keep the arrays still, or raise --repeats"
        )
    return CalibrationReport(
        Calibration.from_dict(state["calibration"]), state["mismatch_db"], trial
    )
