"""What a comparison found."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ... import _native
from ...link import Scenario
from ...reporting.report import scaled, scaled_time

# It holds a scenario, so it has that format's version. There was no version 2.
FORMAT_VERSION = 3
SINR_POINTS = 101


@dataclass(frozen=True, eq=False)
class Trial:
    """One method at one setting. docs/studies.md defines each field."""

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
    sinr_percentiles_db: tuple[float, ...] = field(default=(), repr=False)  # from 0 to 100
    outage_lengths_s: tuple[float, ...] = field(default=(), repr=False)
    # The rest needs several seeds. A lead is over the first method that was named, seed by seed.
    goodputs_bps: tuple[float, ...] = field(default=(), repr=False)
    goodput_low_bps: float | None = None
    goodput_high_bps: float | None = None
    lead_bps: float | None = None
    lead_low_bps: float | None = None
    lead_high_bps: float | None = None

    @property
    def setting(self) -> str:
        if self.retrain_frames is None:
            return self.rate
        return f"{self.rate}, --retrain {self.retrain_frames}"


@dataclass(frozen=True)
class Comparison:
    """What compare_methods() found. docs/studies.md defines each field."""

    methods: list[Trial]  # the best trial of each, the best first
    equal_share: list[Trial]  # the sector sweep, training as much as auto did
    trials: list[Trial]
    duration_s: float
    air_seconds: float
    seconds: float
    scenario: Scenario
    notes: tuple[str, ...] = ()  # on what was guessed or left out in reading the files
    seeds: int = 1
    baseline: str | None = None  # the method that the leads are over
    resolution_s: float | None = None  # from one window to the next, if there are windows

    @property
    def rows(self) -> list[tuple[str, Trial]]:
        extra = [("sector-sweep, training as much as auto", trial) for trial in self.equal_share]
        return [(trial.method, trial) for trial in self.methods] + extra

    def as_dict(self) -> dict[str, Any]:
        data = asdict(self)
        for trial in data["trials"]:
            del trial["course_bps"], trial["sinr_percentiles_db"], trial["outage_lengths_s"]
        return {"format_version": FORMAT_VERSION, "version": _native.version, **data}

    def __str__(self) -> str:
        head = ("Method", "Setting", "Goodput", "Outage", "Training", "Gain", "Lost")
        table = [[*head], *([name, trial.setting, *_figures(trial)] for name, trial in self.rows)]
        if self.seeds > 1:
            table[0][3:3] = "±", "Lead", "±"
            for row, (name, trial) in zip(table[1:], self.rows, strict=True):
                row[3:3] = _intervals(trial, name == self.baseline)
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
        spread += f", one every {scaled_time(self.resolution_s)}" if self.resolution_s else ""
        errors = [
            f"These are means over {self.seeds} seeds, with 95 % intervals. The lead over "
            f"{self.baseline} is paired, seed by seed."
        ] * (self.seeds > 1)
        errors += [f"{name}: {trial.error}" for name, trial in self.rows if trial.error]
        errors += [f"Note: {note}" for note in self.notes]
        return "\n".join(
            [*lines, "", f"Each had {scaled_time(self.air_seconds)} on the air{spread}.", *errors]
        )


def _figures(trial: Trial) -> tuple[str, ...]:
    if trial.outage_s is None or (trial.error and not trial.goodput_bps):
        return ("-",) * 5
    return (
        f"{scaled(trial.goodput_bps)}bit/s",
        scaled_time(trial.outage_s),
        f"{trial.training_share:.1%}",
        "none" if trial.gain_db is None else f"{trial.gain_db:.1f} dB",
        f"{trial.frames_failed / max(trial.frames, 1):.1%}",
    )


def _intervals(trial: Trial, is_baseline: bool) -> tuple[str, str, str]:
    reach, lead = (trial.goodput_high_bps or 0) - trial.goodput_bps, trial.lead_bps or 0
    if is_baseline:
        return f"{scaled(reach)}bit/s", "-", "-"
    lead_reach = (trial.lead_high_bps or 0) - lead
    signed = f"{'-' if lead < 0 else '+'}{scaled(abs(lead))}bit/s"
    return f"{scaled(reach)}bit/s", signed, f"{scaled(lead_reach)}bit/s"
