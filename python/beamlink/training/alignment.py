"""Aligns both stations' sweeps to a common phase and timing.

On radios with clocks of their own, each sweep has a phase of its own, and A's taps may lie
earlier or later than B's. But every pair of far probes is measured twice, once in a sweep of
each station, and the two must agree.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.shapes import Complexes, Reals
from .sounding import Sweep, Sweeps

_STEPS_TO_A_TAP = 16
_SHIFTS = [eighths / 8 for eighths in (0, 1, -1, 2, -2, 3, -3, 4)]


def aligned(sweeps: Sweeps) -> Sweeps:
    at_tx, at_rx = (np.array([swept.vectors for swept in sweeps[station]]) for station in sweeps)
    from_rx, from_tx = (np.array([swept.far for swept in sweeps[station]]) for station in sweeps)
    taps = at_tx.shape[1]
    # Spectra of [A's sweep, B's sweep, delay], padded so that a shift does not wrap.
    by_tx = np.fft.fft(np.einsum("ikn,jn->ijk", at_tx.conj(), from_tx), 2 * taps)
    by_rx = np.fft.fft(np.einsum("jkn,in->ijk", at_rx, from_rx.conj()), 2 * taps)
    frequencies = np.fft.fftfreq(2 * taps, 1.0)
    padded = np.zeros((*by_tx.shape[:2], 2 * taps * _STEPS_TO_A_TAP), complex)
    padded[..., np.rint(2 * taps * frequencies).astype(int)] = by_tx * by_rx.conj()
    agreements = np.fft.ifft(padded)
    best = int(np.argmax(np.abs(agreements).sum(axis=(0, 1))))
    late = (best / _STEPS_TO_A_TAP + taps) % (2 * taps) - taps

    left, _, right = np.linalg.svd(agreements[..., best])
    [at_tx] = _advanced(at_tx, [late])
    return {
        "a": _turned(sweeps["a"], at_tx, left[:, 0]),
        "b": _turned(sweeps["b"], at_rx, right[0]),
    }


def on_taps(sweeps: Sweeps) -> Sweeps:
    """Sweeps on one time, resampled so that the rays lie on taps as far as they can.

    Between two taps a ray mixes with its neighbours, and a few sweeps cannot part them again.
    """
    vectors = {
        station: np.array([swept.vectors for swept in sweeps[station]]) for station in sweeps
    }
    shift = _SHIFTS[np.argmax(sum(_purity(_advanced(own, _SHIFTS)) for own in vectors.values()))]
    return {
        station: [
            replace(swept, vectors=moved)
            for swept, moved in zip(own, _advanced(vectors[station], [shift])[0], strict=True)
        ]
        for station, own in sweeps.items()
    }


def _advanced(vectors: Complexes, shifts: Sequence[float]) -> Complexes:
    """[sweeps, delays, n], earlier by each of these numbers of taps."""
    taps = vectors.shape[1]
    ramps = np.exp(2j * np.pi * np.outer(shifts, np.fft.fftfreq(2 * taps, 1.0)))[:, None, :, None]
    return np.fft.ifft(np.fft.fft(vectors, 2 * taps, axis=1) * ramps, axis=2)[:, :, :taps]


def _purity(vectors: Complexes) -> Reals:
    """For each of [shifts, sweeps, delays, n], the energy that one ray a tap can explain."""
    by_tap = vectors.swapaxes(1, 2)
    return np.linalg.eigvalsh(by_tap @ by_tap.conj().swapaxes(2, 3))[..., -1].sum(axis=1)


def _turned(sweeps: list[Sweep], vectors: Complexes, turns: Complexes) -> list[Sweep]:
    return [
        replace(swept, vectors=received * np.exp(1j * np.angle(turn)))
        for swept, received, turn in zip(sweeps, vectors, turns, strict=True)
    ]
