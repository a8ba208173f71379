"""Rays from 3GPP's clustered delay line models, in one polarisation."""

import numpy as np

from ..arrays import directions
from ..common.errors import InputError
from .cdl_tables import MODELS, RAY_OFFSETS
from .rays import DEFAULT_CARRIER_HZ, LIGHT_MPS, Rays, Trace


def cdl_trace(
    model: str,
    delay_spread_s: float = 10e-9,
    velocity_mps: tuple[float, float, float] = (0, 0, 0),
    carrier_hz: float = DEFAULT_CARRIER_HZ,
    seed: int = 0,
) -> Trace:
    """Draws the rays of 3GPP's CDL-A to E, at unit power. `velocity_mps` is the receiver's.

    The seed sets each ray's phase, and how a cluster's four angle offsets are paired.
    """
    letter = model.lower().removeprefix("cdl-")
    if letter not in MODELS:
        raise InputError(f"there is no CDL model {model!r}; use A, B, C, D or E")
    table, rng = MODELS[letter], np.random.default_rng(seed)
    offsets = np.outer(table.spreads_deg, np.outer([1, -1], RAY_OFFSETS))
    rows = []
    for index, cluster in enumerate(table.clusters):
        moved = (
            np.zeros((1, 4)) if table.direct_ray and index == 0 else rng.permuted(offsets, axis=1).T
        )
        power = 10 ** (cluster.power_db / 10) / len(moved)
        rows += [(cluster.delay, power, *angles) for angles in np.array(cluster[2:]) + moved]
    delays, powers, aod, aoa, zod, zoa = np.transpose(rows)
    arrivals = directions(zoa, aoa)
    rays = Rays(
        np.sqrt(powers / powers.sum()) * np.exp(2j * np.pi * rng.random(len(rows))),
        delays * delay_spread_s,
        directions(zod, aod),
        arrivals,
        arrivals @ np.array(velocity_mps, float) * carrier_hz / LIGHT_MPS,
    )
    return Trace(f"CDL-{letter.upper()}", (rays,), carrier_hz)
