"""Finding a few rays from a few slots, by matching pursuit over both ends' directions at once.

With probes q and p, a ray of responses a and b adds g[k] (qᵀa)(pᴴb) to tap k. Each new ray is the
pair of directions that best explains the tap with most left over. All rays then move off the grid by
Gauss-Newton steps, and are fitted to all taps together, as a delay between samples lies on several.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..arrays.geometry import sphere
from ..channels import Paths
from ..shapes import Complexes, Reals

_MOST_DIRECTIONS = 2048
_CANDIDATES = 12
_STEPS = 4
_SLOTS_TO_A_RAY = 4
# Of the strongest ray's power: what is not worth seeking, and what may be left unexplained on a tap.
_NEGLIGIBLE, _TOLERATED = 0.01, 0.2
_MOST_FAILURES = 3


class Pursued(NamedTuple):
    paths: Paths  # one for each ray and each tap that it lies on
    rays: Paths  # one for each ray, the strongest first, with the power of all its taps
    is_sparse: bool  # whether they explain enough of the slots to be trusted


@dataclass(frozen=True, eq=False)
class _End:
    probes: Complexes  # [slots, n], as they multiply the elements
    grid: Complexes  # [directions, n]
    slopes: Reals  # [axes, n]: each element's phase for a step of the grid along each axis

    def heard(self, vectors: Complexes) -> tuple[Complexes, Complexes]:
        """[rays, slots], and its derivative along each axis as [rays, axes, slots]."""
        return vectors @ self.probes.T, 1j * (vectors[:, None] * self.slopes) @ self.probes.T


def pursue(
    tx_array: Array, rx_array: Array, tx: Complexes, rx: Complexes, taps: Complexes, error: float
) -> Pursued:
    """`taps` [slots, delays] were measured behind the rows of `tx` and `rx`, each with that variance."""
    ends = _End(tx, *_directions(tx_array)), _End(rx.conj(), *_directions(rx_array))
    on_grid = [(end.grid @ end.probes.T).astype(np.complex64) for end in ends]
    norms = np.abs(on_grid[0]) ** 2 @ np.abs(on_grid[1].T) ** 2 + np.float32(1e-20)
    slots, measured = len(taps), taps.T
    vectors = [np.zeros((0, array.size), complex) for array in (tx_array, rx_array)]
    gains, left = np.zeros((len(measured), 0), complex), measured
    failed: list[int] = []
    while len(vectors[0]) < max(slots // _SLOTS_TO_A_RAY, 1) and len(failed) < _MOST_FAILURES:
        count, energies = len(vectors[0]), np.sum(np.abs(left) ** 2, axis=1)
        energies[failed] = 0
        tap, free = int(np.argmax(energies)), slots - count
        floor = (free + 4 * free**0.5) * error + _NEGLIGIBLE * slots * _strongest(gains)
        if count and energies[tap] <= floor:
            break
        new, share = _best_ray(ends, on_grid, norms, left[tap])
        # Among so many pairs of directions, one explains this share of anything, 1 time in 100.
        by_chance = 1 - (3000 * norms.size) ** (-1 / max(free - 1, 1))
        if share < by_chance:
            failed.append(tap)
            if count:
                continue
        vectors = [np.vstack(both) for both in zip(vectors, new, strict=True)]
        vectors, gains, left = _fit_all(ends, vectors, measured)
        if failed and not count:
            break

    unexplained = np.sum(np.abs(left) ** 2, axis=1).max() / slots - error * (1 + 4 / slots**0.5)
    is_sparse = unexplained <= _TOLERATED * _strongest(gains) and (len(failed), count) != (1, 0)
    powers, arrays = np.abs(gains) ** 2, (tx_array, rx_array)
    delay, ray = np.nonzero(
        (powers > max(6 * error / slots, 1e-4 * powers.max())) | (powers == powers.max(axis=0))
    )
    at_tx, at_rx, total = vectors[0].conj(), vectors[1], powers.sum(axis=0)
    paths = Paths(gains[delay, ray], 1.0 * delay, at_tx[ray], at_rx[ray], total[ray], *arrays)
    order, peaks = np.argsort(-total), 1.0 * powers.argmax(axis=0)
    parts = np.sqrt(total) + 0j, peaks, at_tx, at_rx, total
    rays = Paths(*(part[order] for part in parts), *arrays)  # type: ignore[arg-type,call-arg]
    return Pursued(paths, rays, bool(is_sparse))


def _strongest(gains: Complexes) -> float:
    return float(np.sum(np.abs(gains) ** 2, axis=0).max(initial=0))


def _best_ray(
    ends: tuple[_End, _End], on_grid: list[Complexes], norms: Reals, wanted: Complexes
) -> tuple[list[Complexes], float]:
    """Each end's response, and the share of `wanted` [slots] that the ray explains."""
    wanted = wanted / max(float(np.linalg.norm(wanted)), 1e-300)
    matches = (on_grid[0] * wanted.conj().astype(np.complex64)) @ on_grid[1].T
    squares = np.square(parts := matches.view(np.float32), out=parts)
    scores = squares[:, ::2] + squares[:, 1::2]
    scores /= norms
    # Between grid points a ray may score less than chance does on one, so several are tried.
    rows = np.argsort(-scores.max(axis=1))[:_CANDIDATES]
    vectors = [ends[0].grid[rows], ends[1].grid[scores[rows].argmax(axis=1)]]
    for _ in range(_STEPS):
        vectors = _step(ends, vectors, wanted)
    atoms = _atoms(ends, vectors)
    shares = np.abs(atoms @ wanted.conj()) ** 2 / _energies(atoms)
    best = int(np.argmax(shares))
    return [vector[best] for vector in vectors], float(shares[best])


def _fit_all(
    ends: tuple[_End, _End], vectors: list[Complexes], measured: Complexes
) -> tuple[list[Complexes], Complexes, Complexes]:
    """The rays after some steps, their gains [delays, rays], and what is left of `measured`."""
    for step in range(_STEPS + 1):
        atoms = _atoms(ends, vectors)
        gains = measured @ np.linalg.pinv(atoms, rcond=0.02)
        left = measured - gains @ atoms
        if step < _STEPS:
            own = np.sum(np.abs(gains) ** 2, axis=0)[:, None] * atoms
            vectors = _step(ends, vectors, own + gains.conj().T @ left)
    return vectors, gains, left


def _step(ends: tuple[_End, _End], vectors: list[Complexes], wanted: Complexes) -> list[Complexes]:
    """Turns each ray toward its row of `wanted`, by at most half a step of the grid."""
    (a, da), (b, db) = (end.heard(vector) for end, vector in zip(ends, vectors, strict=True))
    atoms, slopes = a * b, np.concatenate([da * b[:, None], db * a[:, None]], axis=1)
    if not slopes.size:
        return vectors
    dual = atoms.conj() / _energies(atoms)[:, None]
    slopes = slopes - (slopes @ dual[..., None]) * atoms[:, None]
    gains = np.sum(wanted * dual, axis=1, keepdims=True)
    left = (wanted - gains * atoms) * gains.conj() / np.maximum(np.abs(gains) ** 2, 1e-300)
    normal = (slopes.conj() @ slopes.swapaxes(1, 2)).real + 1e-6 * np.eye(slopes.shape[1])
    moves = np.linalg.solve(normal, (slopes.conj() @ left[..., None]).real)[..., 0]
    parts = np.split(np.clip(moves, -0.5, 0.5), [da.shape[1]], axis=1)
    return [
        vector * np.exp(1j * (move @ end.slopes))
        for end, vector, move in zip(ends, vectors, parts, strict=True)
    ]


def _atoms(ends: tuple[_End, _End], vectors: list[Complexes]) -> Complexes:
    return (vectors[0] @ ends[0].probes.T) * (vectors[1] @ ends[1].probes.T)


def _energies(rows: Complexes) -> Reals:
    return np.maximum(np.sum(np.abs(rows) ** 2, axis=1), 1e-30)


@lru_cache(maxsize=8)
def _directions(array: Array) -> tuple[Complexes, Reals]:
    """An _End's `grid` and `slopes`. Measured responses have no slopes, and a finer grid."""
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
        cosines = sphere(min(round(4 * np.pi / steps.min() ** 2), _MOST_DIRECTIONS))
    else:
        steps *= max(np.prod(2 / steps) / _MOST_DIRECTIONS, 1) ** (1 / len(axes))
        lines = [step * np.arange(-int(1 / step + 0.5), int(1 / step + 0.5) + 1) for step in steps]
        cosines = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(axes))
        cosines = cosines[np.linalg.norm(np.maximum(np.abs(cosines) - steps / 2, 0), axis=1) <= 1]
    phases = 2 * np.pi * places.T
    return np.exp(1j * (cosines @ phases)) * array.live, steps[:, None] * phases


def _thinned(array: Array) -> Complexes:
    """Of the manifold, enough that each of its directions is within 0.1 dB of one."""
    manifold = array.manifold
    chosen, likeness = [0], np.zeros(len(manifold))
    while len(chosen) < _MOST_DIRECTIONS:
        likeness = np.maximum(likeness, np.abs(manifold @ manifold[chosen[-1]].conj()))
        if likeness.min() > 0.99:
            break
        chosen.append(int(np.argmin(likeness)))
    return manifold[chosen]
