"""What every method takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..channels import Paths
from ..settings import Settings, option
from ..shapes import Complexes

MAX_ROUNDS = 100


class Beams(NamedTuple):
    """Unit weight vectors, [..., nt] and [..., nr]. The link is y = rxᴴ H tx s."""

    tx: Complexes
    rx: Complexes


@dataclass(frozen=True)
class MethodOptions(Settings):
    """A method and its knobs. A method ignores those of others."""

    name: str = option("ievd", "how the beams are found", flag="method")
    rounds: int | None = option(
        None,
        "IEVD's rounds; by default 2 in training and 3 on a known channel",
        least=1,
        most=MAX_ROUNDS,
    )
    mu: float | None = option(
        None, "IEVD stops when a round raises the gain by less than this factor, say 1.05", least=1
    )
    k: int = option(2, "the power K of R in IEVD's training", least=1, most=64)
    grouping: str = option("angle", "how MPG finds a path's segment", choices=("angle", "bartlett"))
    dynamic_range_db: float = option(
        20.0, "MPG and Park-Pan leave out paths this far below the strongest", least=0, unit="dB"
    )
    soundings: int = option(4, "sweeps each way that measure steering vectors", least=1, most=1024)
    repeats: int = option(1, "slots averaged for each probe, for weak links", least=1, most=1024)

    def round_limit(self, usual: int) -> int:
        return self.rounds or (MAX_ROUNDS if self.mu else usual)


@dataclass(frozen=True)
class Method:
    """`follows_fading`: the weights depend on the paths' gains, and not on angles alone."""

    solve: Callable[[Paths, MethodOptions, np.random.Generator], Beams]
    follows_fading: bool
