"""The figures of docs/mimo.md: python3 benchmarks/digital.py."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from harness import db, gaussian, steering, transmit
from rf_chains import convolved, ideal_sinr_db, interferer_costs_db, sinr_db, three_paths

SEEDS = range(600, 640)


def summary(values_db: list[float]) -> str:
    return f"{np.median(values_db):5.2f} {np.mean(values_db):5.2f} {max(values_db):5.2f}"


def main() -> None:
    x = transmit([bytes([n]) * 256 for n in range(20)], coding="ldpc")
    print(f"{'dB short, over 40 channels':60} median mean worst")
    for snr_db in (0, 10, 20):
        apart, drawn, of_ideal = [], [], []
        for rng in map(np.random.default_rng, SEEDS):
            spread = np.zeros((6, 5), complex)
            spread[:, [0, 2, 4]] = np.sqrt(2) * steering(rng.random() + np.arange(3) * 2 / 3, 6).T
            for taps, short in ((spread, apart), (three_paths(rng, 6), drawn)):
                y = convolved(x, taps)
                found_db = sinr_db(y + 10 ** (-snr_db / 20) * gaussian(rng, *y.shape), x)
                short.append(snr_db + db(6) - found_db)
            of_ideal.append(ideal_sinr_db(taps, 10 ** (-snr_db / 10) * np.eye(6)) - found_db)
        rows = {
            "of the sum, paths that the array parts": apart,
            "of the sum, drawn directions": drawn,
            "of the ideal linear receiver, drawn directions": of_ideal,
        }
        for name, values in rows.items():
            print(f"6 chains at {snr_db:2} dB {name:47}", summary(values), flush=True)
    for waveform in ("noise", "tone"):
        rngs = map(np.random.default_rng, SEEDS)
        costs = [interferer_costs_db(x, rng, waveform == "tone")[:2] for rng in rngs]
        name = f"4 chains: an interferer's cost above the ideal's, {waveform}"
        print(f"{name:65}", summary([own - ideal for own, ideal in costs]))


if __name__ == "__main__":
    main()
