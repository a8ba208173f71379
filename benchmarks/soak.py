"""Keeps a live link busy for a long time, or starts and stops it over and over.

    scripts/with-build python3 benchmarks/soak.py run [--samples 1e9] [--form F] [--method M]
    scripts/with-build python3 benchmarks/soak.py restarts [--count 200]

It exits 1 if memory grew, the link stalled or hung, or a packet was not the one sent.
"""

import argparse
import faulthandler
import gc
import itertools
import mmap
import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import beamlink
from gnuradio.beamlink.channels.rays import DEFAULT_RATE_HZ
from gnuradio.beamlink.link.flowgraph import LinkFlowgraph, pdu_sink
from gnuradio.beamlink.scenarios.plan import make_plan

BLOCKAGE_PERIOD = 20_000_000  # samples
MAX_GROWTH_MB = 10
MAX_PAUSE_S = 30
HANG_S = 180


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def soak_scenario(samples: int, form: str, method: str) -> beamlink.Scenario:
    """8×8 with four fading paths. In each period one is blocked, and in every fifth all are."""
    period_s = BLOCKAGE_PERIOD / DEFAULT_RATE_HZ
    blockers = [
        {"start_s": (i + 0.25) * period_s}
        | (
            {"duration_s": period_s / 10, "loss_db": 60, "width_deg": 180}
            if i % 5 == 1
            else {"duration_s": period_s / 4, "loss_db": 30, "path": i % 2}
        )
        for i in range(-(-samples // BLOCKAGE_PERIOD))
    ]
    return beamlink.Scenario().updated(
        {
            "form": form,
            "method": method,
            "snr_db": 5,
            "seed": 1,
            "channel": {"fading": "doppler", "doppler_hz": 200, "blockers": blockers},
            "schedule": {"stop_samples": samples, "patience": 10**6},
        }
    )


class Witness:
    """Taps the packets at both ends, apart from the link's own check, and watches the process."""

    def __init__(self) -> None:
        self.compared_bytes = self.wrong_packets = 0
        self.longest_pause_s = 0.0
        self.memory: list[tuple[int, float]] = []  # (samples, MB), a hundred times or so
        self._sent: deque[bytes] = deque()
        self._received: deque[bytes] = deque()
        self._taps = pdu_sink(self._sent.append), pdu_sink(self._received.append)
        self._moved = (0, time.monotonic())

    def attach(self, flowgraph: Any) -> None:
        self._air = flowgraph.controller.loop.air
        self._stride = flowgraph.plan.schedule.stop_samples // 100
        ends = (flowgraph.controller, flowgraph.b.receiver)
        for block, tap in zip(ends, self._taps, strict=True):
            flowgraph.msg_connect(block, "packets", tap, "packets")

    def look(self, _score: Any = None) -> None:
        while self._sent and self._received:
            packet = self._received.popleft()
            self.wrong_packets += packet != self._sent.popleft()
            self.compared_bytes += len(packet)
        samples, now = self._air.samples, time.monotonic()
        self.longest_pause_s = max(self.longest_pause_s, now - self._moved[1])
        if samples > self._moved[0]:
            self._moved = samples, now
        if not self.memory or samples >= self.memory[-1][0] + self._stride:
            self.memory.append((samples, resident_mb()))

    def finish(self) -> None:
        self.look()
        self.wrong_packets += len(self._received)


def run(samples: int, form: str, method: str) -> list[str]:
    """Prints the figures, and returns what went wrong."""
    witness, cpu_s = Witness(), time.process_time()
    report = beamlink.run_link(
        soak_scenario(samples, form, method), progress=witness.look, prepare=witness.attach
    )
    witness.finish()
    # Queues and caches fill in the first part.
    at, sizes = np.transpose(witness.memory)
    early, late = sizes[at <= max(report.samples / 4, at[0])].max(), sizes.max()
    print(
        f"{form}, {method}: {report.samples:,} samples in {time.process_time() - cpu_s:.0f} CPU s"
    )
    print(
        f"  {report.trainings:,} trainings; {report.frames_failed:,} of {report.frames:,} frames lost"
    )
    print(f"  {witness.compared_bytes:,} bytes compared; {witness.wrong_packets} packets wrong")
    print(f"  most memory: {early:.1f} MB in the first quarter, {late:.1f} MB in all")
    print(f"  longest pause: {witness.longest_pause_s:.1f} s")
    faults = {
        f"the link failed: {report.error}": report.error,
        "no packet arrived": not witness.compared_bytes,
        "a packet was not the one sent": witness.wrong_packets,
        "a command was late": report.late_commands,
        "memory grew": late - early > MAX_GROWTH_MB,
        "the link stalled": witness.longest_pause_s > MAX_PAUSE_S,
    }
    return [fault for fault, happened in faults.items() if happened]


KINDS: list[dict[str, Any]] = [
    {"form": "elements", "method": "ievd"},
    {"form": "fused", "method": "auto"},
    {"form": "elements", "method": "mpg", "tx": 20, "channel": {"fading": "block"}},
    {"form": "elements", "method": "auto", "tx": 2, "rx": 2, "impairments": "all"},
    {"form": "fused", "method": "sector-sweep", "frame": {"coding": "conv"}},
]


def start_and_stop(kind: dict[str, Any], rng: np.random.Generator) -> tuple[float, int]:
    """Stops at once, after a random time, or after a random number of events; and every other
    time does so twice. Returns the longest that stopping took, and the events before it."""
    scenario = beamlink.Scenario().updated(kind | {"snr_db": 20, "seed": int(rng.integers(1000))})
    events, happened = [], threading.Event()
    wanted = rng.integers(1, 8)

    def on_event(event: dict[str, Any]) -> None:
        events.append(event["kind"])
        if len(events) >= wanted or event["kind"] == "ended":
            happened.set()

    flowgraph = LinkFlowgraph(
        make_plan(scenario),
        itertools.repeat(bytes(5000)),
        lambda _: None,
        on_event,
        beamlink.RemoteSettings(),
        fused=scenario.form == "fused",
    )
    longest = 0.0
    for again in range(rng.integers(1, 3)):
        flowgraph.start()
        moment = rng.integers(2 if again else 4)
        if moment == 1:
            time.sleep(10 ** rng.uniform(-4, -1))
        elif moment > 1:
            happened.wait()
            time.sleep(rng.uniform(0, 0.003))
        began = time.monotonic()
        flowgraph.stop()
        flowgraph.wait()
        longest = max(longest, time.monotonic() - began)
    return longest, len(events)


def restarts(count: int) -> list[str]:
    rng, stops, held = np.random.default_rng(1), [], []
    for kind in itertools.islice(itertools.cycle(KINDS), count):
        # A hang may hold the interpreter's lock, so only this can end it.
        faulthandler.dump_traceback_later(HANG_S, exit=True)
        stops.append(start_and_stop(kind, rng))
        gc.collect()
        counts = (len(list(Path("/proc/self", part).iterdir())) for part in ("task", "fd"))
        held.append((resident_mb(), *counts))
    faulthandler.cancel_dump_traceback_later()
    seconds, events = np.transpose(stops)
    print(f"{count} links started and stopped, {np.sum(events == 0)} before their first event")
    print(
        f"  stopping took {np.median(seconds):.3f} s in the median, {seconds.max():.2f} s at most"
    )
    first, last = held[min(2 * len(KINDS), count) - 1], held[-1]
    for name, before, after in zip(("MB", "threads", "open files"), first, last, strict=True):
        print(f"  {name}: {before:.0f} after two of each kind, {after:.0f} at the end")
    return ["files were left open"] if last[2] > first[2] else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("run", "restarts"))
    parser.add_argument("--samples", type=float, default=1e9)
    parser.add_argument("--form", choices=("fused", "elements"), default="fused")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--count", type=int, default=200)
    options = parser.parse_args()
    if options.samples < 1e6 or options.count < 1:
        parser.error("it takes at least 1e6 samples, and a count of at least 1")
    if options.what == "run":
        faults = run(int(options.samples), options.form, options.method)
    else:
        faults = restarts(options.count)
    sys.exit("; ".join(faults) or None)


if __name__ == "__main__":
    main()
