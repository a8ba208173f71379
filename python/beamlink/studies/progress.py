"""How far a sweep has come, and the checkpoint file that lets it resume."""

import hashlib
import json
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from .. import _native
from ..errors import InputError
from ..files import read_text, write_text
from .job import Job
from .tally import Tally

FORMAT_VERSION = 1
_SAVE_SECONDS = 1.0


@dataclass
class CurveState:
    """Chunks are added in order, and a point stops at the first that meets its target."""

    job: Job
    tallies: list[Tally]
    chunks_done: int = 0

    def open_points(self) -> list[int]:
        return [point for point, tally in enumerate(self.tallies) if not self._has_enough(tally)]

    def add(self, tallies: dict[int, Tally]) -> None:
        for point in self.open_points():
            self.tallies[point] = self.tallies[point].joined(tallies[point])
        self.chunks_done += 1

    def share_done(self) -> float:
        return self.chunks_done / self.job.chunks if self.open_points() else 1.0

    def _has_enough(self, tally: Tally) -> bool:
        settings = self.job.settings
        if tally.trials >= settings.most_trials or (
            settings.errors and tally.errors >= settings.errors
        ):
            return True
        if not (settings.precision and tally.mean > 0):
            return False
        low, high = tally.interval(settings.kind == "bler")
        return max(high - tally.mean, tally.mean - low) <= settings.precision * tally.mean


class Checkpoint:
    """With no path it keeps nothing."""

    def __init__(self, path: Path | None, jobs: list[Job]) -> None:
        self._path = path
        self._identity = _identity(jobs)
        self._saved_at = time.monotonic()
        self.curves = [CurveState(job, [Tally()] * len(job.settings.snrs_db)) for job in jobs]
        if path and path.exists():
            self._load(path)
        # This also finds out, before any work, whether the folder can be written.
        self.save()

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        if self._path:
            curves = [
                {"chunks": curve.chunks_done, "tallies": curve.tallies} for curve in self.curves
            ]
            content = {
                "format_version": FORMAT_VERSION,
                "identity": self._identity,
                "curves": curves,
            }
            write_text(self._path, json.dumps(content))
        self._saved_at = time.monotonic()

    def _load(self, path: Path) -> None:
        try:
            content = json.loads(read_text(path))
            if (content["format_version"], content["identity"]) != (FORMAT_VERSION, self._identity):
                raise InputError(f"{path} is of another sweep; delete it, or choose another --out")
            for curve, saved in zip(self.curves, content["curves"], strict=True):
                curve.chunks_done = int(saved["chunks"])
                pairs = zip(saved["tallies"], curve.tallies, strict=True)
                curve.tallies = [
                    Tally(int(values[0]), *map(float, values[1:])) for values, _ in pairs
                ]
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is damaged; delete it to start the sweep again") from None


def _identity(jobs: list[Job]) -> str:
    """Covers the settings, users' code, and through one drawn channel the files that were read."""
    digest = hashlib.sha256(json.dumps([_native.version, asdict(jobs[0].settings)]).encode())
    for job in jobs:
        probe = job.ensemble.draw(1, job.rng(0, 0)).paths
        sums = [
            f"{abs(part).sum() + part.sum():.6g}"
            for part in (probe.gains, probe.delays, probe.tx, probe.rx)
        ]
        digest.update(json.dumps([job.method.version if job.method else "", sums]).encode())
    return digest.hexdigest()
