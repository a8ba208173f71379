"""Seeded random links over legal options: does air control deliver wherever ideal control does?

python3 benchmarks/random_links.py [COUNT [FIRST_SEED]]

It prints each link that only ideal control delivers, or that fails in any other way than a
refusal or a link that gives up, with the SNR at a single element that the search had.
"""

import json
import os
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np

SEARCH_SNR_DB, TIMEOUT_S = -9, 120
METHODS = ["auto"] * 6 + [
    "ievd",
    "ievd --track",
    "mpg",
    "nsenga",
    "sector-sweep",
    "fair",
    "rebuild",
]


def options_of(seed: int) -> str:
    rng = np.random.default_rng([26, seed])

    def pick(*choices: object) -> str:
        return str(choices[rng.integers(len(choices))])

    def array(end: str) -> str:
        size = pick(1, 2, 3, 4, 4, 8, 8, "2x2", "4x2", 16)
        limits = [f"--{end}-phase-bits {pick(2, 3, 4, 6)}", f"--{end}-rf-chains all"]
        limits += [f"--{end}-codebook 16", f"--{end}-codebook 16 --{end}-spare-beams 0"]
        return f"--{end} {size} {pick('', '', '', '', *limits)}"

    rate, latency = pick("1.76e9 0", "1e6 0.03", "2e5 0.05", "1e7 0.001").split()
    doppler = float(rate) * 10 ** rng.uniform(-7, -4.7)
    words = [
        f"--seed {seed} --frames 20 {array('tx')} {array('rx')} --method {pick(*METHODS)}",
        f"--snr {rng.uniform(-4, 28):.0f} --paths {pick(1, 2, 4, 8)} --rate {rate} --latency {latency}",
        pick("", "", "--impairments all"),
        pick("", "", f"--fading doppler --doppler {doppler:.3g}"),
        pick("", "", "", "--no-harq", "--mcs 2", "--code-rate 0.4 --harq", "--frame-bytes 200"),
        pick(*[""] * 7, f"--interferer power_db={pick(0, 5)},waveform={pick('tone', 'noise')}"),
    ]
    return " ".join(" ".join(words).split())


def run(options: str, control: str) -> tuple[str, dict]:
    command = ["beamlink", "link", "--json", "--control", control, *options.split()]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(command, capture_output=True, env=one_thread, timeout=TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return "ran on", {}
    if done.returncode == 2 or not done.stdout:
        return "refused" if done.returncode == 2 else f"crashed: {done.stderr[-200:]!r}", {}
    report = json.loads(done.stdout)
    return "gave up" if report["error"] else "delivered", report


def verdict(seed: int) -> str:
    options = options_of(seed)
    air, report = run(options, "air")
    if air == "delivered":
        return "air control delivered"
    ideal, _ = run(options, "ideal")
    if ideal == air and air in ("refused", "gave up"):
        return f"both {air}"
    alone = options.split()
    alone = ["--seed", str(seed), "--tx", "1", "--rx", "1", "--frames", "1", "--genie"] + [
        word for flag in ("--snr", "--paths") for word in alone[alone.index(flag) :][:2]
    ]
    single = run(" ".join(alone), "ideal")[1]
    snr_db = single["snr_db"] + single["gain_db"] if single.get("gain_db") is not None else np.nan
    print(
        f"{options}: ideal {ideal}, air {air}, at {snr_db:.0f} dB: {report.get('error')}",
        flush=True,
    )
    return "below the search's SNR" if snr_db < SEARCH_SNR_DB else f"ideal {ideal}, air {air}"


def main() -> None:
    count, first = [*map(int, sys.argv[1:]), *(300, 26000)[len(sys.argv) - 1 :]]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        print(dict(Counter(pool.map(verdict, range(first, first + count)))))


if __name__ == "__main__":
    main()
