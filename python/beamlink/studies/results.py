"""What a sweep gives, as values, text, JSON and CSV."""

import csv
import io
import itertools
import json
import math
from dataclasses import asdict, dataclass, fields
from typing import Any

from .. import _native
from ..common.compat import Self
from ..common.errors import InputError, SettingError
from ..common.escaping import csv_text
from ..common.shapes import decibels
from ..files import FilePath, write_text
from ..files.documents import Document, check_version, read_json
from .progress import CurveState
from .settings import ERROR_RATES, KINDS, SweepSettings

FORMAT_VERSION = 1
_KEYS = ("format_version", "version", "points", "curves", "seconds", "settings")


@dataclass(frozen=True)
class Point:
    """One measured value of a sweep, with its 95 % interval from `low` to `high`.

    A gain or SINR of zero has no value in dB, and is None.
    """

    method: str
    paths: int
    angles: str | None
    snr_db: float | None
    value: float | None
    low: float | None
    high: float | None
    trials: int
    errors: int | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Curve:
    """One method on one kind of channel, with a point for each SNR."""

    method: str
    paths: int
    angles: str | None
    training_slots: float | None
    diversity_order: float | None  # the slope between the last two points that are not zero
    points: list[Point]

    def snr_at(self, level: float) -> float | None:
        """Where an error rate falls through `level`, by a straight line in log scale."""
        for (x0, y0), (x1, y1) in itertools.pairwise(_log_rates(self.points)):
            if y0 >= math.log10(level) > y1:
                return x0 + (x1 - x0) * (y0 - math.log10(level)) / (y0 - y1)
        return None


def _log_rates(points: list[Point]) -> list[tuple[float, float]]:
    return sorted((point.snr_db or 0.0, math.log10(point.value)) for point in points if point.value)


def make_curve(state: CurveState, training_slots: float | None) -> Curve:
    job, kind, points = state.job, state.job.settings.kind, []
    case = job.label, job.paths, job.angles
    for snr_db, tally in zip(job.settings.snrs_db, state.tallies, strict=True):
        linear = tally.mean, *tally.interval(kind == "bler")
        value, low, high = linear if kind in ERROR_RATES else map(decibels, linear)
        errors = tally.errors if kind == "bler" else None
        bound = tally.bound if kind == "pep" else None
        points.append(Point(*case, snr_db, value, low, high, tally.trials, errors, bound))
    order = None
    # A few errors give no slope.
    usable = [point for point in points if point.errors is None or point.errors >= 50]
    if kind in ERROR_RATES and len(rates := _log_rates(usable)) > 1:
        (x0, y0), (x1, y1) = rates[-2:]
        order = 10 * (y0 - y1) / (x1 - x0)
    return Curve(*case, training_slots, order, points)


@dataclass(frozen=True)
class SweepResult:
    """What run_sweep() measured. docs/studies.md defines each field."""

    settings: SweepSettings
    curves: list[Curve]
    seconds: float
    notes: tuple[str, ...] = ()  # on what was guessed or left out in reading the files

    @property
    def points(self) -> list[Point]:
        return [point for curve in self.curves for point in curve.points]

    def as_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "version": _native.version,
            "points": [asdict(point) for point in self.points],
            "curves": [
                {k: v for k, v in vars(curve).items() if k != "points"} for curve in self.curves
            ],
            "seconds": self.seconds,
            "notes": list(self.notes),
            "settings": self.settings.as_stored(),
        }

    @classmethod
    def read_json(cls, path: FilePath) -> Self:
        """Reads a result that write_json() or `beamlink sweep --json` saved."""
        document = read_json(path)
        content = document.value
        if not isinstance(content, dict):
            raise InputError(f"{path} is not the result of a sweep")
        if "format_version" in content:
            check_version(path, content["format_version"], FORMAT_VERSION)
        document.check_spelling(content, _KEYS)
        if not {"points", "format_version"} <= content.keys():
            raise InputError(f"{path} is not the result of a sweep")
        try:
            settings = SweepSettings().updated(content["settings"])
            notes = tuple(map(str, content.get("notes", ())))
            return cls(settings, _curves(document), float(content["seconds"]), notes)
        except SettingError as error:
            place = document.place(error.key.rpartition(".")[2])
            raise InputError(f"{place}: {error}") from None
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"{path} is damaged: it lacks {error}") from None
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            raise InputError(f"{path} is damaged: {str(error)[:200]}") from None

    def write_json(self, path: FilePath) -> None:
        write_text(path, json.dumps(self.as_dict(), indent=1, allow_nan=False) + "\n")

    def write_csv(self, path: FilePath) -> None:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["kind", *(field.name for field in fields(Point)), "format_version"])
        for point in self.points:
            name, *rest = vars(point).values()
            writer.writerow([self.settings.kind, csv_text(name), *rest, FORMAT_VERSION])
        write_text(path, text.getvalue())

    def __str__(self) -> str:
        shown = "{:.3e}" if self.settings.kind in ERROR_RATES else "{:.2f}"
        title = KINDS[self.settings.kind]
        lines = [f"The {title}, with 95 % intervals; {self.seconds:.1f} s"]
        for curve in self.curves:
            facts = [curve.method, f"{curve.paths} paths"]
            facts += [f"{curve.angles} angles"] if curve.angles else []
            facts += [f"{curve.training_slots:g} training slots"] if curve.training_slots else []
            facts += [f"final slope {curve.diversity_order:.2f}"] if curve.diversity_order else []
            lines += ["", ", ".join(facts)]
            for point in curve.points:
                values = point.value, point.low, point.high
                value, low, high = ("none" if x is None else shown.format(x) for x in values)
                at = "" if point.snr_db is None else f"{point.snr_db:7g} dB"
                lines.append(f"{at}  {value}  ({low} to {high})  {point.trials:,} trials")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def _curves(document: Document) -> list[Curve]:
    def made(kind: Any, saved: dict[str, Any], **more: Any) -> Any:
        document.check_keys(saved, [field.name for field in fields(kind)])
        return kind(**{key: _as_field(key, value) for key, value in saved.items()}, **more)

    points: dict[tuple[Any, ...], list[Point]] = {}
    for point in (made(Point, saved) for saved in document.value["points"]):
        points.setdefault((point.method, point.paths, point.angles), []).append(point)
    curves = [made(Curve, saved, points=[]) for saved in document.value["curves"]]
    for curve in curves:
        curve.points.extend(points.pop((curve.method, curve.paths, curve.angles), ()))
    if points or not all(curve.points for curve in curves):
        raise ValueError("its points and its curves do not match")
    return curves


def _as_field(key: str, value: Any) -> Any:
    if value is None or key in ("method", "angles"):
        return value and (str(value) if key == "method" else str(value).strip().lower())
    if not math.isfinite(number := float(value)):
        raise ValueError(f"a point's {key} is not finite")
    return int(number) if key in ("paths", "trials", "errors") else number
