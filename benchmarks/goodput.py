"""`auto`'s goodput against that of another build, from -10 to 15 dB at an element.

python3 benchmarks/goodput.py OTHER/scripts/with-build [LINK OPTIONS]
"""

import json
import subprocess
import sys

import numpy as np

SEEDS = (401, 402, 403)
SYMBOLS = 3_000_000


def goodput(build: list[str], snr_db: int, seed: int) -> float:
    words = ["--snr", snr_db, "--seed", seed, "--stop", SYMBOLS, "--frames", 10**6, *sys.argv[2:]]
    command = [*build, "beamlink", "link", "--json", *map(str, words)]
    return float(json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)["goodput_bps"])


if __name__ == "__main__":
    print("| SNR (dB) | Other (Gbit/s) | This | Ratio | Least ratio |")
    for snr_db in range(-10, 16, 5):
        other, own = (
            np.array([goodput(build, snr_db, seed) for seed in SEEDS]) / 1e9
            for build in (sys.argv[1:2], [])
        )
        cells = other.mean(), own.mean(), own.sum() / other.sum(), min(own / other)
        print(f"| {snr_db} |", " | ".join(f"{cell:.2f}" for cell in cells), "|", flush=True)
