"""Whole links: their sample rate, and how soon new weights follow a training."""

import bisect
import itertools
from typing import Any

from .. import _native
from ..blocks import FrameSettings
from ..errors import RunError
from ..link import Scenario, run_link
from ..link.flowgraph import LinkFlowgraph

_UNCODED = {"frame.modulation": "qpsk"}


def link(form: str, samples: int, elements: int = 8, method: str = "ievd") -> float:
    """Samples a second, training's included, from test data to its check at the far end."""
    # Link adaptation starts with short bursts, and then gives up some frames for a higher MCS.
    least_frames, most_per = (10_000, 0.25) if method == "auto" else (1, 0.01)
    frames = max(samples // FrameSettings().frame_samples, least_frames)
    changes = {"form": form, "tx": elements, "rx": elements, "method": method}
    changes |= {} if method == "auto" else _UNCODED
    report = run_link(Scenario().updated({"schedule": {"frames": frames}, **changes}))
    if report.error or report.frames_failed > most_per * frames:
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
