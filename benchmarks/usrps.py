"""The figures of docs/usrp.md, on the software USRP.

Usage: usrps.py [models] [gains] [faults] [processes] [streams] [fastest]

It keeps real time, so it needs a quiet machine, and `unshare` for its namespaces.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from network import Hosts

MODELS = ("b210", "x310", "n310", "n320", "x410")
CLEAN_BITS = 3.3  # about what that command carries in a symbol, to size a transfer
FIRST_COMMAND = (
    "--tx 2 --rx 2 --rate 250k --usrp-frequency 2.45GHz --usrp-tx-gain 30 --usrp-rx-gain 30"
)


def link(a: str, b: str, size: int, **changes: Any) -> dict[str, Any]:
    """The manual's first command. The report's `error` is None only if the file came whole."""
    words = FIRST_COMMAND.split()
    options = dict(zip(words[::2], words[1::2], strict=True))
    options |= {f"--{key.replace('_', '-')}": value for key, value in changes.items()}
    with tempfile.TemporaryDirectory() as folder:
        sent, got = Path(folder, "sent"), Path(folder, "got")
        sent.write_bytes(np.random.default_rng(size).bytes(size))
        options |= {"--send": sent, "--receive": got, "--radio": "usrp"}
        options |= {f"--usrp-{n}": f"type=beamlink_soft,model={d}" for n, d in (("a", a), ("b", b))}
        # A namespace with no network keeps UHD's device search on this machine.
        line = ["unshare", "-rn", "beamlink", "link", "--json", *itertools.chain(*options.items())]
        done = subprocess.run(list(map(str, line)), stdout=subprocess.PIPE, text=True)
        report = json.loads(done.stdout)
        assert report["error"] or got.read_bytes() == sent.read_bytes()
    return report


def summary(report: dict[str, Any]) -> str:
    counters = {name: count for name, count in report["radios"]["counters"].items() if count}
    loss_db = (report["bound_db"] or np.nan) - (report["gain_db"] or np.nan)
    return (
        f"{report['error'] or 'intact'}; {report['goodput_bps'] / 1e3:.0f} kbit/s over "
        f"{report['air_seconds']:.1f} s, {loss_db:.2f} dB below the bound, {counters}"
    )


def models() -> None:
    pairs = [*((model, model) for model in MODELS), ("b210", "n310")]
    for (a, b), rate, carrier in itertools.product(pairs, ("250k", "1M"), ("2.45GHz", "5.8GHz")):
        report = link(
            a,
            b,
            100_000 if rate == "250k" else 800_000,
            rate=rate,
            usrp_frequency=carrier,
            seed=301,
        )
        print(f"{a} to {b}, {rate}, {carrier}: {summary(report)}", flush=True)


def gains() -> None:
    for model, gain_db in itertools.product(("b210", "n320"), (0, 30, 60)):
        report = link(model, model, 500_000, usrp_rx_gain=gain_db, seed=302)
        ends = {name: levels["rx_gain_db"] for name, levels in report["radios"]["levels"].items()}
        print(f"{model} from {gain_db} dB to {ends}: {summary(report)}", flush=True)


def faults() -> None:
    """B overflows, and A is 10 ms late or underflows. AIR_S sets the length, and RATE the symbol rate."""
    rate_hz = float(os.environ.get("RATE", 1e6))
    size = round(CLEAN_BITS * rate_hz * float(os.environ.get("AIR_S", 60)) / 8)
    for fault in os.environ.get("FAULTS", "none overflow underflow late").split():
        devices = ["b210", "b210"]
        devices[fault == "overflow"] += f",{fault}_period_s=1" * (fault != "none")
        print(f"{fault}: {summary(link(*devices, size, seed=303, rate=rate_hz))}", flush=True)


def in_two_processes(model: str, rate_hz: float, seconds: float, seed: int) -> tuple[bool, str]:
    """Whether a file crosses at 85 % of the emulator's goodput with no outage, and the figures."""
    common = ["--tx", 2, "--rx", 2, "--rate", rate_hz]
    channel = ["--seed", seed]
    same = ["--control", "air", "--latency", "30ms", "--tx-rf-chains", 2, "--rx-rf-chains", 2]
    with tempfile.TemporaryDirectory() as folder:
        sent, got = Path(folder, "sent"), Path(folder, "got")

        def emulated_bps(size: float) -> float:
            sent.write_bytes(np.random.default_rng(seed).bytes(round(size)))
            line = ["beamlink", "link", "--json", "--send", sent, *common, *channel, *same]
            return json.loads(subprocess.check_output(list(map(str, line))))["goodput_bps"]

        emulator_bps = emulated_bps(seconds * emulated_bps(rate_hz) / 8)
        with Hosts(folder, common, channel, usrp=model) as hosts:
            hosts.start(["--send", sent], ["--receive", got])
            reports = hosts.reports(interrupt=False)
        a, is_whole = reports["a"], got.exists() and got.read_bytes() == sent.read_bytes()
    share = a["goodput_bps"] / emulator_bps
    faults = [{k: n for k, n in r["radios"]["counters"].items() if n} for r in reports.values()]
    return is_whole and share >= 0.85 and not a["outages"], (
        f"{a['error'] or 'intact'}; {share:.0%} of {emulator_bps / 1e6:.2f} Mbit/s over "
        f"{a['air_seconds']:.0f} s; {a['outage_s']:.2f} s of outage; {faults}"
    )


def processes() -> None:
    for seed in (2801, 2802):
        print(seed, in_two_processes("b210", 1e6, 60, seed)[1], flush=True)


def streams() -> None:
    """A file of 600 kB between two B210s in processes of their own, with all their impairments."""
    device = (
        "b210,gain_spread_db=2,drift_deg_s=1,late_every=40,underflow_every=50,overflow_every=60"
    )
    for seed, count in itertools.product(range(2811, 2816), (1, 2)):
        words = ["--tx", 2, "--rx", 2, "--rate", "250k", "--tdd-period", 65536, "--latency", 0.06]
        with tempfile.TemporaryDirectory() as folder:
            sent, got = Path(folder, "sent"), Path(folder, "got")
            sent.write_bytes(np.random.default_rng(seed).bytes(600_000))
            with Hosts(
                folder, [*words, "--streams", count], ["--snr", 25, "--seed", seed], device
            ) as hosts:
                hosts.start(
                    ["--send", sent, "--usrp-rx-gain", 50], ["--receive", got, "--usrp-rx-gain", 50]
                )
                a, b = hosts.reports(interrupt=False).values()
            is_intact = got.exists() and got.read_bytes() == sent.read_bytes()
        met = {
            key: a["radios"]["counters"][key] + b["radios"]["counters"][key]
            for key in ("late_bursts", "underflows", "overflows")
        }
        print(
            f"seed {seed}, --streams {count}: {'intact' if is_intact else a['error']}, "
            f"{a['streams']:.2f} streams, {a['goodput_bps'] / 1e3:.0f} kbit/s, {met}",
            flush=True,
        )


def fastest() -> None:
    """The rate rises until a model fails to hold it for 15 s."""
    for model in MODELS:
        for rate_hz in (1e6, 1.5e6, 2e6, 2.5e6, 3e6, 4e6):
            holds, figures = in_two_processes(model, rate_hz, 15, 2803)
            print(f"{model} at {rate_hz / 1e6:g}M: {figures}", flush=True)
            if not holds:
                break


if __name__ == "__main__":
    for part in (models, gains, faults, processes, streams, fastest):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{part.__name__}:", flush=True)
            part()
