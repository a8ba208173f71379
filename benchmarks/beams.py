"""rebuild against the paper's training, and fair against MPG, for docs/methods.md."""

import numpy as np
from gnuradio import beamlink
from gnuradio.beamlink.studies import SweepSettings, run_sweep
from gnuradio.beamlink.studies.ensembles import PaperEnsemble
from gnuradio.beamlink.training import Stations, train_offline

DRAWS = 10_000
LINE = beamlink.Array.line(8)


def db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power)


def trained_gains(paths: beamlink.Paths, method: str, snr_db: float) -> np.ndarray:
    rng = np.random.default_rng(2)
    stations = Stations(LINE, LINE, beamlink.MethodOptions(method), rng)
    each = (paths[index] for index in range(*paths.batch))
    return np.array([one.gain(*train_offline(stations, one, snr_db, rng)[0].beams) for one in each])


def rebuild() -> None:
    print("| L | rebuild, short of the bound | IEVD | rebuild's lead at 1 % | The bound's lead |")
    for count in (2, 4, 8):
        rng = np.random.default_rng(100 + count)
        paths = PaperEnsemble(LINE, LINE, count, "random").draw(DRAWS, rng).paths
        gains = np.array(
            [paths.bound(), *(trained_gains(paths, m, 0) for m in ("rebuild", "ievd"))]
        )
        short = db(gains[0].mean() / gains.mean(axis=1))
        worst = db(np.percentile(gains, 1, axis=1))
        again = db(np.percentile(gains[:, rng.integers(DRAWS, size=(400, DRAWS))], 1, axis=2))
        low, high = np.percentile(again[1] - again[2], [2.5, 97.5])
        lead = f"{worst[1] - worst[2]:.2f} ({low:.2f} to {high:.2f})"
        print(
            f"| {count} | {short[1]:.3f} | {short[2]:.2f} | {lead} | {worst[0] - worst[2]:.2f} |",
            flush=True,
        )


def fair() -> None:
    print("| L | Method | SNR for a PEP of 1e-4 | BLER at 8 dB | At 12 dB |")
    for count in (4, 8):
        for method in ("mpg", "fair"):
            pep = run_sweep(
                SweepSettings("pep", method, count, "random", range(5, 14), 40_000, seed=101)
            )
            bler = run_sweep(
                SweepSettings("bler", method, count, "random", (8, 12), 100_000, seed=101)
            )
            rates = " | ".join(f"{p.value:.2g} ({p.low:.2g} to {p.high:.2g})" for p in bler.points)
            print(
                f"| {count} | {method} | {pep.curves[0].snr_at(1e-4):.1f} | {rates} |", flush=True
            )


if __name__ == "__main__":
    rebuild()
    fair()
