"""The sweeps behind the paper's figures, and ways to read them."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...beams import Method, MethodOptions
from ...beams.mpg import mpg
from ...beams.park_pan import Steering, at_both_ends
from ...channels import ANGLES
from ...shapes import Complexes
from ..results import Curve, SweepResult
from ..settings import SweepSettings

ROUNDS = (1, 2, 3, 4, 5)
FORMS = {
    "IEVD": "ievd",
    "Training, K = 1": "ievd-training+k=1",
    "Training, K = 2": "ievd-training+k=2",
}
FOUR = ("ievd", "nsenga", "mpg", "park-pan")
FOUR_LARGE = ("ievd", "nsenga", "mpg", "park-pan-star")
FROM_EACH_PATH = "ievd+start=paths"
RAW_MPG = "mpg-with-raw-phases"
PEP_LEVEL, BLER_LEVEL = 1e-4, 1e-3


def _mpg_with_raw_phases(
    end: Steering, options: MethodOptions, rng: np.random.Generator
) -> Complexes:
    """MPG as the paper would measure it: each vector keeps the phase of its path's gain."""
    phases = np.exp(2j * np.pi * rng.random((*end.batch, end.vectors.shape[-2], 1)))
    return mpg(replace(end, vectors=end.vectors * phases), options, rng)


EXTRA_METHODS = {RAW_MPG: Method(partial(at_both_ends, _mpg_with_raw_phases), follows_fading=False)}


def sweeps(channels: int, blocks: int, seed: int) -> dict[str, SweepSettings]:
    # The last two points are far enough out for the slope to be the diversity order.
    pep: dict[str, Any] = {
        "kind": "pep",
        "snr_db": (*range(-10, 31, 2), 60, 70),
        "trials": channels,
        "seed": seed,
    }
    both = ("even", "random")
    by_round = [f"{form}+rounds={n}" for form in FORMS.values() for n in ROUNDS]
    return {
        "convergence": SweepSettings(
            "gain", ("random", *by_round, "bound"), (1, 2, 4, 8), trials=channels, seed=seed
        ),
        "pep": SweepSettings(methods=FOUR, paths=(1, 2, 4), angles=ANGLES, **pep),
        "pep-large": SweepSettings(methods=FOUR_LARGE, paths=(10, 20), angles=both, **pep),
        "pep-starts": SweepSettings(methods=(FROM_EACH_PATH,), angles=both, **pep),
        "pep-phases": SweepSettings(methods=(RAW_MPG,), **pep),
        "bler": SweepSettings(
            "bler", FOUR, (1, 2, 4), both, tuple(range(-10, 27, 2)), blocks, seed=seed
        ),
    }


@dataclass(frozen=True)
class Evidence:
    results: dict[str, SweepResult]

    def curves(self, kind: str) -> list[Curve]:
        return [
            c
            for result in self.results.values()
            if result.settings.kind == kind
            for c in result.curves
        ]

    def curve(self, kind: str, method: str, angles: str, paths: int) -> Curve:
        return next(
            c for c in self.curves(kind) if (c.method, c.angles, c.paths) == (method, angles, paths)
        )

    def gain_db(self, form: str, rounds: int, paths: int) -> float:
        value = (
            self.curve("gain", f"{form}+rounds={rounds}" if rounds else "random", "random", paths)
            .points[0]
            .value
        )
        return math.nan if value is None else value

    def snr_db(self, method: str, angles: str, paths: int, kind: str = "pep") -> float:
        """What the method needs for the usual level. NaN if its curve does not get there."""
        needed = self.curve(kind, method, angles, paths).snr_at(
            PEP_LEVEL if kind == "pep" else BLER_LEVEL
        )
        return math.nan if needed is None else needed
