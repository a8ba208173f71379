"""The link behind the window. It never gives up, and its frame rate can change as it runs."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ..blocks import ScheduleSettings
from ..blocks.messages import Message
from ..common.errors import InputError
from ..common.shapes import Complexes
from ..link.flowgraph import LinkFlowgraph
from ..link.fused import runs_fused
from ..link.run import USUAL_FRAMES, run_link
from ..link.scene_start import once_the_link_is_up
from ..link.user_links import Files, open_links
from ..mac.station import State
from ..radios.zmq.settings import RemoteSettings
from ..reporting.score import Score
from ..reporting.status import Status, StatusMeter, Totals
from ..scenarios.plan import make_plan
from ..scenarios.scenario import Scenario

USUAL_FRAME_RATE = 100
# At the usual frame rate, a dozen reports a second.
_BURST_FRAMES = 8
# In shorter bursts than this, the soundings and the fields would cost more than streams gain.
_BURST_FRAMES_WITH_STREAMS = 48
# What ends a link, each with the value that does not.
LIMITS = {"frames": None, "stop_samples": None, "patience": 2**62}


class LiveLink:
    """A link that runs until closed, or until one of the schedule's LIMITS named in `limits`.

    `frame_rate` is in frames a second of the wall's clock; 0 is as fast as the link can go.
    With an access point, `score`, `last_burst`, `last_report` and `symbols` are of the user at
    `place` in `plans`.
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
            has_streams = schedule.streams != "1" or schedule.multiple_access == "sdma"
            frames = _BURST_FRAMES_WITH_STREAMS if has_streams else _BURST_FRAMES
            schedule = replace(schedule, run_frames=frames)
        schedule = schedule.updated({key: LIMITS[key] for key in LIMITS if key not in limits})
        scenario, no_files = replace(scenario, schedule=schedule), Files(None, None, None, None)
        plan, self._links = open_links(
            contextlib.ExitStack(),
            scenario,
            no_files,
            lambda _: make_plan(scenario, frames=expected),
        )
        self.plan, self.plans, self.place = plan, [link.plan for link in self._links], 0
        self.scores = [Score(None) for _ in self.plans]
        # Of each user's first stream, by the kind of event.
        self._latest: list[dict[str, Message]] = [{} for _ in self.plans]
        self._time = self._unpaced = 0
        self.reported_at = 0.0  # when the last report came, by time.monotonic()
        # A device's clock does not wait.
        self.frame_rate = 0 if scenario.radio_kind.on_devices else frame_rate
        self._paused = self._closed = False
        self._changed = threading.Condition()
        self._released_at = self._seconds = 0.0
        first, *others = (link.traffic() for link in self._links)
        self.flowgraph = LinkFlowgraph(
            plan,
            first.packets,
            first.take_packet,
            self._follow,
            remote,
            fused=runs_fused(scenario.form, plan, remote, records=False, hooked=False),
            packets_back=first.packets_back,
            take_packet_back=first.take_packet_back,
            others=others,
        )
        self._meter: StatusMeter | None = None
        self._past = deque([(0.0, Totals())])
        if plan.users or plan.multiplexes:
            loop, rate_hz = self.flowgraph.controller.loop, scenario.channel.rate_hz
            self._meter = StatusMeter(loop, self.score, None, rate_hz, lambda: 0)

    @property
    def score(self) -> Score:
        return self.scores[self.place]

    @property
    def last_burst(self) -> Message:
        return self._latest[self.place].get("sent", {})

    @property
    def last_report(self) -> Message:
        return self._latest[self.place].get("received", {})

    @property
    def symbols(self) -> deque[Complexes]:
        return self.flowgraph.user_symbols[self.place]

    @property
    def has_finished(self) -> bool:
        """Whether an access point's user has no traffic left."""
        return self.flowgraph.controller.loop.stations[self.place + 1].state is State.CLOSED

    def status(self, seconds: float) -> Status | None:
        """Of each user and stream, over that much of the wall's clock. A plain link has none."""
        if not self._meter:
            return None
        past, now = self._past, self._meter.totals()
        if now.counts != past[-1][1].counts or not self._paused:
            past.append((time.monotonic(), now))
        while len(past) > 1 and past[1][0] < past[-1][0] - seconds:
            past.popleft()
        return self._meter.status(past[0][1], past[-1][1])

    @property
    def fixed_because(self) -> str:
        """Why the channel and the SNR cannot be changed; empty if they can."""
        scenario = self.plan.scenario
        if not scenario.radio_kind.in_flowgraph:
            return f"With --radio {scenario.radio}, this window cannot change the channel."
        if scenario.genie or scenario.true_taps:
            return "With --genie or --true-taps, the channel cannot be changed."
        return ""

    @property
    def time(self) -> int:
        """Of the latest burst or search, in samples."""
        return self._time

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
        for link in self._links:
            link.forward.abandon()
            link.back.abandon()
        self.flowgraph.stop()
        self.flowgraph.medium.close()
        self.flowgraph.wait()
        if self._seconds < 0:
            self._seconds += time.monotonic()

    def set_speed(self, frame_rate: float, paused: bool = False) -> None:
        with self._changed:
            self.frame_rate, self._paused = frame_rate, paused
            self._changed.notify()

    set_pace = set_speed  # the released name

    def retrain(self, method: str | None = None) -> None:
        options = None if method is None else replace(self.plan.scenario.method, name=method)
        self.flowgraph.controller.loop.ask_for_training(options)

    def failure(self) -> Exception | None:
        return self.flowgraph.controller.error or self.flowgraph.failure()

    def totals(self) -> dict[str, Any]:
        """Once it is closed."""
        keys = ("frames", "frames_failed", "bytes_delivered", "trainings")
        each = [{key: getattr(score, key) for key in keys} for score in self.scores]
        totals: dict[str, Any] = {key: sum(own[key] for own in each) for key in keys}
        if self.plan.users:
            totals["users"] = [{"user": user} | own for user, own in enumerate(each, 1)]
        return totals | {"seconds": self._seconds}

    def _follow(self, event: Message) -> None:
        """In the controller's thread, which it holds between bursts."""
        kind, place = event["kind"], event.get("user", 1) - 1
        self.scores[place].add(event)
        if self._meter:
            self._meter.add(event)
        if kind in ("sent", "received") and not event.get("stream"):
            self._latest[place][kind] = event
        if kind in ("sent", "sent_back", "outage"):
            self._time = max(self._time, int(event["time"]))
        if kind in ("received", "received_back", "outage"):
            self.reported_at = time.monotonic()
            self._unpaced += event.get("count", _BURST_FRAMES)
            # A burst's bytes come with its last stream, and the views should have them first.
            if event.get("stream", 0) + 1 < event.get("streams", 1):
                return
            frames, self._unpaced = self._unpaced, 0
            with self._changed:
                while not self._closed and (wait_s := self._wait_s(frames)) > 0:
                    self._changed.wait(min(wait_s, 60))
            self._released_at = time.monotonic()

    def _wait_s(self, frames: int) -> float:
        if self._paused:
            return float("inf")
        return self.frame_rate and self._released_at + frames / self.frame_rate - time.monotonic()
