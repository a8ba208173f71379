"""What a comparison found."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ... import _native
from ...link import Scenario
from ...reporting.report import scaled, scaled_time

# It holds a scenario, so it has that format's version. There was no version 2.
FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """One method at one setting. docs/compare.md defines each field."""

    method: str
    rate: str  # the MCS, such as 16qam+conv, or adaptive
    retrain_frames: int | None  # None is the method's own choice
    error: str | None = None
    goodput_bps: float = 0.0
    outage_s: float | None = None
    training_share: float | None = None
    gain_db: float | None = None
    bound_db: float | None = None
    frames: int = 0
    frames_failed: int = 0
    feedback_bytes: int = 0
    tracking: dict[str, Any] | None = None
    course_bps: tuple[float, ...] = field(default=(), repr=False)  # over equal parts of the time

    @property
    def setting(self) -> str:
        if self.retrain_frames is None:
            return self.rate
        period = f"every {self.retrain_frames}" if self.retrain_frames else "no period"
        return f"{self.rate}, {period}"


@dataclass(frozen=True)
class Comparison:
    """What compare_methods() found. docs/compare.md defines each field."""

    methods: list[Trial]  # the best trial of each, the best first
    equal_share: list[Trial]  # the sector sweep, training as much as auto did
    trials: list[Trial]
    duration_s: float
    air_seconds: float
    seconds: float
    scenario: Scenario
    notes: tuple[str, ...] = ()  # on what was guessed or left out in reading the files

    @property
    def rows(self) -> list[tuple[str, Trial]]:
        extra = [("sector-sweep, auto's share", trial) for trial in self.equal_share]
        return [(trial.method, trial) for trial in self.methods] + extra

    def as_dict(self) -> dict[str, Any]:
        data = asdict(self)
        for trial in data["trials"]:
            del trial["course_bps"]
        return {"format_version": FORMAT_VERSION, "version": _native.version, **data}

    def __str__(self) -> str:
        head = ("Method", "Setting", "Goodput", "Outage", "Training", "Gain", "Lost")
        table = [head, *((name, trial.setting, *_figures(trial)) for name, trial in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if column < 2 else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            for row in table
        ]
        spread = f", in windows over {scaled_time(self.duration_s)}" * (
            self.duration_s > 1.001 * self.air_seconds
        )
        errors = [f"{name}: {trial.error}" for name, trial in self.rows if trial.error]
        errors += [f"Note: {note}" for note in self.notes]
        return "\n".join(
            [*lines, "", f"Each had {scaled_time(self.air_seconds)} on the air{spread}.", *errors]
        )


def _figures(trial: Trial) -> tuple[str, ...]:
    if trial.outage_s is None:
        return ("-",) * 5
    return (
        f"{scaled(trial.goodput_bps)}bit/s",
        scaled_time(trial.outage_s),
        f"{trial.training_share:.1%}",
        "none" if trial.gain_db is None else f"{trial.gain_db:.1f} dB",
        f"{trial.frames_failed / max(trial.frames, 1):.1%}",
    )
