"""Nsenga's scheme: the best weights in the tensor space, cut down to a product of two.

The principal eigenvector of Σ_k vec(H[k]) vec(H[k])ᴴ, folded into a matrix M, would reach the
bound. Its Schmidt decomposition is its SVD, and the first singular vectors are the weights.
"""

import numpy as np

from ..channels import Paths
from .eigen import principal
from .ievd import iterate
from .method import Beams, MethodOptions


def nsenga(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    # The taps' Gram matrix has the same eigenvalues, and is far smaller.
    of_taps = np.linalg.eigh(paths.tap_gram)[1][..., -1]
    folded = paths.combined(((of_taps @ paths.spread) * paths.gains)[..., None, :])[..., 0, :, :]
    tx = principal(folded.conj())
    rx = np.einsum("...rt,...t->...r", folded, tx)
    if paths.tx_array.constraint.free and paths.rx_array.constraint.free:
        return Beams(tx, rx).formed(paths.tx_array, paths.rx_array)
    # The free answer is only a start for weights that are constrained.
    return iterate(paths, MethodOptions(rounds=2), rx)[0]
