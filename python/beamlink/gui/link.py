"""A link that never gives up, at a pace that may be changed as it runs."""

import threading
import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ..blocks import ScheduleSettings
from ..blocks.messages import Message
from ..errors import InputError
from ..link.flowgraph import LinkFlowgraph
from ..link.fused import runs_fused
from ..link.run import USUAL_FRAMES, run_link
from ..link.scene_start import once_the_link_is_up
from ..link.transfer import Transfer
from ..radios.zmq.settings import RemoteSettings
from ..reporting.score import Score
from ..scenarios.plan import make_plan
from ..scenarios.scenario import Scenario

USUAL_FRAME_RATE = 100
# At the usual frame rate, a dozen reports a second.
_BURST_FRAMES = 8
# What ends a link, each with the value that does not.
LIMITS = {"frames": None, "stop_samples": None, "patience": 2**62}


class LiveLink:
    """Of the schedule's LIMITS, only those in `limits` end it. Its frames still spread its time.

    `frame_rate` is in frames a second of the wall's clock; 0 is as fast as the link can go.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame_rate: float = USUAL_FRAME_RATE,
        limits: Collection[str] = (),
        remote: RemoteSettings | None = None,
    ) -> None:
        remote = remote or RemoteSettings()
        if remote.station:
            raise InputError("the window runs both stations, so it takes no --station")
        if not 0 <= frame_rate <= 1e9:
            raise InputError(f"--frame-rate is {frame_rate}; it must be 0 to 10^9 frames a second")
        scenario = once_the_link_is_up(scenario, run_link)
        schedule = scenario.schedule
        expected = schedule.frames or USUAL_FRAMES
        if frame_rate and schedule.run_frames == ScheduleSettings().run_frames:
            schedule = replace(schedule, run_frames=_BURST_FRAMES)
        schedule = schedule.updated({key: LIMITS[key] for key in LIMITS if key not in limits})
        self.plan = plan = make_plan(replace(scenario, schedule=schedule), frames=expected)
        self.score = Score(None)
        self.last_burst: Message = {}
        self._outage_time = 0
        self.reported_at = 0.0  # when the last report came, by time.monotonic()
        # A device's clock does not wait.
        self.frame_rate = 0 if scenario.radio_kind.on_devices else frame_rate
        self._paused = self._closed = False
        self._changed = threading.Condition()
        self._released_at = self._seconds = 0.0
        self._transfer = Transfer(None, None, plan.frame.frame_bytes, scenario.seed)
        self.flowgraph = LinkFlowgraph(
            plan,
            self._transfer.packets(),
            self._transfer.take,
            self._follow,
            remote,
            fused=runs_fused(scenario.form, plan, remote, records=False, hooked=False),
        )

    @property
    def fixed_because(self) -> str:
        """Why the channel and the SNR cannot be changed; empty if they can."""
        scenario = self.plan.scenario
        if not scenario.radio_kind.in_flowgraph:
            return f"With --radio {scenario.radio}, the channel is not this window's to change."
        if scenario.genie or scenario.true_taps:
            return "With --genie or --true-taps, the channel stays as the stations were told it."
        return ""

    @property
    def time(self) -> int:
        """Of the latest burst or search, in samples."""
        return int(max(self.last_burst.get("time", 0), self._outage_time))

    @property
    def paused(self) -> bool:
        return self._paused

    def start(self) -> None:
        self.flowgraph.medium.start(self.flowgraph.medium.offer())
        self._seconds = -time.monotonic()
        self.flowgraph.start()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._transfer.abandon()
        self.flowgraph.stop()
        self.flowgraph.medium.close()
        self.flowgraph.wait()
        if self._seconds < 0:
            self._seconds += time.monotonic()

    def set_pace(self, frame_rate: float, paused: bool = False) -> None:
        with self._changed:
            self.frame_rate, self._paused = frame_rate, paused
            self._changed.notify()

    def retrain(self, method: str | None = None) -> None:
        options = None if method is None else replace(self.plan.scenario.method, name=method)
        self.flowgraph.controller.loop.ask_for_training(options)

    def failure(self) -> Exception | None:
        return self.flowgraph.controller.error or self.flowgraph.failure()

    def totals(self) -> dict[str, Any]:
        """Once it is closed."""
        keys = ("frames", "frames_failed", "bytes_delivered", "trainings")
        return {key: getattr(self.score, key) for key in keys} | {"seconds": self._seconds}

    def _follow(self, event: Message) -> None:
        """In the controller's thread, which it holds between bursts."""
        self.score.add(event)
        if event["kind"] == "sent":
            self.last_burst = event
        elif event["kind"] in ("received", "outage"):
            self.reported_at, frames = time.monotonic(), event.get("count", _BURST_FRAMES)
            if event["kind"] == "outage":
                self._outage_time = event["time"]
            with self._changed:
                while not self._closed and (wait_s := self._wait_s(frames)) > 0:
                    self._changed.wait(min(wait_s, 60))
            self._released_at = time.monotonic()

    def _wait_s(self, frames: int) -> float:
        if self._paused:
            return float("inf")
        return self.frame_rate and self._released_at + frames / self.frame_rate - time.monotonic()
