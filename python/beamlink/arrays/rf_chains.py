"""Splits the weights of an array with several RF chains into analogue and digital parts.

Each chain is fed by its own group ("run") of consecutive elements, and the groups are as equal in
size as possible. The block awv_combine applies the analogue weights by the same rule.
"""

import numpy as np

from ..common.shapes import Complexes, Flags, Integers

# A preamble is too short to measure the covariance of more.
MAX_RF_CHAINS = 64


def analogue_weights(weights: Complexes, chains: int) -> Complexes:
    """[chains, elements]: chain c receives row c, conjugated, times the elements' samples."""
    if chains == 1:
        return weights[None]
    starts = _starts(len(weights), chains)
    rows = np.where(runs_of(len(weights), chains), weights, 0j)
    norms = np.linalg.norm(rows, axis=1)
    passes_first = (np.diff(starts) == 1) | (norms == 0)
    rows[passes_first] = np.eye(len(weights))[starts[:-1][passes_first]]
    return rows / np.where(passes_first, 1, norms)[:, None]


def digital_weights(weights: Complexes, chains: int) -> Complexes:
    """[..., chains]: with these behind the chains, the whole array has `weights` [..., elements]."""
    starts = _starts(weights.shape[-1], chains)
    norms = np.sqrt(np.add.reduceat(np.abs(weights) ** 2, starts[:-1], axis=-1))
    return np.where(np.diff(starts) == 1, weights[..., starts[:-1]], norms + 0j)


def runs_of(elements: int, chains: int) -> Flags:
    """[chains, elements]: which elements lie behind each chain."""
    starts, places = _starts(elements, chains)[:, None], np.arange(elements)
    return (starts[:-1] <= places) & (places < starts[1:])


def _starts(elements: int, chains: int) -> Integers:
    return np.arange(chains + 1) * elements // chains
