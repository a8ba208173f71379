"""The CFO, SFO and calibration that a link measures as it runs."""

from dataclasses import dataclass
from typing import Any

from ..arrays.calibration import Calibration, Chains
from ..blocks.messages import Message
from ..mac.beam.calibrator import STALE_DB


@dataclass
class RadioState:
    carrier_offset: float | None = None  # B's CFO from A, as a share of the symbol rate
    clock_ppm: float | None = None
    calibrations: int = 0
    calibration: Calibration | None = None  # the last that was measured
    mismatch_db: float | None = None  # at the last check
    stale_db: float | None = None  # the worst of the checks that failed

    def add(self, event: Message) -> None:
        if event["kind"] == "clocks":
            self.carrier_offset, self.clock_ppm = (
                -float(event["frequency"]),
                float(event["clock_ppm"]),
            )
        elif event["kind"] == "checked":
            self.mismatch_db = event["mismatch_db"]
            if event["mismatch_db"] > max(STALE_DB, self.stale_db or 0):
                self.stale_db = event["mismatch_db"]
        elif event["kind"] == "calibrated":
            a, b = (Chains(event[f"{name}_send"], event[f"{name}_hear"]) for name in "ab")
            self.calibration = Calibration(a, b, event["knows_directions"], event["error_deg"])
            self.calibrations += 1

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "calibration": self.calibration.as_dict() if self.calibration else None
        }
