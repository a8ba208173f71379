"""Precoders for several spatial streams, and the SINRs that a linear MMSE receiver gets of them.

A channel is [frequencies, RX, TX], in units of the noise. Precoders are [streams, TX], and each
row has unit norm.
"""

from collections.abc import Sequence

import numpy as np

from ..common.shapes import Complexes, Reals, unit


def eigen_precoders(channel: Complexes, streams: int) -> Complexes:
    """The directions that deliver the most power over the whole band, the strongest first."""
    return np.linalg.eigh(_tx_covariance(channel))[1].T[::-1][:streams]


def leakage_precoders(channels: Sequence[Complexes]) -> Complexes:
    """One stream for each user, with the best ratio of its signal to its leakage and the noise
    (SLNR), when the users share the power equally.
    """
    own = np.array([_tx_covariance(channel) for channel in channels])
    # A user's own signal may stand in the denominator too, as that moves no maximum.
    values, vectors = np.linalg.eigh(own.sum(axis=0))
    whiten = vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]) + len(own))
    return unit(np.linalg.eigh(whiten.conj().T @ own @ whiten)[1][..., -1] @ whiten.T)


def stream_sinrs_db(arriving: Complexes) -> Reals:
    """Behind a joint equaliser, from each stream's response as [frequencies, RX, streams]."""
    products = arriving.conj().swapaxes(1, 2) @ arriving
    floor = 1 + 1e-12 * np.abs(products).max()
    inverses = np.linalg.inv(products + floor * np.eye(arriving.shape[-1]))
    errors = inverses.diagonal(axis1=1, axis2=2).real.mean(axis=0)
    return 10 * np.log10(np.maximum(1 / errors - 1, 1e-3))


def shared_power_sinrs_db(channel: Complexes, precoders: Complexes) -> Reals:
    """Of the streams of one transmitter, which have equal shares of its power."""
    return stream_sinrs_db(channel @ precoders.T / len(precoders) ** 0.5)


def _tx_covariance(channel: Complexes) -> Complexes:
    rows = channel.reshape(-1, channel.shape[-1])
    return rows.conj().T @ rows / len(channel)
