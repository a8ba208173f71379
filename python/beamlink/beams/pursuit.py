"""Finding a few rays from a few slots. lib/kernels/beams/ray_search.h has the method."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from ..arrays import Array
from ..arrays.geometry import sphere
from ..channels import Paths
from ..common.shapes import Complexes, Reals

_MAX_DIRECTIONS = 2048


class Pursued(NamedTuple):
    paths: Paths  # one for each ray and each tap that it lies on
    rays: Paths  # one for each ray, the strongest first, with the power of all its taps
    is_sparse: bool  # whether they explain enough of the slots to be trusted


def pursue(
    tx_array: Array, rx_array: Array, tx: Complexes, rx: Complexes, taps: Complexes, error: float
) -> Pursued:
    """`taps` [slots, delays] were measured behind the rows of `tx` and `rx`, each with that variance."""
    probes = (np.asarray(rows, complex).tobytes() for rows in (tx, rx.conj()))
    *vectors, gains, is_sparse = _search(tx_array, rx_array, *probes).pursue(taps.T, error)
    slots = len(taps)
    powers, arrays = np.abs(gains) ** 2, (tx_array, rx_array)
    delay, ray = np.nonzero(
        (powers > max(6 * error / slots, 1e-4 * powers.max())) | (powers == powers.max(axis=0))
    )
    at_tx, at_rx, total = vectors[0].conj(), vectors[1], powers.sum(axis=0)
    paths = Paths(gains[delay, ray], 1.0 * delay, at_tx[ray], at_rx[ray], total[ray], *arrays)
    order, peaks = np.argsort(-total), 1.0 * powers.argmax(axis=0)
    parts = np.sqrt(total) + 0j, peaks, at_tx, at_rx, total
    rays = Paths(*(part[order] for part in parts), *arrays)  # type: ignore[call-arg]
    return Pursued(paths, rays, bool(is_sparse))


@lru_cache(maxsize=4)
def _search(tx_array: Array, rx_array: Array, *probes: bytes) -> Any:
    ends = zip((tx_array, rx_array), probes, strict=True)
    return _native.ray_search(
        *((np.frombuffer(rows, complex).reshape(-1, a.size), *_directions(a)) for a, rows in ends)
    )


@lru_cache(maxsize=8)
def _directions(array: Array) -> tuple[Complexes, Reals]:
    """The grid and its slopes. Measured responses have no slopes, and a finer grid."""
    scale = float(np.sqrt(array.size))
    if array.measured:
        return scale * _thinned(array), np.zeros((0, array.size))
    places = array.positions - array.positions.mean(axis=0)
    _, sizes, axes = np.linalg.svd(places, full_matrices=False)
    axes = axes[sizes > 1e-6]
    if not len(axes):
        return np.ones((1, array.size), complex) * array.live, np.zeros((0, array.size))
    places = places @ axes.T
    # Half a beam width, which follows the elements' RMS distance from the centre.
    steps = np.minimum(1 / (4 * 3**0.5 * places.std(axis=0)), 0.5)
    if len(axes) == 3:
        cosines = sphere(min(round(4 * np.pi / steps.min() ** 2), _MAX_DIRECTIONS))
    else:
        steps *= max(np.prod(2 / steps) / _MAX_DIRECTIONS, 1) ** (1 / len(axes))
        lines = [step * np.arange(-int(1 / step + 0.5), int(1 / step + 0.5) + 1) for step in steps]
        cosines = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(axes))
        cosines = cosines[np.linalg.norm(np.maximum(np.abs(cosines) - steps / 2, 0), axis=1) <= 1]
    phases = 2 * np.pi * places.T
    return np.exp(1j * (cosines @ phases)) * array.live, steps[:, None] * phases


def _thinned(array: Array) -> Complexes:
    """Of the manifold, enough that each of its directions is within 0.1 dB of one."""
    manifold = array.manifold
    chosen, likeness = [0], np.zeros(len(manifold))
    while len(chosen) < _MAX_DIRECTIONS:
        likeness = np.maximum(likeness, np.abs(manifold @ manifold[chosen[-1]].conj()))
        if likeness.min() > 0.99:
            break
        chosen.append(int(np.argmin(likeness)))
    return manifold[chosen]
