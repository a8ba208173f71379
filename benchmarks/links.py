"""Goodput on a spread of links under both controls, against what a release carried.

python3 benchmarks/links.py [WORD...]              this build, on the links whose names have every word
python3 benchmarks/links.py --record FILE.json     all links, to a file such as benchmarks/77d8379.json

It calls the `beamlink` on PATH, so run it with the `scripts/with-build` of the build to measure.
"""

import argparse
import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

RECORDED = Path(__file__).with_name("77d8379.json")
# No constant of either build was tuned on these.
SEEDS, MORE_SEEDS = range(2601, 2605), range(2601, 2609)
KEYS = ("goodput_bps", "link_up_s", "gain_db", "bound_db", "training_slots")

USUAL = "--frames 1000"
SLOW = "--tx 4 --rx 4 --rate 1M --snr 10 --latency 30ms --frames 3000"
SHIFTERS = "--tx-phase-bits 4 --rx-phase-bits 4"
CHAINS = "--tx-rf-chains all --rx-rf-chains all"
LINKS = {
    "default": USUAL,
    "weak": f"{USUAL} --snr -5",
    "single elements": f"{USUAL} --tx 1 --rx 1 --snr 15",
    "panels": "--frames 300 --tx 4x4 --rx 4x4 --snr 0",
    "impaired": f"{USUAL} --impairments all",
    "Doppler": f"{USUAL} --fading doppler --doppler 5k",
    "block fading": f"{USUAL} --fading block --coherence 200000",
    "blocker": f"{USUAL} --blockers start_s=0.8ms,duration_s=0.6ms,ramp_s=20us,loss_db=30",
    "CDL-C": "--frames 400 --cdl c --velocity 30,0,0 --carrier 28e9 --rate 100e6 --delay-spread 100e-9",
    "stored beams": f"{USUAL} --tx-codebook 16 --rx-codebook 16",
    "2-bit shifters": f"{USUAL} --tx-phase-bits 2 --rx-phase-bits 2",
    "nulling": f"{USUAL} --interferer azimuth_deg=35,power_db=10 --nulling",
    "fixed MCS": f"{USUAL} --mcs 8",
    **{name: f"{USUAL} --method {name}" for name in ("ievd", "mpg", "nsenga", "sector-sweep")},
    "latency, still": SLOW,
    "latency, blocker": f"{SLOW} --blockers start_s=2.5,duration_s=3,loss_db=30,ramp_s=0.001",
    **{f"latency, {f} Hz": f"{SLOW} --fading doppler --doppler {f}" for f in (1, 5, 20)},
    **{
        f"latency, all chains, {f} Hz": f"{SLOW} {CHAINS} --fading doppler --doppler {f}"
        for f in (1, 5, 20)
    },
    **{
        f"latency, shifters, {f} Hz": f"{SLOW} {SHIFTERS} --fading doppler --doppler {f}"
        for f in (1, 5, 20)
    },
}


def run(options: str, seed: int) -> dict[str, Any]:
    command = ["beamlink", "link", "--json", "--seed", str(seed), *options.split()]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    report = json.loads(subprocess.run(command, capture_output=True, env=one_thread).stdout)
    return {key: report[key] and float(f"{report[key]:.4g}") for key in KEYS} | {
        "gave_up": report["error"] is not None
    }


def measure(options: str) -> dict[str, Any]:
    """Each figure for each seed. The moving links that radios would run get more seeds."""
    seeds = MORE_SEEDS if "--doppler" in options and SLOW in options and "air" in options else SEEDS
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        runs = list(pool.map(lambda seed: run(options, seed), seeds))
    return {"options": options, "seeds": list(seeds)} | {k: [r[k] for r in runs] for k in runs[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="that a link's name must have")
    parser.add_argument("--record", type=Path, metavar="FILE", help="write the figures there")
    arguments = parser.parse_args()
    links = {
        f"{name}, {control}": f"{options} --control {control}"
        for name, options in LINKS.items()
        for control in ("ideal", "air")
        if control == "air" or CHAINS not in options
    }
    links = {name: links[name] for name in links if all(word in name for word in arguments.words)}
    if not links:
        parser.error(f"no link has all those words; the names are {'; '.join(LINKS)}")
    if arguments.record:
        lines = [f"{json.dumps(name)}: {json.dumps(measure(links[name]))}" for name in links]
        arguments.record.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return
    recorded = json.loads(RECORDED.read_text())
    print(f"{'link':34} {'Mb/s then':>10} {'now':>10}  ratio  gave up then, now")
    for name, options in links.items():
        # The release had one RF chain.
        runs = recorded[name.replace("all chains, ", "")], measure(options)
        then, now = (np.mean(each["goodput_bps"]) / 1e6 for each in runs)
        gave_up = (sum(each["gave_up"]) for each in runs)
        ratio = now / then if then else np.nan
        print(f"{name:34} {then:10.4g} {now:10.4g} {ratio:6.2f}", *gave_up, flush=True)


if __name__ == "__main__":
    main()
