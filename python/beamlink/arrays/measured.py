"""Element responses that were measured on a grid of directions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..shapes import Complexes, Reals

_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Measured:
    """`responses` [m, n] toward distinct unit vectors `outward` [m, 3], in the array's own axes."""

    outward: Reals
    responses: Complexes

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.outward)

    @cached_property
    def _reach(self) -> float:
        """How far from any measured point a direction still counts as covered."""
        return 1.5 * float(np.max(self._tree.query(self.outward, [2])[0]))

    def toward(self, outward: Reals) -> Complexes:
        """Interpolated by inverse squared distance. Where nothing was measured it is zero."""
        distances, nearest = self._tree.query(outward, min(_NEIGHBOURS, len(self.outward)))
        shares = 1 / np.maximum(distances, 1e-9) ** 2
        shares /= shares.sum(axis=-1, keepdims=True)
        around = self.responses[nearest]
        # Amplitudes apart, since a mean of turning phasors is too short.
        amplitudes = np.einsum("...k,...kn->...n", shares, np.abs(around))
        phases = np.angle(np.einsum("...k,...kn->...n", shares, around))
        return amplitudes * np.exp(1j * phases) * (distances[..., :1] <= self._reach)
