"""A ray's loss in open air: Friis's formula, and oxygen as in 3GPP TR 38.901, table 7.6.1-1."""

import numpy as np

from ..common.errors import InputError
from ..common.shapes import Complexes, Reals
from .rays import DEFAULT_CARRIER_HZ, LIGHT_MPS, Rays, Trace

# From 52 GHz on, in steps of 1 GHz. The standard has none outside them.
_OXYGEN_DB_PER_KM = (0, 1, 2.2, 4, 6.6, 9.7, 12.6, 14.6, 15, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1, 0)


def oxygen_db_per_km(carrier_hz: float) -> float:
    return float(np.interp(carrier_hz / 1e9, range(52, 69), _OXYGEN_DB_PER_KM))


def free_space_gains(lengths_m: Reals, carrier_hz: float) -> Complexes:
    """Amplitudes between isotropic elements, the carrier's phase included."""
    wavelength_m = LIGHT_MPS / carrier_hz
    oxygen = 10 ** (-oxygen_db_per_km(carrier_hz) * lengths_m / 1000 / 20)
    spreading = wavelength_m / (4 * np.pi * lengths_m)
    return oxygen * spreading * np.exp(-2j * np.pi * lengths_m / wavelength_m)


def free_space_trace(distance_m: float, carrier_hz: float = DEFAULT_CARRIER_HZ) -> Trace:
    """A trace with one direct ray in free space, along which unturned arrays face each other."""
    if not distance_m >= LIGHT_MPS / carrier_hz:
        raise InputError(
            "the stations come within a wavelength of each other; use a larger --distance"
        )
    lengths_m, ahead = np.array([distance_m], float), np.array([[1.0, 0, 0]])
    rays = Rays(free_space_gains(lengths_m, carrier_hz), lengths_m / LIGHT_MPS, ahead, ahead)
    return Trace("free space", (rays,), carrier_hz)
