"""Combines the samples or taps of several RF chains into one stream, and nulls interferers."""

from collections.abc import Iterator

import numpy as np

from .. import _native
from ..common.shapes import Complexes, Reals
from ..training.sounding import detect, whitening

# This allows for three interferers that are stronger than the far station.
_MAX_EIGENBEAMS = 4
_LARGEST_SAMPLE = 1e12
_KEPT_PATH_SHARE = 0.36  # of the strongest path's power


def best_weights(taps: Complexes, covariance: Complexes) -> Complexes:
    """Returns the unit weights w that maximise the SINR of wᴴ x, from taps [chains, any]."""
    return _native.best_weights(taps, covariance)


def eigenbeams(samples: Complexes) -> Iterator[Complexes]:
    """Yields a stream for each of the strongest eigenbeams of samples [chains, n].

    This is for a search, in which a signal's time and CFO are not known. Each stream has the
    array's gain toward one source, and a null toward any that is much stronger. The samples of a
    single chain pass unchanged.
    """
    if samples.ndim == 1:
        yield samples
        return
    samples = usable(samples)
    directions = np.linalg.eigh(_covariance(samples))[1].T[::-1][:_MAX_EIGENBEAMS]
    yield from ((weights.conj() @ samples).astype(np.complex64) for weights in directions)


def toward_sequence(
    samples: Complexes, known: Reals, reach: int, expected: int | None = None
) -> tuple[Complexes, Complexes] | None:
    """Combines the chains toward a known sequence that starts within `reach` samples.

    Returns a stream to decode and a stream for timing, or None if the sequence is not found. Each
    stream keeps one path and nulls the others. The first has the strongest path. The second stays
    on the path at the `expected` start while that is strong, so that the clock does not hop. The
    samples must have been through usable().
    """
    # Importing scipy.signal here would take so long that a radio's next burst came late.
    from scipy import fft

    head = samples[:, : len(known) + reach]
    size = fft.next_fast_len(head.shape[1])
    spectra = fft.fft(head, size) * fft.fft(known, size).conj()
    taps = fft.ifft(spectra)[:, : head.shape[1] - len(known) + 1] / len(known)
    powers = np.sum(np.abs(whitening(_covariance(head)) @ taps) ** 2, axis=0)
    if not detect(powers, len(samples), 1 / len(known)).any():
        return None

    def toward(start: int) -> Complexes:
        left = head[:, start : start + len(known)] - taps[:, [start]] * known
        weights = best_weights(taps[:, [start]], _covariance(left))
        return (weights.conj() @ samples).astype(np.complex64)

    strongest = toward(peak := int(np.argmax(powers)))
    if expected is None or expected == peak or powers[expected] < _KEPT_PATH_SHARE * powers[peak]:
        return strongest, strongest
    return strongest, toward(expected)


def _covariance(samples: Complexes) -> Complexes:
    precise = samples.astype(complex)
    return precise @ precise.conj().T / samples.shape[1]


def usable(samples: Complexes) -> Complexes:
    """Zeroes samples that are huge or not finite, which would drown all the others."""
    return np.where(np.abs(samples) < _LARGEST_SAMPLE, samples, 0).astype(np.complex64)
