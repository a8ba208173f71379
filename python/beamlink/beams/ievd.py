"""Iterative eigenvalue decomposition: the paper's Algorithms 1 and 2, on a known channel.

With w_r fixed, Γ = Σ_k |w_rᴴ H[k] w_t|² is largest for the principal eigenvector of
R = Σ_k r[k] r[k]ᴴ, where r[k] = H[k]ᴴ w_r; and likewise with w_t fixed. A round does both.
Over the air, training takes Rᴷ e₁ for that eigenvector.
"""

from collections.abc import Iterator

import numpy as np

from .. import _native
from ..arrays import Array
from ..channels import Paths
from ..common.errors import SettingError
from ..common.shapes import Complexes, Reals, quick_normal
from .constrained import collect, collected
from .eigen import power_method
from .method import Beams, MethodOptions
from .sinr import best_for_sinr, sinr

_MAX_PATH_STARTS = 32
_SMALL_MATRIX = 12  # past this size, LAPACK's eigenvectors are the quicker


def ievd(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    return _best_of_starts(paths, options, rng, training=False)


def ievd_training(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    return _best_of_starts(paths, options, rng, training=True)


def half_round(
    vectors: Complexes,
    array: Array,
    options: MethodOptions,
    noise: float,
    training: bool,
    *starts: Complexes,
) -> tuple[Complexes, Reals]:
    """One end's weights for what it receives, and their merit. `starts` are its weights so far."""
    if options.criterion == "sinr":
        weights = best_for_sinr(vectors, array, noise, *starts)
        return weights, sinr(vectors, weights, noise)
    if training and array.constraint.free:
        weights = array.constraint.nearest(power_method(vectors, options.k))
    else:
        weights = collect(vectors, array, *starts)
    return weights, collected(vectors, weights)


def _best_of_starts(
    paths: Paths, options: MethodOptions, rng: np.random.Generator, training: bool
) -> Beams:
    tries = (iterate(paths, options, start, training) for start in _starts(paths, options, rng))
    best, most = next(tries)
    for beams, merit in tries:
        best, most = best.where(merit > most, beams), np.maximum(most, merit)
    return best


def _starts(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Iterator[Complexes]:
    shape = (*paths.batch, paths.rx_array.size)
    if options.start == "paths":
        vectors = np.broadcast_to(paths.rx, (*paths.gains.shape, shape[-1]))
        order = np.argsort(-np.abs(paths.gains), axis=-1)[..., :_MAX_PATH_STARTS]
        yield from np.moveaxis(np.take_along_axis(vectors, order[..., None], axis=-2), -2, 0)
    else:
        yield from (quick_normal(rng, shape).astype(complex) for _ in range(options.starts))


def iterate(
    paths: Paths, options: MethodOptions, start: Complexes, training: bool = False
) -> tuple[Beams, Reals]:
    """The rounds from one start of w_r, and the merit that they reach."""
    if options.criterion == "sinr" and options.design_snr_db is None:
        raise SettingError("design_snr_db", "is needed for the SINR criterion")
    if not (training or options.mu or options.criterion == "sinr") and _is_simple(paths):
        shares, rounds = paths.spread * paths.gains, options.round_limit(training)
        tx, rx, gain = _native.alternate(shares, paths.tx, paths.rx, start, rounds)
        return Beams(tx, rx), np.array(gain)
    noise = 10 ** (-(options.design_snr_db or 0) / 10)
    anything = paths.tx_array.constraint.nearest(np.ones((*paths.batch, paths.tx_array.size)))
    beams = Beams(anything, paths.rx_array.constraint.nearest(start))
    going, merit = np.ones(paths.batch, bool), np.zeros(paths.batch)
    for _ in range(options.round_limit(training)):
        tx, _merit = half_round(
            paths.at_tx(beams.rx), paths.tx_array, options, noise, training, beams.tx
        )
        rx, reached = half_round(
            paths.at_rx(tx), paths.rx_array, options, noise, training, beams.rx
        )
        beams, before, merit = (
            beams.where(going, Beams(tx, rx)),
            merit,
            np.where(going, reached, merit),
        )
        if options.mu:
            going &= merit > options.mu * before
            if not going.any():
                break
    return beams, merit


def _is_simple(paths: Paths) -> bool:
    """One small channel, between arrays that take any weights."""
    arrays = paths.tx_array, paths.rx_array
    if paths.batch or not all(a.constraint.free and not a.constraint.dead for a in arrays):
        return False
    return 0 < min(len(paths.spread), max(array.size for array in arrays)) <= _SMALL_MATRIX
