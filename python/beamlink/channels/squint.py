"""Beam squint: across a large array a ray's delay differs, which phase shifters do not undo.

An element at p meets a ray along u earlier by δ = p·u / f_c. Such a delay is interpolated between
a few fixed ones, e^(-jωδ) ≈ Σ_i l_i(δ) e^(-jωd_i), so each ray becomes a few paths, each with a
delay of its own and a taper l_i over the elements.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..common.errors import SettingError
from ..common.shapes import Reals
from .channel import MAX_PATHS, Channel, Step

# Of a ray's amplitude, at the edge of the symbol rate's band.
_MAX_ERROR = 0.02
_MAX_NODES = 32


def with_squint(channel: Channel, fractional_bandwidth: float) -> Channel:
    """`fractional_bandwidth` is the sample rate over the carrier."""
    arrays = channel.tx_array, channel.rx_array
    if not channel.has_angles or any(array.measured for array in arrays):
        raise SettingError("squint", "needs rays and element positions, which measurements lack")
    if channel.fading:
        raise SettingError(
            "squint", "cannot go with --fading; for a changing channel, use --play or a walk"
        )
    # No delay may fall below 0, and all steps must be moved alike.
    lead = math.ceil(
        fractional_bandwidth * sum(np.linalg.norm(_places(a), axis=1).max() for a in arrays)
    )
    steps = (_squinted(step, *arrays, fractional_bandwidth, lead) for step in channel.steps)
    return replace(channel, steps=tuple(steps))


def _places(array: Array) -> Reals:
    return (array.positions - array.positions.mean(axis=0)) @ array.axes.T


def _squinted(step: Step, tx: Array, rx: Array, bandwidth: float, lead: int) -> Step:
    ends = [
        [_nodes(delays) for delays in -bandwidth * outward @ _places(array).T]
        for array, outward in ((tx, step.departures), (rx, step.arrivals))
    ]
    counts = [len(a[0]) * len(b[0]) for a, b in zip(*ends, strict=True)]
    if sum(counts) > MAX_PATHS:
        raise SettingError(
            "squint",
            f"makes {sum(counts):,} paths of {len(counts):,} rays; the limit is {MAX_PATHS:,}",
        )
    if not counts:
        return step
    ray, pairs = np.repeat(np.arange(len(counts)), counts), list(zip(*ends, strict=True))
    later = np.concatenate([np.add.outer(a[0], b[0]).ravel() for a, b in pairs])
    at_tx = np.concatenate([np.repeat(a[1], len(b[0]), axis=0) for a, b in pairs])
    at_rx = np.concatenate([np.tile(b[1], (len(a[0]), 1)) for a, b in pairs])
    return replace(
        step,
        gains=step.gains[ray],
        delays=step.delays[ray] + later + lead,
        departures=step.departures[ray],
        arrivals=step.arrivals[ray],
        slopes=np.broadcast_to(step.slopes, step.gains.shape)[ray],
        dopplers=np.broadcast_to(step.dopplers, step.gains.shape)[ray],
        mean_powers=None if step.mean_powers is None else step.mean_powers[ray],
        shadows=tuple(
            shadow._replace(path=int(path))
            for shadow in step.shadows
            for path in np.flatnonzero(ray == shadow.path)
        ),
        tapers=(at_tx, at_rx),
    )


def _nodes(delays: Reals) -> tuple[Reals, Reals]:
    """Chebyshev's nodes over the elements' delays, and Lagrange's weights [nodes, elements]."""
    reach = float(np.abs(delays).max())
    for count in range(1, _MAX_NODES + 1):
        if 2 * (np.pi * reach / 2) ** count / math.factorial(count) <= _MAX_ERROR:
            break
    else:
        raise SettingError(
            "squint",
            f"spreads a ray over {2 * reach:.3g} samples, which is too many; "
            "lower --rate, or use a smaller array",
        )
    places = np.cos(np.pi * (np.arange(count) + 0.5) / count).round(12)
    basis = np.polynomial.chebyshev.chebvander
    weights = np.linalg.solve(basis(places, count - 1).T, basis(delays / (reach or 1), count - 1).T)
    return reach * places, weights
