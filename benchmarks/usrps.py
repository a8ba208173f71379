"""The figures of docs/usrp.md, on the software USRP. Usage: usrps.py [models] [gains] [faults]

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
        report = link(a, b, 100_000, rate=rate, usrp_frequency=carrier, seed=301)
        print(f"{a} to {b}, {rate}, {carrier}: {summary(report)}", flush=True)


def gains() -> None:
    for model, gain_db in itertools.product(("b210", "n320"), (0, 30, 60)):
        report = link(model, model, 500_000, usrp_rx_gain=gain_db, seed=302)
        ends = {name: levels["rx_gain_db"] for name, levels in report["radios"]["levels"].items()}
        print(f"{model} from {gain_db} dB to {ends}: {summary(report)}", flush=True)


def faults() -> None:
    """B overflows, and A is late or underflows. AIR_S sets the length, and RATE the symbol rate."""
    rate_hz = float(os.environ.get("RATE", 1e6))
    size = round(CLEAN_BITS * rate_hz * float(os.environ.get("AIR_S", 120)) / 8)
    for fault in os.environ.get("FAULTS", "none overflow underflow late").split():
        devices = ["n310", "n310"]
        devices[fault == "overflow"] += f",{fault}_period_s=1" * (fault != "none")
        print(f"{fault}: {summary(link(*devices, size, seed=303, rate=rate_hz))}", flush=True)


if __name__ == "__main__":
    for part in (models, gains, faults):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{part.__name__}:", flush=True)
            part()
