"""What a bench reports, as JSON values and as Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from .. import _native
from .machine import Machine
from .timing import Spread

REPORT_VERSION = 1
_QUIET_SHARE = 0.1


@dataclass(frozen=True)
class Rate:
    row: str
    work: str
    baseline: str
    unit: str
    rate: Spread
    baseline_rate: Spread
    ratio: Spread  # of the two rates within each round
    # These are target ratios, under their released keys. Nothing is judged by them.
    reach: float | None
    aim: float | None

    def cells(self) -> list[str]:
        size, prefix = (1e6, "M") if self.unit in ("S/s", "b/s") else (1e3, "k ")
        unit = prefix + self.unit
        return [
            self.work,
            _spread(self.rate, 1 / size, f" {unit}"),
            f"{self.baseline}, {_figure(self.baseline_rate.median / size)} {unit}",
            _spread(self.ratio, 1, "×"),
        ]


@dataclass(frozen=True)
class Latency:
    method: str
    trainings: int
    ms: Spread
    p95_ms: float
    aim_ms: float = 1.0  # the target, by which nothing is judged

    def cells(self) -> list[str]:
        return [f"`{self.method}`", _spread(self.ms, 1, " ms"), f"{_figure(self.p95_ms)} ms"]


@dataclass(frozen=True)
class Growth:
    work: str
    item: str
    variable: str
    sizes: list[int]
    ns: list[Spread]  # an item, at each size
    power: Spread  # the slope of log cost over log size, within each round
    expected_power: int

    def cells(self) -> list[str]:
        power = self.power
        return [
            self.work,
            f"{self.variable} = {', '.join(map(str, self.sizes))}",
            f"{'; '.join(_figure(cost.median) for cost in self.ns)} ns a {self.item}",
            f"{power.median:.2f} ({power.least:.2f} to {power.most:.2f})",
            str(self.expected_power),
        ]


@dataclass(frozen=True)
class LongRun:
    work: str
    items: int  # samples or blocks in the short run
    seconds: list[Spread]  # of the short run, and of ten times as much
    ratio: Spread
    peak_mib: list[float]

    def cells(self) -> list[str]:
        return [
            self.work,
            " and ".join(_figure(time.median) for time in self.seconds) + " s",
            _spread(self.ratio, 1, "×"),
            " and ".join(f"{peak:.0f}" for peak in self.peak_mib) + " MiB",
        ]


@dataclass(frozen=True)
class BenchReport:
    """What run_bench() measured. As text it is the tables of docs/speed.md."""

    machine: Machine
    rounds: int
    run_s: float
    rates: list[Rate]
    latencies: list[Latency]
    growth: list[Growth]
    long_runs: list[LongRun]
    others_share: float  # of the cores' time, that other processes took

    def as_dict(self) -> dict[str, Any]:
        return {"format_version": REPORT_VERSION, "version": _native.version, **asdict(self)}

    def __str__(self) -> str:
        tables: list[tuple[str, Sequence[Any]]] = [
            ("Work|Rate|Baseline|Ratio", self.rates),
            ("Method|Last training sample to new weights|95th percentile", self.latencies),
            ("Work|Size|Cost|Power of the size|Expected, at most", self.growth),
            ("Work|One run, and ten times as much|Ratio|Peak memory", self.long_runs),
        ]
        rounds = f"{self.rounds} round{'s' * (self.rounds > 1)}"
        parts = [
            f"{self.machine}.\nMedian (least to most) of {rounds}, with runs of {self.run_s:g} s."
        ]
        parts += [
            _markdown(head.split("|"), [line.cells() for line in lines])
            for head, lines in tables
            if lines
        ]
        if self.others_share > _QUIET_SHARE:
            parts.append(
                f"Other processes took {100 * self.others_share:.0f} % of the cores. That slows the "
                "baselines most, so run it again on a quiet machine."
            )
        return "\n\n".join(parts)


def _markdown(head: list[str], rows: list[list[str]]) -> str:
    """Padded, so that it also reads well in a terminal."""
    widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]

    def line(cells: Iterable[str]) -> str:
        padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, (head, ["-" * width for width in widths], *rows)))


def _spread(spread: Spread, scale: float, unit: str) -> str:
    median, least, most = (_figure(scale * value) for value in asdict(spread).values())
    return f"{median}{unit} ({least} to {most})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"
