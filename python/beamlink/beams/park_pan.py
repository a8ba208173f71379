"""Park and Pan's beams: the least-norm weights that give every path the gain 1.

For steering vectors V = [v_1 ... v_L] at one end, w = V (Vᴴ V)⁻¹ 1.
"""

import numpy as np

from ..shapes import Complexes, Flags, Reals, unit


def significant(powers: Reals, dynamic_range_db: float) -> Flags:
    """The paths that earn a share of the beam."""
    return powers >= np.max(powers, axis=-1, keepdims=True) * 10 ** (-dynamic_range_db / 10)


def equal_gains(vectors: Complexes) -> Complexes:
    """Unit w with v_lᴴ w equal for the rows of [..., L, n]. Rows of zeros ask for nothing."""
    # Equal angles make the rows dependent, so this is a pseudo-inverse.
    return unit(np.linalg.pinv(vectors.conj(), rcond=1e-9).sum(axis=-1))
