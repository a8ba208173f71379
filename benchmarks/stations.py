"""The figures of docs/stations.md. Usage: stations.py L_ROOM_JSON [PART...]

The parts are room, static, latency, start, loss and usrp. None of the seeds was used to set a
constant. `usrp` keeps real time, so it needs a quiet machine, and `unshare` for its namespaces.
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
from gnuradio import beamlink

SEEDS = range(701, 721)
BLOCKER = "start_s=4ms,duration_s=4ms,ramp_s=0.2ms,loss_db=30"


def link(folder: Path, size: int, both_ways: bool = False, **changes: Any) -> beamlink.LinkReport:
    """run_link checks each packet against the one sent, so a report with no error is intact."""
    (folder / "data").write_bytes(np.random.default_rng(size).bytes(size))
    scenario = beamlink.Scenario().updated(changes)
    back = folder / "data" if both_ways else None
    report = beamlink.run_link(scenario, folder / "data", send_back=back)
    if report.error:
        print(f"  failed: {report.error}")
    return report


def room(folder: Path, rays: str) -> None:
    cases = {
        "plain": {},
        "impaired": {"impairments": "all"},
        "blocked": {"channel.blockers": BLOCKER, "schedule.pace_samples": 1},
    }
    for name, case in cases.items():
        r = link(
            folder,
            5_000_000,
            True,
            control="air",
            snr_db=0,
            seed=SEEDS[0],
            **{"channel.rays": rays},
            **case,
        )
        print(
            f"{name}: {r.bytes_delivered} + {r.bytes_delivered_back} bytes, side channel {r.side_channel_bytes}, "
            f"{(r.goodput_bps + r.goodput_back_bps) / 1e9:.2f} Gbit/s, control {r.control_share:.1%}, "
            f"PER {r.frames_failed / r.frames:.1%}"
        )


def static(folder: Path, rays: str) -> None:
    cases = [
        {"channel.rays": rays, "snr_db": 0},
        *({"snr_db": 10 * (seed % 2)} for seed in SEEDS[1:]),
    ]
    for seed, case in zip(SEEDS, cases, strict=True):
        ideal, air = (
            link(folder, 5_000_000, control=mode, seed=seed, **case) for mode in ("ideal", "air")
        )
        print(
            f"seed {seed}, {case['snr_db']} dB: air has {air.goodput_bps / ideal.goodput_bps:.1%} of the goodput, "
            f"and {(air.gain_db or 0) - (ideal.gain_db or 0):+.2f} dB of gain; control {air.control_share:.1%}"
        )


def latency(folder: Path, rays: str) -> None:
    for mode, seed in itertools.product(("ideal", "air"), SEEDS[:4]):
        common = {"tx": 4, "rx": 4, "channel.rate_hz": 2e6, "seed": seed}
        size = round(link(folder, 5_000_000, control=mode, **common).goodput_bps * 10 / 8)
        none, late = (
            link(folder, size, control={"mode": mode, "latency_s": s}, **common) for s in (0, 0.03)
        )
        print(f"{mode}: {late.goodput_bps / none.goodput_bps:.1%} over {none.air_seconds:.1f} s")


def start(folder: Path, rays: str) -> None:
    common = {"control": "air", "snr_db": 0, "channel.rate_hz": 1e6, "impairments": "all"}
    print(
        "up after",
        [round(link(folder, 1000, seed=seed, **common).link_up_s or -1, 2) for seed in SEEDS],
        "s",
    )


def loss(folder: Path, rays: str) -> None:
    for seed in SEEDS[:3]:
        clean, lossy = (
            link(
                folder,
                1_000_000,
                True,
                tx=4,
                rx=4,
                seed=seed,
                control={"mode": "air", "loss": share},
            )
            for share in (0, 0.2)
        )
        print(f"seed {seed}: {lossy.goodput_bps / clean.goodput_bps:.0%} of the goodput")


def usrp(folder: Path, rays: str) -> None:
    for case in os.environ.get("CASES", "2:2e6:15 4:1e6:10").split():
        elements, rate_hz, snr_db = map(float, case.split(":"))
        common = {
            "tx": int(elements),
            "rx": int(elements),
            "channel.rate_hz": rate_hz,
            "snr_db": snr_db,
        }
        size = round(
            link(folder, 1_000_000, **common).goodput_bps * float(os.environ.get("AIR_S", 30)) / 8
        )
        emulated = link(folder, size, **common)
        words = ["--tx", common["tx"], "--rx", common["rx"], "--rate", rate_hz]
        a, b = two_processes(folder, words, snr_db)
        print(
            f"{case}: {a['goodput_bps'] / 1e6:.2f} of {emulated.goodput_bps / 1e6:.2f} Mbit/s, "
            f"{a['goodput_bps'] / emulated.goodput_bps:.0%}, over {a['air_seconds']:.1f} s; "
            f"A {a['radios']['counters']}, B {b['radios']['counters']}; {a['error']}, {b['error']}"
        )


def two_processes(folder: Path, words: list[Any], snr_db: float) -> list[dict[str, Any]]:
    def run(*more: Any) -> subprocess.Popen[str]:
        # A namespace with no network keeps UHD's device search on this machine.
        line = ["unshare", "-rn", "beamlink", *more, *words, "--json"]
        return subprocess.Popen(list(map(str, line)), stdout=subprocess.PIPE, text=True)

    name = f"bench-{os.getpid()}"
    radio = ["--radio", "usrp", "--usrp-frequency", "2.45G", "--usrp-tx-gain", 20]
    device = f"type=beamlink_soft,air={name}"
    with run("emulator", "--air", name, "--snr", snr_db) as air:
        try:
            b = run("station", "b", *radio, "--usrp-b", device, "--receive", folder / "got")
            a = run("station", "a", *radio, "--usrp-a", device, "--send", folder / "data")
            reports = [json.loads(station.communicate()[0]) for station in (a, b)]
        finally:
            air.terminate()
    assert reports[1]["error"] or (folder / "got").read_bytes() == (folder / "data").read_bytes()
    return reports


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for part in (room, static, latency, start, loss, usrp):
            if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
                print(f"{part.__name__}:", flush=True)
                part(Path(scratch), sys.argv[1])
