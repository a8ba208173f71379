"""HARQ against plain ARQ, for docs/harq.md: python3 benchmarks/harq.py [rayleigh|latency]."""

import sys
from typing import Any

import numpy as np
from gnuradio import beamlink
from gnuradio.beamlink.mac.mcs import mcs_ladder, needed_snr_db
from gnuradio.beamlink.mac.settings import MCS, mcs_name

# The default coherence time is one frame, so each transmission has a fade of its own.
RAYLEIGH = {"tx": 1, "rx": 1, "snr_db": 15, "align_to_fading": True, "method.name": "ievd"}
RAYLEIGH |= {"channel.paths": 1, "channel.fading": "block", "frame.block": 32, "frame.pad": 0}
USRP_LIKE = {"tx": 4, "rx": 4, "snr_db": 10, "channel.rate_hz": 1e6, "schedule.frames": 3000}
USRP_LIKE |= {"control.mode": "air", "control.latency_s": 0.03}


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


def latency() -> None:
    """Mb/s under air control with a USRP's latency, as the mean of four seeds."""
    chains = {"tx.rf_chains": "all", "rx.rf_chains": "all"}
    arq = {"frame.harq": False}
    links = {"one chain, ARQ": arq, "one chain, HARQ": {}}
    links |= {"all chains, ARQ": chains | arq, "all chains, HARQ": chains}
    print("                  still  1 Hz  5 Hz 20 Hz")
    for name, link in links.items():
        fadings = [
            {},
            *({"channel.fading": "doppler", "channel.doppler_hz": f} for f in (1, 5, 20)),
        ]
        means = [goodputs(USRP_LIKE | link | fading, range(511, 515)).mean() for fading in fadings]
        print(f"{name:17}", *(f"{mean:5.2f}" for mean in means), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rayleigh, latency)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
