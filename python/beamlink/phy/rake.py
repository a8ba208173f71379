"""A RAKE receiver that follows its taps, for a spread frame within which the channel changes."""

import numpy as np

from ..common.shapes import Complexes, Integers, Reals

_SEGMENT_BITS = 16


def follow(
    samples: Complexes, delays: Integers, chips: Reals, spread: int, known_bits: int
) -> tuple[Complexes, Reals, Reals]:
    """For each bit after the known ones, which are all +1: its value, its weight and its phase.

    Each of `delays` has a finger, and each segment's decisions measure the taps for the next.
    """
    rows = np.array([samples[delay : delay + len(chips)] for delay in delays])
    fingers = (rows * chips).reshape(len(delays), -1, spread).sum(axis=2).astype(complex)
    taps = fingers[:, known_bits - 2 * _SEGMENT_BITS : known_bits].mean(axis=1)
    values, weights, phases, phase = [], [], [], 0.0
    for start in range(known_bits, fingers.shape[1], _SEGMENT_BITS):
        segment = fingers[:, start : start + _SEGMENT_BITS]
        signs = np.sign((taps.conj() @ segment).real)
        fresh = taps + 0.7 * (segment @ signs / len(signs) - taps)
        phase += float(np.angle(np.vdot(taps, fresh)))
        taps, power = fresh, max(float(np.vdot(fresh, fresh).real), 1e-30)
        values.append(taps.conj() @ segment / power)
        weights += [power] * len(signs)
        phases += [phase] * len(signs)
    return np.concatenate(values), np.array(weights), np.array(phases)
