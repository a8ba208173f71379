"""The BLER sweep, the NumPy chain that it is held against, and the equaliser alone."""

import time

import numpy as np

from .. import _native
from ..arrays import Array
from ..beams import find_beams
from ..common.shapes import complex_normal
from ..studies import SweepSettings, run_sweep
from ..studies.ensembles import PaperEnsemble

PATHS, BLOCK, SNR_DB = 4, 32, 8
_BATCH = 500
_BLOCKS_A_CALL = 64


def sweep(method: str, blocks: int) -> float:
    settings = SweepSettings("bler", (method,), (PATHS,), snr_db=(SNR_DB,), trials=max(blocks, 2))
    return settings.most_trials / run_sweep(settings, workers=1).seconds


def dense(method: str, blocks: int) -> float:
    batches = max(blocks // _BATCH, 1)
    started = time.perf_counter()
    dense_errors(method, SNR_DB, batches)
    return batches * _BATCH / (time.perf_counter() - started)


def dense_errors(method: str, snr_db: float, batches: int) -> float:
    """The BLER of QPSK blocks, each with a fresh channel, fresh weights and MMSE."""
    rng, noise = np.random.default_rng(0), 10 ** (-snr_db / 10)
    ensemble = PaperEnsemble(Array.line(8), Array.line(8), PATHS, "random")
    errors, rows = 0, BLOCK + PATHS - 1
    for _ in range(batches):
        paths = ensemble.draw(_BATCH, rng).paths
        taps = paths.taps(*find_beams(paths, method, rng))
        t = np.zeros((_BATCH, rows, BLOCK), complex)
        for k in range(PATHS):
            t[:, k + np.arange(BLOCK), np.arange(BLOCK)] = taps[:, k, None]
        bits = rng.choice([-1.0, 1.0], (_BATCH, BLOCK, 2))
        y = t @ bits.view(complex) / 2**0.5
        y += rng.normal(0, (noise / 2) ** 0.5, (_BATCH, rows, 2)).view(complex)
        adjoint = t.conj().swapaxes(1, 2)
        estimates = np.linalg.solve(adjoint @ t + noise * np.eye(BLOCK), adjoint @ y)
        errors += int(np.sum(np.any(np.sign(estimates.view(float)) != bits, axis=(1, 2))))
    return errors / (batches * _BATCH)


def equaliser(block: int, blocks: int) -> float:
    """Blocks a second over 9 taps, with the filter found anew for every 64."""
    rng, calls = np.random.default_rng(0), max(blocks // _BLOCKS_A_CALL, 1)
    taps = complex_normal(rng, (9,)).astype(np.complex64)
    received = complex_normal(rng, (_BLOCKS_A_CALL, block + 8)).astype(np.complex64)
    started = time.perf_counter()
    for _ in range(calls):
        _native.equalise(received, taps, 0.1)
    return calls * _BLOCKS_A_CALL / (time.perf_counter() - started)
