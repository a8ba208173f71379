"""Rays in physical units, before arrays and a sample rate turn them into a Channel."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..errors import InputError
from ..shapes import Complexes, Flags, Reals

DEFAULT_RATE_HZ = 1.76e9
DEFAULT_CARRIER_HZ = 60e9
LIGHT_MPS = 299_792_458.0
# A file with more than these is in other units, and its squares would overflow.
MAX_GAIN_DB = 300
MAX_DELAY_S = 1000


@dataclass(frozen=True, eq=False)
class Rays:
    """One instant. Directions are unit vectors [L, 3] that point out from each array."""

    gains: Complexes  # amplitudes, the carrier's phase included
    delays_s: Reals
    departures: Reals
    arrivals: Reals
    dopplers_hz: Reals | float = 0.0

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, chosen: Flags) -> Self:
        dopplers = np.broadcast_to(self.dopplers_hz, chosen.shape)
        parts = self.gains, self.delays_s, self.departures, self.arrivals, dopplers
        return type(self)(*(part[chosen] for part in parts))

    @property
    def powers(self) -> Reals:
        return np.abs(self.gains) ** 2

    def rms_delay_s(self) -> float:
        mean = np.average(self.delays_s, weights=self.powers)
        return float(np.sqrt(np.average((self.delays_s - mean) ** 2, weights=self.powers)))


@dataclass(frozen=True, eq=False)
class Trace:
    """One link's rays, step by step."""

    name: str
    steps: tuple[Rays, ...]
    carrier_hz: float = DEFAULT_CARRIER_HZ
    step_s: float | None = None  # the time from one step to the next, where it is known

    def step(self, index: int) -> Rays:
        if not 0 <= index < len(self.steps):
            raise InputError(
                f"there is no step {index}; {self.name} has 0 to {len(self.steps) - 1}"
            )
        return self.steps[index]
