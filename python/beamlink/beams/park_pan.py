"""Park and Pan's beams: the least-norm weights that give every path the gain 1.

For steering vectors V = [v_1 ... v_L] at one end, w = V (Vᴴ V)⁻¹ 1. Park-Pan* does the same
for n paths picked at random, where there are more paths than the n elements.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .. import _native
from ..arrays import Array
from ..channels import Paths
from ..channels.paths import check_angles
from ..common.errors import InputError
from ..common.shapes import Complexes, Flags, Reals
from .constrained import share
from .method import Beams, MethodOptions


@dataclass(frozen=True, eq=False)
class Steering:
    """All that one end knows of its paths. The vectors share a phase reference."""

    array: Array
    transmits: bool  # then the vectors are the conjugates of the array's responses
    vectors: Complexes  # [..., L, n], of unit norm, or zero for a path that is left out
    powers: Reals  # [..., L], the paths' mean powers, at any scale
    batch: tuple[int, ...] = ()  # of the channels, which may all have the same vectors


class EndRule(Protocol):
    def __call__(
        self, end: Steering, options: MethodOptions, rng: np.random.Generator
    ) -> Complexes: ...


def at_both_ends(
    rule: EndRule, paths: Paths, options: MethodOptions, rng: np.random.Generator
) -> Beams:
    """A method that works from each end's angles alone."""
    check_angles(paths.has_angles, options.name)
    tx, rx = (np.linalg.norm(vectors, axis=-1) for vectors in (paths.tx, paths.rx))
    powers = paths.powers * (tx * rx) ** 2
    used = significant(powers, options.dynamic_range_db)
    ends = (
        Steering(paths.tx_array, True, paths.tx * _inverse(tx, used), powers, paths.batch),
        Steering(paths.rx_array, False, paths.rx * _inverse(rx, used), powers, paths.batch),
    )
    return Beams(
        *(np.broadcast_to(rule(end, options, rng), (*paths.batch, end.array.size)) for end in ends)
    )


def significant(powers: Reals, dynamic_range_db: float) -> Flags:
    """The paths that earn a share of the beam."""
    least = powers.max(axis=-1, keepdims=True) * 10 ** (-dynamic_range_db / 10)
    return (powers >= least) & (powers > 0)


def equal_gains(vectors: Complexes, array: Array) -> Complexes:
    """Unit w with v_lᴴ w equal for the rows of [..., L, n]. Rows of zeros ask for nothing."""
    if vectors.ndim == 2 and array.constraint.free and len(found := _native.equal_gains(vectors)):
        return array.constraint.nearest(found)
    norms = np.linalg.norm(vectors, axis=-1)
    vectors = vectors * _inverse(norms, norms > 1e-9)
    # Equal angles make the rows dependent, so this is a pseudo-inverse.
    return share(vectors, array, np.linalg.pinv(vectors.conj(), rcond=1e-9).sum(axis=-1))


def park_pan(end: Steering, options: MethodOptions, rng: np.random.Generator) -> Complexes:
    paths, elements = np.any(end.vectors, axis=-1).sum(axis=-1).max(), end.array.live.sum()
    if paths > elements:
        raise InputError(
            f"park-pan has no solution for {paths} paths on {elements} elements; "
            "use park-pan-star or mpg"
        )
    return equal_gains(end.vectors, end.array)


def park_pan_star(end: Steering, options: MethodOptions, rng: np.random.Generator) -> Complexes:
    vectors, elements = end.vectors, end.array.live.sum()
    if vectors.shape[-2] > elements:
        vectors = np.broadcast_to(vectors, end.batch + vectors.shape[-2:])
        lots = rng.random(vectors.shape[:-1]) + ~np.any(vectors, axis=-1)
        vectors = np.take_along_axis(
            vectors, np.argsort(lots, axis=-1)[..., :elements, None], axis=-2
        )
    return equal_gains(vectors, end.array)


def _inverse(norms: Reals, used: Flags) -> Reals:
    return (used / np.where(used, norms, 1))[..., None]
