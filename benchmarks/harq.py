"""HARQ against plain ARQ, for docs/modem.md: python3 benchmarks/harq.py."""

from typing import Any

import numpy as np
from gnuradio import beamlink
from gnuradio.beamlink.mac.mcs import mcs_ladder, needed_snr_db
from gnuradio.beamlink.mac.settings import MCS, mcs_name

# The default coherence time is one frame, so each transmission has a fade of its own.
RAYLEIGH = {"tx": 1, "rx": 1, "snr_db": 15, "align_to_fading": True, "method.name": "ievd"}
RAYLEIGH |= {"channel.paths": 1, "channel.fading": "block", "frame.block": 32, "frame.pad": 0}


def goodputs(changes: dict[str, Any], seeds: range) -> np.ndarray:
    """In bits for each sample of air time."""
    scenarios = (beamlink.Scenario().updated(changes | {"seed": seed}) for seed in seeds)
    return np.array([beamlink.run_link(s).goodput_bps / s.channel.rate_hz for s in scenarios])


def rayleigh() -> None:
    """Each scheme's MCS is chosen on one seed, and then measured on four others."""
    nr = [step.fixed_mcs for step in mcs_ladder(beamlink.FrameSettings(harq=True))]
    schemes = {
        "ARQ, 802.11ad's ladder": ([*MCS.values()], False),
        "ARQ, NR's ladder": (nr, False),
        "HARQ": (nr, True),
    }
    print("scheme                  best MCS             bits a sample, for each seed")
    for scheme, (ladder, harq) in schemes.items():
        names = [mcs_name(*mcs) for mcs in ladder if needed_snr_db(*mcs) > 6]
        runs = {name: RAYLEIGH | {"frame.mcs": name, "frame.harq": harq} for name in names}
        trial = {"schedule.frames": 1500}
        best = max(runs, key=lambda name: goodputs(runs[name] | trial, range(1))[0])
        found = goodputs(runs[best] | {"schedule.frames": 4000}, range(501, 505))
        print(f"{scheme:23} {best:20} {found.mean():.3f}", np.round(found, 3), flush=True)


if __name__ == "__main__":
    rayleigh()
