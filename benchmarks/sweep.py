"""The BLER sweep on one core, against a batched NumPy chain with a dense solve.

scripts/with-build env OPENBLAS_NUM_THREADS=1 python3 benchmarks/sweep.py
"""

import resource
import time

import numpy as np
from gnuradio import beamlink
from gnuradio.beamlink.studies import SweepSettings, run_sweep
from gnuradio.beamlink.studies.ensembles import PaperEnsemble
from timing import compare

PATHS, BLOCK, SNR_DB = 4, 32, 8


def dense_rate(method: str, blocks: int = 4000, batch: int = 500) -> float:
    """Thousands of blocks a second."""
    rng, noise = np.random.default_rng(0), 10 ** (-SNR_DB / 10)
    ensemble = PaperEnsemble(beamlink.Array.line(8), beamlink.Array.line(8), PATHS, "random")
    started, errors = time.perf_counter(), 0
    for _ in range(blocks // batch):
        paths = ensemble.draw(batch, rng).paths
        taps = paths.taps(*beamlink.find_beams(paths, method, rng))
        t = np.zeros((batch, BLOCK + PATHS - 1, BLOCK), complex)
        for k in range(PATHS):
            t[:, k + np.arange(BLOCK), np.arange(BLOCK)] = taps[:, k, None]
        bits = rng.choice([-1.0, 1.0], (batch, BLOCK, 2))
        y = t @ bits.view(complex) / 2**0.5
        y += rng.normal(0, (noise / 2) ** 0.5, (batch, BLOCK + PATHS - 1, 2)).view(complex)
        adjoint = t.conj().swapaxes(1, 2)
        estimates = np.linalg.solve(adjoint @ t + noise * np.eye(BLOCK), adjoint @ y)
        errors += np.sum(np.any(np.sign(estimates.view(float)) != bits, axis=(1, 2)))
    return blocks / (time.perf_counter() - started) / 1e3


def sweep_rate(method: str, blocks: int = 2_000_000) -> float:
    settings = SweepSettings("bler", (method,), (PATHS,), snr_db=(SNR_DB,), trials=blocks)
    return blocks / run_sweep(settings, workers=1).seconds / 1e3


def main() -> None:
    for blocks in (10**6, 10**7):
        sweep_rate("mpg", blocks)
        peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"peak memory after {blocks:.0e} blocks: {peak_mib:.0f} MiB")
    for method in ("mpg", "ievd"):
        rates = {
            f"NumPy, dense solve, {method}": lambda m=method: dense_rate(m),
            f"sweep, {method}": lambda m=method: sweep_rate(m),
        }
        compare(rates, "k blocks/s")


if __name__ == "__main__":
    main()
