"""Rays in physical units, before arrays and a sample rate turn them into a Channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import directions
from ..common.compat import Self
from ..common.errors import InputError
from ..common.limits import MAX_DELAY_S, MAX_GAIN_DB, MAX_RAYS, MAX_STEPS
from ..common.shapes import Complexes, Flags, Integers, Reals
from ..files import FilePath

DEFAULT_RATE_HZ = 1.76e9
DEFAULT_CARRIER_HZ = 60e9
GUESSED_CARRIER = "it states no carrier, so 60 GHz is assumed; --carrier sets another"
LIGHT_MPS = 299_792_458.0
# Where DeepMIMO and ns-3 put their arrays: with element 0 at the point that was traced.
AT_FIRST_ELEMENTS = "first", "first"


@dataclass(frozen=True, eq=False)
class Rays:
    """The rays at one instant. Directions are unit vectors [L, 3] that point out of each array."""

    gains: Complexes  # amplitudes, the carrier's phase included
    delays_s: Reals
    departures: Reals
    arrivals: Reals
    dopplers_hz: Reals | float = 0.0

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, chosen: Flags | Integers) -> Self:
        dopplers = np.broadcast_to(self.dopplers_hz, self.gains.shape)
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
    """One link's rays at each time step. trace_channel() turns it into a Channel."""

    name: str
    steps: tuple[Rays, ...]
    carrier_hz: float | None = DEFAULT_CARRIER_HZ  # None where it is neither known nor needed
    step_s: float | None = None  # the time from one step to the next, where it is known
    notes: tuple[str, ...] = ()  # what was guessed or left out in reading it
    # The point of the TX and of the RX array to which the phases refer: its "origin", its "centre",
    # its "first" element, or the "corner" of least y and greatest z.
    anchors: tuple[str, str] = ("origin", "origin")

    def step(self, index: int) -> Rays:
        if not 0 <= index < len(self.steps):
            raise InputError(
                f"there is no step {index}; {self.name} has 0 to {len(self.steps) - 1}"
            )
        return self.steps[index]


def file_rays(
    path: FilePath,
    gains_db: Reals,
    phases_rad: Reals,
    delays_s: Reals,
    angles_deg: Any,
    dopplers_hz: Reals | float = 0.0,
) -> Rays:
    """`angles_deg` [4, L] are the ZoD, AoD, ZoA and AoA."""
    if np.any(gains_db > MAX_GAIN_DB) or np.any(np.abs(delays_s) > MAX_DELAY_S):
        raise InputError(
            f"{path} holds a gain over {MAX_GAIN_DB} dB or a delay over {MAX_DELAY_S} s; "
            "check their units"
        )
    gains = 10 ** (gains_db / 20) * np.exp(1j * phases_rad)
    ends = directions(*angles_deg[:2]), directions(*angles_deg[2:])
    return Rays(gains, delays_s, *ends, dopplers_hz)


def check_counts(path: FilePath, steps: int, rays: int) -> None:
    """`rays` are those of all steps together."""
    for count, most, what in ((steps, MAX_STEPS, "steps"), (rays, MAX_RAYS, "rays")):
        if count > most:
            raise InputError(f"{path} has more than the limit of {most:,} {what}")
