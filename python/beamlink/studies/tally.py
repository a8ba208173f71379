"""The running sums of one point."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..common.shapes import Reals


class Tally(NamedTuple):
    trials: int = 0
    mean: float = 0.0
    spread: float = 0.0  # the root of the summed squares about the mean, as a square may underflow
    bound: float = 0.0  # the mean of a closed-form bound, for PEP

    @classmethod
    def of(cls, values: Reals, bounds: Reals | float = 0.0, trials: int | None = None) -> "Tally":
        """One value stands for all `trials`, where they are alike."""
        mean = float(np.mean(values))
        spread = mean * float(np.linalg.norm(np.ravel(values) / mean - 1)) if mean > 0 else 0.0
        return cls(trials or len(values), mean, spread, float(np.mean(bounds)))

    @classmethod
    def of_errors(cls, errors: int, trials: int) -> "Tally":
        return cls(trials, errors / trials, math.sqrt(errors * (1 - errors / trials)))

    @property
    def errors(self) -> int:
        return round(self.mean * self.trials)

    def joined(self, other: "Tally") -> "Tally":
        trials = self.trials + other.trials
        share, step = other.trials / trials, other.mean - self.mean
        spread = math.hypot(self.spread, other.spread, step * math.sqrt(self.trials * share))
        bound = self.bound + (other.bound - self.bound) * share
        return Tally(trials, self.mean + step * share, spread, bound)

    def interval(self, counts_errors: bool) -> tuple[float, float]:
        """95 %: Clopper and Pearson's for a count of errors, and Student's for a mean."""
        trials, errors = self.trials, self.errors if counts_errors else 0
        if counts_errors:
            low = special.betaincinv(errors, trials - errors + 1, 0.025) if errors else 0
            high = special.betaincinv(errors + 1, trials - errors, 0.975) if errors < trials else 1
            return float(low), float(high)
        quantile = float(special.stdtrit(trials - 1, 0.975))
        half = quantile * self.spread / math.sqrt(trials * (trials - 1))
        return max(self.mean - half, 0.0), self.mean + half
