"""The outage of examples/scenarios/handset.yaml, at the default resolution and at a third of it.

Usage: scenes.py [RATE [CONTROL]]
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from gnuradio import beamlink

HANDSET = Path(__file__).resolve().parents[1] / "examples/scenarios/handset.yaml"
SEEDS = range(2901, 2905)


def outages_ms(rate_hz: float, control: str, seed: int) -> tuple[float, float]:
    changes = {"channel.rate_hz": rate_hz, "control.mode": control, "seed": seed}
    scenario = beamlink.load_scenario(HANDSET).updated(changes)
    usual = beamlink.run_link(scenario)
    assert usual.resolution_s
    finer = beamlink.run_link(scenario.updated({"schedule.resolution_s": usual.resolution_s / 3}))
    return 1e3 * usual.outage_s, 1e3 * finer.outage_s


if __name__ == "__main__":
    for rate, control in itertools.product(
        sys.argv[1:2] or ("2e6", "1.76e9"), sys.argv[2:] or ("ideal", "air")
    ):
        found = np.array([outages_ms(float(rate), control, seed) for seed in SEEDS])
        moved = np.abs(found[:, 1] / found[:, 0] - 1).max()
        print(
            f"{rate}, {control}: {found.mean(axis=0).round()} ms; a seed moved by up to {moved:.0%}",
            flush=True,
        )
