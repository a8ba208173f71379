"""How far a sweep has come, and the checkpoint file that lets it resume."""

import hashlib
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _native
from ..common.errors import InputError
from ..files import release_input, write_text
from ..files.documents import check_version, read_json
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
        enough_errors = settings.errors and tally.errors >= settings.errors
        if enough_errors or tally.trials >= settings.most_trials:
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
        if path and os.path.exists(path):
            self._load(path)
        # This also finds out, before any work, whether the folder can be written.
        self.save()

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        if self._path:
            curves = [{"chunks": c.chunks_done, "tallies": c.tallies} for c in self.curves]
            head = {"format_version": FORMAT_VERSION, "identity": self._identity}
            write_text(self._path, json.dumps({**head, "curves": curves}))
        self._saved_at = time.monotonic()

    def _load(self, path: Path) -> None:
        identity, saved = read_checkpoint(path)
        if identity != self._identity:
            raise InputError(
                f"{path} is the checkpoint of a different sweep or release; "
                "delete it, or choose another --out"
            )
        if len(saved) != len(self.curves):
            raise _damaged(path)
        for curve, (chunks, tallies) in zip(self.curves, saved, strict=True):
            if len(tallies) != len(curve.tallies) or chunks > curve.job.chunks:
                raise _damaged(path)
            curve.chunks_done, curve.tallies = chunks, tallies
        release_input(path)


def read_checkpoint(path: Path) -> tuple[str, list[tuple[int, list[Tally]]]]:
    """Which sweep it is of; and for each curve, the chunks done and each point's tally."""
    try:
        document = read_json(path)
    except InputError as error:
        raise InputError(f"{error}; delete it to start the sweep again") from None
    content = document.value
    if not isinstance(content, dict) or "format_version" not in content:
        raise _damaged(path)
    check_version(path, content["format_version"], FORMAT_VERSION)
    document.check_keys(content, ("format_version", "identity", "curves"))
    try:
        curves = [
            (int(saved["chunks"]), [_tally(*values) for values in saved["tallies"]])
            for saved in content["curves"]
        ]
        if all(
            chunks >= 0 and all(bool(t.trials) == bool(chunks) for t in tallies)
            for chunks, tallies in curves
        ):
            return str(content["identity"]).strip().lower(), curves
    except (ValueError, LookupError, TypeError, OverflowError):
        pass
    raise _damaged(path)


def _tally(trials: Any, mean: Any, spread: Any, bound: Any) -> Tally:
    tally = Tally(int(trials), float(mean), float(spread), float(bound))
    if not all(0 <= value < 1e300 for value in tally):
        raise ValueError
    return tally


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged; delete it to start the sweep again")


def _identity(jobs: list[Job]) -> str:
    """Covers the settings, users' code, and through one drawn channel the files that were read."""
    digest = hashlib.sha256(json.dumps([_native.version, jobs[0].settings.as_stored()]).encode())
    for job in jobs:
        probe = job.ensemble.draw(1, job.rng(0, 0)).paths
        parts = probe.gains, probe.delays, probe.tx, probe.rx
        sums = [f"{abs(part).sum() + part.sum():.6g}" for part in parts]
        digest.update(json.dumps([job.method.version if job.method else "", sums]).encode())
    return digest.hexdigest()
