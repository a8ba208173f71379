"""What several streams and several users carry under air control, for docs/mimo.md.

python3 benchmarks/multiplexing.py [--seeds FIRST COUNT] [NAME...]
"""

import argparse
import json
import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

DIGITAL = "--tx-rf-chains all --rx-rf-chains all"
RADIO = "--rate 1M --latency 30ms"
CELL = "--tx 16 --tx-rf-chains all --rx 2 --users 4"
LONG = "--frames 6000"
# Each is a link, and what is added to it for the two runs whose goodputs are compared.
PAIRS = {
    "8x8": (f"{DIGITAL} {LONG}", "--streams auto", ""),
    "4x4": (f"{DIGITAL} {LONG} --tx 4 --rx 4 --snr 20", "--streams auto", ""),
    "one-path": (f"{DIGITAL} {LONG} --paths 1", "--streams auto", ""),
    "4x4-radio": (
        f"{DIGITAL} {RADIO} --stop 8000000 --tx 4 --rx 4 --snr 20 --impairments all",
        "--streams auto",
        "",
    ),
    "one-path-radio": (
        f"{DIGITAL} {RADIO} --stop 8000000 --tx 4 --rx 4 --paths 1",
        "--streams auto",
        "",
    ),
    "4x4-1Hz": (
        f"{DIGITAL} {RADIO} --stop 8000000 --tx 4 --rx 4 --snr 20 --fading doppler --doppler 1",
        "--streams auto",
        "",
    ),
    "4x4-20Hz": (
        f"{DIGITAL} {RADIO} --stop 8000000 --tx 4 --rx 4 --snr 20 --fading doppler --doppler 20",
        "--streams auto",
        "",
    ),
    "hybrid": (f"{LONG} --tx 16 --rx 16 --tx-rf-chains 2 --rx-rf-chains 2", "--streams auto", ""),
    "sdma": (f"{CELL} --frames 16000", "--multiple-access sdma", ""),
    "sdma-up": (
        f"{CELL.replace('--users 4', '')} --users {';'.join(4 * ['traffic=up'])} --stop 20000000",
        "--multiple-access sdma",
        "",
    ),
    "sdma-radio": (
        f"{CELL} {RADIO} --impairments all --stop 15000000",
        "--multiple-access sdma",
        "",
    ),
    "sdma-20Hz": (
        f"{CELL} {RADIO} --fading doppler --doppler 20 --stop 12000000",
        "--multiple-access sdma",
        "",
    ),
    "sdma-hybrid": (
        "--tx 32 --tx-rf-chains 4 --rx 4 --users 4 --frames 12000",
        "--multiple-access sdma",
        "",
    ),
}


@cache
def run(options: str, seed: int) -> dict:
    command = f"beamlink link --control air --json --seed {seed} {options}".split()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        print(f"  failed: {' '.join(command)}: {done.stderr.strip()[-300:]}")
    return json.loads(done.stdout)


def goodput(report: dict) -> float:
    return report["goodput_bps"] + report["goodput_back_bps"]


def spread(values: list[float]) -> str:
    return f"{np.mean(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def compare(name: str, seeds: range, pool: ThreadPoolExecutor) -> str:
    link, *variants = PAIRS[name]
    new, old = (list(pool.map(run, [f"{link} {own}"] * len(seeds), seeds)) for own in variants)
    ratios = [goodput(a) / goodput(b) for a, b in zip(new, old, strict=True)]
    at_once = np.mean([report["streams"] * report["users_at_once"] for report in new])
    return f"{spread(ratios)} times the goodput, with {at_once:.2f} streams at once"


def in_turn(link: str, seeds: range, pool: ThreadPoolExecutor) -> str:
    """Four users together, as a share of the mean of what each gets alone."""

    def share(seed: int) -> float:
        together = run(f"{link} --users 4 --stop 20000000", seed)
        alone = [run(f"{link} --stop 8000000", user["seed"]) for user in together["users"]]
        return goodput(together) / np.mean(list(map(goodput, alone)))

    return f"{spread(list(pool.map(share, seeds)))} of the mean of each alone"


def blocked(seeds: range, pool: ThreadPoolExecutor) -> str:
    """The goodput of the other three, with the first user blocked for a second and without."""

    def change(seed: int) -> tuple[float, float]:
        blocker = {"start_s": 4, "duration_s": 1, "ramp_s": 1e-3, "loss_db": 60}
        users = [{"channel": {"blockers": [blocker | {"path": n} for n in range(4)]}}, {}, {}, {}]
        link = f"--tx 4 --rx 4 {RADIO} --stop 8000000"
        with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
            json.dump({"users": users}, file)
            file.flush()
            first, *others = run(f"{link} {file.name}", seed)["users"]
        free = run(f"{link} --users 4", seed)["users"][1:]
        ratios = [a["goodput_bps"] / b["goodput_bps"] for a, b in zip(others, free, strict=True)]
        return min(ratios), first["outage_s"]

    ratios, outages = zip(*pool.map(change, seeds), strict=True)
    return (
        f"the worst of the others has {spread(ratios)} of its goodput; outage {spread(outages)} s"
    )


def joining(seeds: range, pool: ThreadPoolExecutor) -> str:
    link = f"--users 8 --tx 4 --rx 2 {RADIO} --impairments all --stop 4000000"
    reports = list(pool.map(run, [link] * len(seeds), seeds))
    joined, up = (
        [max(user[key] or np.inf for user in report["users"]) for report in reports]
        for key in ("joined_s", "link_up_s")
    )
    return f"the last of eight joins after {spread(joined)} s, and has data after {spread(up)} s"


OTHERS = {
    "tdma": lambda *given: in_turn("", *given),
    "tdma-radio": lambda *given: in_turn(f"--tx 4 --rx 4 {RADIO}", *given),
    "blocked": blocked,
    "joining": joining,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(3001, 5))
    parser.add_argument("names", nargs="*", default=[*PAIRS, *OTHERS])
    arguments = parser.parse_args()
    seeds = range(arguments.seeds[0], sum(arguments.seeds))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for name in arguments.names:
            text = compare(name, seeds, pool) if name in PAIRS else OTHERS[name](seeds, pool)
            print(f"{name:<16}{text}", flush=True)
