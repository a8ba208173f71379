"""Whole links: their sample rate, and how soon new weights follow a training."""

import bisect
import itertools
from collections.abc import Callable
from typing import Any

from .. import _native
from ..blocks import FrameSettings
from ..common.errors import RunError
from ..link import Scenario, run_link
from ..link.flowgraph import LinkFlowgraph

_UNCODED = {"frame.modulation": "qpsk"}
_STREET = {"velocity_mps": (30, 0, 0), "carrier_hz": 28e9, "rate_hz": 1e8, "delay_spread_s": 1e-7}
_PANELS, _AIR = {"tx": "16x16", "rx": "16x16"}, {"control.mode": "air"}
_AT_5_HZ: dict[str, Any] = _AIR | {"control.latency_s": 0.03, "tx.elements": 4, "rx.elements": 4}
_AT_5_HZ |= {"channel": {"rate_hz": 1e6, "fading": "doppler", "doppler_hz": 5}}
EIGHT_USERS = "--users 8"
_DIGITAL = {"tx.rf_chains": "all", "rx.rf_chains": "all"}
# By the options of `beamlink link`: the scenario's changes, the two target ratios, and the samples
# for each second of --run. Fewer would show little but the first search and trainings.
USUAL_LINKS: dict[str, tuple[dict[str, Any], float | None, float | None, float]] = {
    "--method ievd --modulation qpsk": ({"method": "ievd", **_UNCODED}, 25, 35, 2e8),
    "the default": ({}, 14, 20, 2e8),
    "--snr 0": ({"snr_db": 0}, 8, 15, 1e8),
    "--tx 16x16 --rx 16x16": (_PANELS, 8, 15, 2e8),
    "--control air": (_AIR, 8, 15, 1e8),
    "--control air --tx 16x16 --rx 16x16": (_AIR | _PANELS, 4, 10, 1e8),
    "4×4 under air control at 1 MS/s, 30 ms and 5 Hz": (_AT_5_HZ, 4, 8, 2e7),
    "the same with all RF chains": (_AT_5_HZ | _DIGITAL, 4, 8, 2e7),
    "--fading doppler --doppler 5k": (
        {"channel": {"fading": "doppler", "doppler_hz": 5e3}},
        5,
        10,
        4e7,
    ),
    "--impairments all": ({"impairments": "all"}, 3, 5, 1e8),
    "CDL-C at 30 m/s": ({"channel": {"cdl": "c", **_STREET}}, 2, 5, 4e6),
    EIGHT_USERS: ({"users": 8}, None, None, 1e8),
}
SEEDS = (1, 2, 3, 4, 5)
# What a link on impaired radios, or under air control, takes to send its first frames, and a little more.
_MIN_SAMPLES = 600_000


def link(form: str, samples: int, elements: int = 8) -> float:
    """Samples a second with IEVD and uncoded QPSK, from test data to its check at the far end."""
    frames = max(samples // FrameSettings().frame_samples, 1)
    changes = {"form": form, "tx": elements, "rx": elements, "method": "ievd", **_UNCODED}
    return _rate(changes | {"schedule.frames": frames}, max_per=0.01)


def usual_link(name: str, samples: int, seed: int = SEEDS[0]) -> float:
    schedule = {"frames": 10**9, "stop_samples": max(samples, _MIN_SAMPLES)}
    return _rate(USUAL_LINKS[name][0] | {"seed": seed, "schedule": schedule}, max_per=0.25)


def by_seeds_in_turn(name: str, seconds: float) -> Callable[[int], float]:
    """The MCS that a seed's channel leads to changes the rate severalfold."""
    seeds, samples = itertools.cycle(SEEDS), round(USUAL_LINKS[name][3] * seconds)
    return lambda _: usual_link(name, samples, next(seeds))


def _rate(changes: dict[str, Any], max_per: float) -> float:
    report = run_link(Scenario().updated(changes))
    if report.error or report.frames_failed > max_per * report.frames:
        raise RunError(f"the measured link failed: {report.error or 'it lost frames'}")
    return report.samples / report.seconds


def training_delays(method: str, trainings: int) -> list[float]:
    """Seconds from each training's last sample, on its way into a receiver, to the command
    with the new weights, in the thread of a block. The link is fused, and trains for each frame.
    """
    watches = {direction: _native.stopwatch() for direction in ("forward", "reverse")}

    def add_watches(flowgraph: LinkFlowgraph) -> None:
        for direction, watch in watches.items():
            chain = getattr(flowgraph, direction)
            flowgraph.disconnect(chain.combine, chain.receiver)
            flowgraph.connect(chain.combine, watch, chain.receiver)
            flowgraph.msg_connect(flowgraph.controller, direction, watch, "command")

    schedule = {"frames": trainings, "retrain_frames": 1, "run_frames": 1, "patience": trainings}
    changes = {"form": "fused", "method": method, "snr_db": 20, "schedule": schedule, **_UNCODED}
    if error := run_link(Scenario().updated(changes), prepare=add_watches).error:
        raise RunError(f"the link with {method} failed: {error}")
    commands = sorted(itertools.chain(*map(_commands, watches.values())))
    return [
        came - passed
        for (_, before, _, passed), (_, kind, came, _) in itertools.pairwise(commands)
        if (before, kind) == ("slots", "frames")
    ]


def _commands(watch: Any) -> list[tuple[int, str, float, float]]:
    """Each one's sample time and kind, when it came, and when its last sample passed."""
    seconds, counts = zip(*watch.samples, strict=True) if watch.samples else ((), ())
    found, end = [], 0
    for came, message in watch.commands:
        command = _native.from_message(message)
        if command["kind"] != "stop":
            end += command["count"] * command["length"]
            passed = seconds[bisect.bisect_left(counts, end)]
            found.append((command["time"], command["kind"], came, passed))
    return found
