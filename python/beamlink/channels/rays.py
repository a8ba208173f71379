"""Rays in physical units, before arrays and a sample rate turn them into a Channel."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, as_array
from ..errors import InputError
from ..shapes import Complexes, Reals
from .channel import MAX_DELAY_SAMPLES, Channel, Step

DEFAULT_RATE_HZ = 1.76e9
DEFAULT_CARRIER_HZ = 60e9

# A ray this far below the strongest changes no float, and its products would be denormal.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Rays:
    """One instant. Directions are unit vectors [L, 3] that point out from each array."""

    gains: Complexes  # amplitudes, the carrier's phase included
    delays_s: Reals
    departures: Reals
    arrivals: Reals

    def __len__(self) -> int:
        return len(self.gains)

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

    def step(self, index: int) -> Rays:
        if not 0 <= index < len(self.steps):
            raise InputError(
                f"there is no step {index}; {self.name} has 0 to {len(self.steps) - 1}"
            )
        return self.steps[index]


def trace_channel(
    trace: Trace,
    tx: Array | int = 8,
    rx: Array | int = 8,
    step: int = 0,
    rate_hz: float = DEFAULT_RATE_HZ,
) -> Channel:
    """One step, scaled to a total ray power of 1, with delays counted from the first ray."""
    rays = trace.step(step)
    keep = np.abs(rays.gains) > _NEGLIGIBLE * np.max(np.abs(rays.gains), initial=0)
    delays = np.round((rays.delays_s - np.min(rays.delays_s, initial=np.inf)) * rate_hz)[keep]
    if np.any(delays > MAX_DELAY_SAMPLES):
        raise InputError(
            f"the rays of {trace.name} span {np.max(delays):.3g} samples, and the limit is "
            f"{MAX_DELAY_SAMPLES}; check that its delays are in seconds, or lower the rate"
        )
    gains = rays.gains[keep] / (np.linalg.norm(rays.gains) or 1)
    only = Step(gains, delays, rays.departures[keep], rays.arrivals[keep])
    return Channel(as_array(tx), as_array(rx), (only,))
