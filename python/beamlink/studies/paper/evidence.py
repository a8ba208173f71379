"""The sweeps behind the paper's figures, and ways to read them."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...beams import Method, MethodOptions
from ...beams.mpg import mpg
from ...beams.park_pan import Steering, at_both_ends
from ...channels import ANGLES
from ...common.shapes import Complexes
from ..results import Curve, SweepResult
from ..settings import SweepSettings

ROUNDS = (1, 2, 3, 4, 5)
VARIANTS = {
    "IEVD": "ievd",
    "Training, K = 1": "ievd-training+k=1",
    "Training, K = 2": "ievd-training+k=2",
}
FOUR = ("ievd", "nsenga", "mpg", "park-pan")
FOUR_LARGE = ("ievd", "nsenga", "mpg", "park-pan-star")
FROM_EACH_PATH = "ievd+start=paths"
RAW_MPG = "mpg-with-raw-phases"
LEVELS = {"pep": 1e-4, "bler": 1e-3}


def _mpg_with_raw_phases(
    end: Steering, options: MethodOptions, rng: np.random.Generator
) -> Complexes:
    """MPG as the paper would measure it: each vector keeps the phase of its path's gain."""
    phases = np.exp(2j * np.pi * rng.random((*end.batch, end.vectors.shape[-2], 1)))
    return mpg(replace(end, vectors=end.vectors * phases), options, rng)


EXTRA_METHODS = {RAW_MPG: Method(partial(at_both_ends, _mpg_with_raw_phases), follows_fading=False)}


def sweeps(channels: int, blocks: int, seed: int) -> dict[str, SweepSettings]:
    # The last two points are far enough out for the slope to be the diversity order.
    snrs_db = (*range(-10, 31, 2), 60, 70)
    pep = partial(SweepSettings, "pep", snr_db=snrs_db, trials=channels, seed=seed)
    both = ("even", "random")
    by_round = [f"{variant}+rounds={n}" for variant in VARIANTS.values() for n in ROUNDS]
    return {
        "convergence": SweepSettings(
            "gain", ("random", *by_round, "bound"), (1, 2, 4, 8), trials=channels, seed=seed
        ),
        "pep": pep(methods=FOUR, paths=(1, 2, 4), angles=ANGLES),
        "pep-large": pep(methods=FOUR_LARGE, paths=(10, 20), angles=both),
        "pep-starts": pep(methods=(FROM_EACH_PATH,), angles=both),
        "pep-phases": pep(methods=(RAW_MPG,)),
        "bler": SweepSettings(
            "bler", FOUR, (1, 2, 4), both, tuple(range(-10, 27, 2)), blocks, seed=seed
        ),
    }


@dataclass(frozen=True)
class Evidence:
    results: dict[str, SweepResult]

    def curves(self, kind: str) -> list[Curve]:
        return [c for r in self.results.values() if r.settings.kind == kind for c in r.curves]

    def curve(self, kind: str, method: str, angles: str, paths: int) -> Curve:
        wanted = method, angles, paths
        return next(c for c in self.curves(kind) if (c.method, c.angles, c.paths) == wanted)

    def gain_db(self, variant: str, rounds: int, paths: int) -> float:
        method = f"{variant}+rounds={rounds}" if rounds else "random"
        value = self.curve("gain", method, "random", paths).points[0].value
        return math.nan if value is None else value

    def snr_db(self, method: str, angles: str, paths: int, kind: str = "pep") -> float:
        """What the method needs to reach LEVELS. NaN if its curve does not get there."""
        needed = self.curve(kind, method, angles, paths).snr_at(LEVELS[kind])
        return math.nan if needed is None else needed
