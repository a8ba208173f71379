"""What shows a link as it runs: status lines, a file of metrics, and the control socket."""

import contextlib
import copy
import json
import sys
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from ..blocks.messages import Message
from ..common.compat import release_free_memory
from ..config.settings import Settings, option
from ..files import GrowingFile
from ..radios.interface import Port
from ..reporting.report import scaled_time
from ..reporting.score import Score
from ..reporting.status import HEADING, Status, StatusMeter, Totals, stations_of, status_line
from ..scenarios.station_plan import StationPlan
from .control_socket import ControlServer
from .live_control import LiveControl
from .station import Station

USUAL_INTERVAL_S = 1.0
_LINES_UNDER_A_HEADING = 20
_POLLS_BETWEEN_RELEASES = 50
_LINK_STATES = {
    "up": "the link is up",
    "down": "the link is down; searching",
    "restarted": "the far station has started again",
}


@dataclass(frozen=True)
class MonitorSettings(Settings):
    """How to watch a running link. These settings change no result, so no scenario holds them."""

    status_s: float | None = option(
        None,
        "Print a status line on stderr at this interval, in seconds; 0 means never. Default: 1 on "
        "a terminal.",
        least=0,
        most=86400,
        unit="s",
    )
    metrics: str | None = option(
        None, "Write the status to this file as the link runs, as JSON Lines.", metavar="FILE.jsonl"
    )
    socket: str | None = option(
        None,
        "Accept `beamlink control` and `beamlink gui --attach` at this Unix socket. Only your "
        "user account can reach it.",
        metavar="SOCKET",
    )


def say(text: str) -> None:
    """Prints on stderr, above any progress bar. A closed terminal must not end the link."""
    with contextlib.suppress(OSError, ValueError):
        tqdm.write(text, file=sys.stderr)
        sys.stderr.flush()


def link_news(event: Message, rate_hz: float) -> str:
    """The line for a `link` event, with the time of day and the time on the link's clock."""
    now = time.time()
    of_day = f"{time.strftime('%H:%M:%S', time.localtime(now))}.{int(now % 1 * 1000):03d}"
    whose = f", user {event['user']}" if "user" in event else ""
    return (
        f"station {event['station']}{whose}: {_LINK_STATES[event['state']]} "
        f"({of_day}, {scaled_time(event['time'] / rate_hz)} on the link's clock)"
    )


def score_of_all(scores: Sequence[Score]) -> Score:
    """For a progress bar: the first user's score, with the frames and bytes of all users."""
    whole = copy.copy(scores[0]) if scores[1:] else scores[0]
    for key in ("frames", "frames_failed", "bytes_delivered") * (whole is not scores[0]):
        setattr(whole, key, sum(getattr(score, key) for score in scores))
    return whole


class Monitor(contextlib.ExitStack):
    """Gives status lines, metrics and the control socket for a running link.

    Enter it before any long work, so that a bad file name is refused early. Then call attach(),
    start(), poll() ten times a second, and finish().
    """

    def __init__(self, settings: MonitorSettings) -> None:
        super().__init__()
        self._settings = settings
        self._interval_s = settings.status_s or USUAL_INTERVAL_S
        self._metrics = (
            None if settings.metrics is None else GrowingFile(settings.metrics, "metrics")
        )
        self._server: ControlServer | None = None
        self._meter: StatusMeter | None = None
        self._told, self._lines, self._due_s = Totals(), 0, 0.0
        self._recent = deque([Totals()], maxlen=10)
        self._polls = 0

    def __enter__(self) -> "Monitor":
        if self._settings.socket is not None:
            self._server = self.enter_context(ControlServer(self._settings.socket))
        if self._metrics:
            self.callback(self._metrics.close)
        return self

    def attach(
        self,
        flowgraph: Any,
        plan: StationPlan,
        macs: Sequence[Any],
        stations: Sequence[Station],
        ports: Mapping[str, Port],
        score: Score,
    ) -> None:
        """Observes a link, and shows the station whose MAC is the first of `macs`.

        `stations` are in the same order. For an access point it shows each user, and ignores
        `score`.
        """
        if not (self._settings.status_s or self._metrics or self._server):
            return
        loops = stations_of(macs[0].loop)
        port, rate_hz = ports.get(loops[min(loops)].name), plan.scenario.channel.rate_hz

        def late_commands() -> int:
            return sum(station.late_commands() for station in stations)

        self._meter = meter = StatusMeter(macs[0].loop, score, port, rate_hz, late_commands)
        observers = [meter.add]
        if self._server:
            self._control = LiveControl(plan, macs[0], port, self._last_second)
            for user, sink in self._control.sinks.items():
                # It shows what B receives, or else what the only station in this process does.
                receiver = stations[min(user or 1, len(stations) - 1)].receiver
                flowgraph.msg_connect(receiver, "symbols", sink, "packets")
            observers.append(self._control.add)
        for mac in macs:
            mac.observers += observers

    def start(self) -> None:
        self._due_s = time.monotonic() + self._interval_s
        if self._metrics:
            self._metrics.open()
        if self._server:
            self._server.serve(self._control.answer)

    def poll(self) -> None:
        self._polls += 1
        if self._polls % _POLLS_BETWEEN_RELEASES == 0:
            # Each search leaves freed buffers behind, which would add up over hours.
            release_free_memory()
        if self._server and self._meter:
            self._recent.append(self._meter.totals())
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = max(self._due_s + self._interval_s, now_s)
            self._tell(prints=True)

    def finish(self) -> None:
        """Reports the last interval. A terminal is spared that line, as the report follows."""
        self._tell(prints=not sys.stderr.isatty())

    def _last_second(self) -> Status:
        assert self._meter
        return self._meter.status(self._recent[0], self._meter.totals())

    def _tell(self, prints: bool) -> None:
        if not self._meter:
            return
        before, self._told = self._told, self._meter.totals()
        status = self._meter.status(before, self._told)
        if self._metrics:
            self._metrics.write(json.dumps(status, allow_nan=False) + "\n")
        if self._settings.status_s and prints:
            rows = status_line(status)
            say(f"{HEADING}\n" * (self._lines == 0) + rows)
            self._lines += rows.count("\n") + 1
            self._lines *= self._lines < _LINES_UNDER_A_HEADING
