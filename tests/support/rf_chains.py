"""A receiver with several RF chains, and the dense maths that it is held against."""

import numpy as np
from gnuradio import beamlink
from harness import db, gaussian, listen, steering
from scipy import linalg

FORMAT = beamlink.FrameFormat()


def convolved(x, taps):
    return np.array([np.convolve(x, row) for row in taps])


def three_paths(rng, elements):
    """[elements, delays], with unit power at each element."""
    taps = np.zeros((elements, 5), complex)
    phases = np.exp(2j * np.pi * rng.random(3))
    taps[:, [0, 2, 4]] = steering(rng.uniform(-1, 1, 3), elements).T * phases
    return taps * np.sqrt(elements / 3)


def symbols_of(y, **options):
    receiver = beamlink.mmse_receiver(FORMAT, chains=len(y), **options)
    return np.array([symbols for _, symbols in listen(receiver, "symbols", y)])


def packets_of(y, frame_format=FORMAT, **options):
    receiver = beamlink.mmse_receiver(frame_format, chains=len(y), **options)
    return [data for _, data in listen(receiver, "packets", y)]


def sinr_db(y, x):
    """Of the equalised symbols, against those that were transmitted."""
    return -db(np.mean(np.abs(symbols_of(y) - symbols_of(x[None])) ** 2))


def ideal_sinr_db(taps, covariance):
    """Of the unbiased MMSE solve for a block, which knows the taps and the covariance."""
    white = np.linalg.inv(np.linalg.cholesky(covariance)) @ taps
    t = np.vstack([linalg.convolution_matrix(row, FORMAT.block) for row in white])
    errors = np.diag(np.linalg.inv(t.conj().T @ t + np.eye(FORMAT.block))).real
    return -db(np.mean(errors / (1 - errors)))


def interferer_costs_db(x, rng, is_tone):
    """What an interferer 20 dB above the signal costs four chains, and the ideal receiver.

    The SNR at an element is 10 dB, and all directions are drawn. It also returns the samples.
    """
    taps, arrival = three_paths(rng, 4), 2 * steering([rng.uniform(-1, 1)], 4).T
    y = convolved(x, taps)
    y += np.sqrt(0.1) * gaussian(rng, *y.shape)
    tone = np.exp(2j * np.pi * rng.random() * np.arange(y.shape[1]))
    jammed = y + 10 * arrival * (tone if is_tone else gaussian(rng, y.shape[1]))
    white = 0.1 * np.eye(4)
    coloured = white + 100 * arrival @ arrival.conj().T
    ideal_db = ideal_sinr_db(taps, white) - ideal_sinr_db(taps, coloured)
    return sinr_db(y, x) - sinr_db(jammed, x), ideal_db, jammed
