"""Iterative eigenvalue decomposition: the paper's Algorithm 1.

With w_r fixed, Γ = Σ_k |w_rᴴ H[k] w_t|² is largest for the principal eigenvector of
R = Σ_k r[k] r[k]ᴴ, where r[k] = H[k]ᴴ w_r; and likewise with w_t fixed. A round does both.
"""

import numpy as np

from ..channels import Paths
from ..shapes import complex_normal, unit
from .eigen import principal
from .method import Beams, MethodOptions


def ievd(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    rx = unit(complex_normal(rng, (*paths.batch, paths.rx_array.size)))
    tx = np.zeros((*paths.batch, paths.tx_array.size), complex)
    going, gain = np.ones(paths.batch, bool), np.zeros(paths.batch)
    for _ in range(options.round_limit(3)):
        tx = np.where(going[..., None], principal(paths.at_tx(rx)), tx)
        rx = np.where(going[..., None], principal(paths.at_rx(tx)), rx)
        if options.mu:
            before, gain = gain, paths.gain(tx, rx)
            going &= gain > options.mu * before
            if not going.any():
                break
    return Beams(tx, rx)
