"""A channel at one instant, or a batch of them, as the methods see it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..arrays import Array
from ..common.compat import Self
from ..common.errors import InputError
from ..common.limits import MAX_TAPS
from ..common.shapes import Complexes, Integers, Reals


@dataclass(frozen=True, eq=False)
class Paths:
    """A channel at one instant: H[k] = Σ_l spread[k, l] gains[l] rx[l] tx[l]ᴴ.

    In the paper's symbols `gains` is λ, `tx` is √nt h and `rx` is √nr g. Leading axes hold a batch
    of channels. `gains` always has them, the other arrays only if they differ between channels, and
    the delays are common to the batch.
    """

    gains: Complexes  # [..., L]
    delays: Reals  # [L], in samples
    tx: Complexes  # [..., L, nt]
    rx: Complexes  # [..., L, nr]
    powers: Reals  # [..., L], the mean of |gains|² over the fading
    tx_array: Array
    rx_array: Array
    has_angles: bool = True  # or else `tx` and `rx` are singular vectors of measured taps

    def __post_init__(self) -> None:
        object.__setattr__(self, "rx_array", self.rx_array.at_b)

    @property
    def batch(self) -> tuple[int, ...]:
        return self.gains.shape[:-1]

    @property
    def spread(self) -> Reals:
        """[taps, L]: how each path falls on the taps that any path reaches."""
        return _spread(np.asarray(self.delays, float).tobytes())[1]

    def __getitem__(self, index: tuple[int, ...] | int | slice | None) -> Self:
        """Part of the batch."""
        shape = self.gains.shape
        return replace(
            self,
            gains=self.gains[index],
            powers=np.broadcast_to(self.powers, shape)[index],
            tx=np.broadcast_to(self.tx, (*shape, self.tx_array.size))[index],
            rx=np.broadcast_to(self.rx, (*shape, self.rx_array.size))[index],
        )

    def with_gains(self, gains: Complexes) -> Self:
        return replace(self, gains=gains)

    def taps(self, tx: Complexes, rx: Complexes) -> Complexes:
        """The taps w_rᴴ H[k] w_t seen through these weights, as [..., k] from delay 0 on."""
        places = _spread(np.asarray(self.delays, float).tobytes())[0]
        reached = self._through(tx, rx) @ self.spread.T
        taps = np.zeros((*reached.shape[:-1], max(places, default=0) + 1), complex)
        taps[..., places] = reached
        return taps

    def gain(self, tx: Complexes, rx: Complexes) -> Reals:
        """The power gain through these weights: Γ = Σ_k |w_rᴴ H[k] w_t|².

        For a codebook, pass its `tx_weights` and `rx_weights` and not its `beams`: the RX weights
        are the conjugates of what the chip multiplies by.
        """
        return np.sum(np.abs(self._through(tx, rx) @ self.spread.T) ** 2, axis=-1)

    def tap_variances(self, tx: Complexes, rx: Complexes) -> Reals:
        """[..., m]: with fixed weights and Rayleigh paths, Γ is a sum of m independent
        exponentials with these means. The batch's axes go where all its channels agree."""
        through = self.powers * np.abs(_answer(self.rx, rx) * _answer(self.tx, tx)) ** 2
        first = through.reshape(-1, through.shape[-1])[0]
        through = first if np.all(through == first) else through
        if np.all(np.count_nonzero(self.spread, axis=0) == 1):
            return through @ (self.spread**2).T
        return np.maximum(
            np.linalg.eigvalsh((self.spread * through[..., None, :]) @ self.spread.T), 0
        )

    def at_tx(self, rx: Complexes) -> Complexes:
        """r[k] = H[k]ᴴ w_r, as [..., taps, nt]."""
        return self.spread @ ((self.gains * _answer(self.rx, rx)).conj()[..., None] * self.tx)

    def at_rx(self, tx: Complexes) -> Complexes:
        """r[k] = H[k] w_t, as [..., taps, nr]."""
        return self.spread @ ((self.gains * _answer(self.tx, tx).conj())[..., None] * self.rx)

    def matrices(self) -> Complexes:
        """H[k] for the taps that any path reaches, as [..., taps, nr, nt].

        The empty taps are left out. `tap_delays` says which these are.
        """
        return self.combined(self.spread * self.gains[..., None, :])

    @property
    def tap_delays(self) -> Integers:
        """The delay k, in samples, of each matrix of matrices()."""
        return np.array(_spread(np.asarray(self.delays, float).tobytes())[0], int)

    def impulse_response(self) -> Complexes:
        """H[k] for every k from 0 on, as [..., k, nr, nt]."""
        places, matrices = self.tap_delays, self.matrices()
        shape = (*self.batch, places.max(initial=0) + 1, *matrices.shape[-2:])
        response = np.zeros(shape, complex)
        response[..., places, :, :] = matrices
        return response

    def frequency_response(self, frequencies: ArrayLike) -> Complexes:
        """H(f) as [..., frequencies, nr, nt], from the paths' exact delays.

        The frequencies are in cycles a sample, from -0.5 to 0.5: hertz over the sample rate.
        """
        turns = np.exp(-2j * np.pi * np.outer(np.asarray(frequencies, float), self.delays))
        return self.combined(turns * self.gains[..., None, :])

    def combined(self, shares: Complexes) -> Complexes:
        """Σ_l shares[..., m, l] rx[l] tx[l]ᴴ, as [..., m, nr, nt]."""
        weighted = shares[..., None, :] * self.rx.swapaxes(-1, -2)[..., None, :, :]
        return weighted @ self.tx.conj()[..., None, :, :]

    @cached_property
    def tap_gram(self) -> Complexes:
        """[..., taps, taps] inner products of the vec(H[k])."""
        shares = self.spread * self.gains[..., None, :]
        # The square of many paths would be slow, or fill the memory.
        if len(self.delays) > self.tx_array.size * self.rx_array.size:
            pairs = self.rx[..., :, None] * self.tx.conj()[..., None, :]
            return _gram(shares @ pairs.reshape(*pairs.shape[:-2], -1))
        overlap = _gram(self.rx) * _gram(self.tx).conj()
        return shares.conj() @ overlap @ shares.swapaxes(-1, -2)

    def bound(self) -> Reals:
        """The largest eigenvalue of Σ_k vec(H[k]) vec(H[k])ᴴ. No weights have more gain."""
        if not len(self.delays):
            return np.zeros(self.batch)
        return np.linalg.eigvalsh(self.tap_gram)[..., -1]

    def digital_bound(self) -> Reals:
        """The largest eigenvalue of Σ_k H[k]ᴴ H[k]: the most gain that all RX elements together get."""
        if not len(self.delays):
            return np.zeros(self.batch)
        matrices = self.matrices()
        return (
            np.linalg.norm(matrices.reshape(*self.batch, -1, matrices.shape[-1]), 2, (-2, -1)) ** 2
        )

    def _through(self, tx: Complexes, rx: Complexes) -> Complexes:
        return self.gains * _answer(self.rx, rx) * _answer(self.tx, tx).conj()


def check_angles(has_angles: bool, what: str) -> None:
    if not has_angles:
        raise InputError(f"{what} needs the paths' angles, which a measured channel lacks")


def _answer(vectors: Complexes, weights: Complexes) -> Complexes:
    """wᴴ v for each path."""
    return np.einsum("...ln,...n->...l", vectors, np.conj(weights))


def _gram(vectors: Complexes) -> Complexes:
    return vectors.conj() @ vectors.swapaxes(-1, -2)


def tap_filters(delays: Iterable[float]) -> tuple[list[int], list[tuple[int, Reals]]]:
    """The taps that the delays reach, and each one's first tap and filter. It checks the limit."""
    filters = [_native.design_delay(delay) for delay in delays]
    places = sorted({first + i for first, taps in filters for i in range(len(taps))})
    if len(places) > MAX_TAPS:
        raise InputError(
            f"the paths reach {len(places):,} taps, and the limit is {MAX_TAPS:,}; "
            "use --delays nearest, or lower the sample rate"
        )
    return places, filters


@lru_cache(maxsize=8)
def _spread(packed: bytes) -> tuple[list[int], Reals]:
    delays = np.frombuffer(packed).tolist()
    places, filters = tap_filters(delays)
    spread = np.zeros((len(places), len(delays)))
    for path, (first, taps) in enumerate(filters):
        row = np.searchsorted(places, first)
        spread[row : row + len(taps), path] = taps
    return places, spread
