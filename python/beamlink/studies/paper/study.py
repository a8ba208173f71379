"""Runs the paper's sweeps, and writes its figures and verdicts."""

import json
import time
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Any

from ... import _native
from ...common.errors import InputError
from ...common.escaping import markdown_text
from ...files import FilePath, together, write_text
from ..settings import SweepSettings
from ..sweep import run_sweep
from .claims import SAME_DB, Claim, judge_claims
from .evidence import EXTRA_METHODS, Evidence, sweeps
from .figures import draw_figures

FORMAT_VERSION = 1
QUICK_COUNTS = 20_000, 500_000
FULL_COUNTS = 100_000, 10_000_000

_KEY = (
    "A gap is the extra SNR, in dB, that one method needs for a PEP of 1e-4 or a BLER of 1e-3.\n"
    f'"Same" is a gap within {SAME_DB} dB, and "better" or "worse" is one over it.'
)


@dataclass(frozen=True)
class PaperResult:
    """The verdict on each of the paper's claims, and the files of its figures."""

    channels: int
    blocks: int
    seed: int
    claims: list[Claim]
    figures: list[str]
    seconds: float

    def as_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "version": _native.version, **asdict(self)}

    def as_markdown(self) -> str:
        rows = [f"| {' | '.join(map(markdown_text, astuple(claim)))} |" for claim in self.claims]
        head = ["| Claim | Test | Measured | Verdict |", "|---|---|---|---|"]
        return "\n".join([self._counts(), _KEY, "", *head, *rows, ""])

    def __str__(self) -> str:
        rows = [
            f"{c.verdict.upper():<14} {c.claim}\n{'':<14} {c.test}\n{'':<14} {c.measured}"
            for c in self.claims
        ]
        where = f"Figures, data and verdicts are in {Path(self.figures[0]).parent}; {self.seconds:.0f} s."
        return "\n".join([self._counts(), _KEY, "", *rows, "", where])

    def _counts(self) -> str:
        return f"8×8, QPSK, {self.channels:,} channels and {self.blocks:,} blocks a point, seed {self.seed}."


def run_paper(
    folder: FilePath,
    channels: int = QUICK_COUNTS[0],
    blocks: int = QUICK_COUNTS[1],
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], Any] | None = None,
) -> PaperResult:
    """Writes the figures, data and verdicts to `folder`. A killed run resumes from there."""
    folder, started = Path(folder), time.perf_counter()
    plans = sweeps(channels, blocks, seed)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    sizes = {name: _size(settings) for name, settings in plans.items()}
    results, done = {}, 0
    for name, settings in plans.items():

        def report(share: float, before: int = done, size: int = sizes[name]) -> None:
            if progress:
                progress((before + share * size) / sum(sizes.values()))

        results[name] = run_sweep(
            settings, workers, scheduler, folder / f"{name}.checkpoint", report, EXTRA_METHODS
        )
        done += sizes[name]

    evidence = Evidence(results)
    claims = judge_claims(evidence, seed)
    with together():
        for name, swept in results.items():
            swept.write_csv(folder / f"{name}.csv")
            swept.write_json(folder / f"{name}.json")
        figures = [str(path) for path in draw_figures(evidence, folder)]
        result = PaperResult(channels, blocks, seed, claims, figures, time.perf_counter() - started)
        write_text(folder / "verdicts.md", result.as_markdown())
        write_text(folder / "verdicts.json", json.dumps(result.as_dict(), indent=1) + "\n")
    for name in plans:
        (folder / f"{name}.checkpoint").unlink()
    return result


def _size(sweep: SweepSettings) -> int:
    """Its work, in blocks. A channel takes about as long as ten."""
    curves = len(sweep.methods) * len(sweep.paths) * len(sweep.angles)
    return curves * sweep.most_trials * (1 if sweep.kind == "bler" else 10)
