"""How a link is doing now: the figures of --status, --metrics and the control socket."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..blocks.messages import Message
from ..mac.access_point import AccessPoint
from ..mac.station import State, Station
from ..radios.interface import Port
from .score import Score
from .traffic_counts import WAYS, Counts, TrafficCounts, traffic_figures

METRICS_VERSION = 1
Status = dict[str, Any]
_STATES = {State.SEARCHING: "searching", State.JOINING: "joining", State.CONNECTED: "up"}
# An access point's state is the first of these that any of its users is in.
_BEST_STATES = ("up", "outage", "joining", "searching", "closed")
_SINES = np.linspace(-1, 1, 361)


class Totals(NamedTuple):
    """Counts since the start of the run."""

    busy_samples: int = 0
    counts: Counts = {}
    late: int = 0


def stations_of(loop: Station | AccessPoint) -> Mapping[int, Station]:
    """A MAC's Station for each far station, by user number, which is 0 without an access point."""
    return loop.stations if isinstance(loop, AccessPoint) else {loop.peer.number: loop}


class StatusMeter:
    """Turns a link's events into its status. `loop` is the MAC whose beams and radio are shown.

    For an access point it keeps a score for each user itself, and ignores `score`.
    """

    def __init__(
        self,
        loop: Station | AccessPoint,
        score: Score,
        port: Port | None,
        rate_hz: float,
        late_commands: Callable[[], int],
    ) -> None:
        self._loop, self._stations, self._port = loop, stations_of(loop), port
        self._has_users = isinstance(loop, AccessPoint)
        self._scores = {n: Score(None) if self._has_users else score for n in self._stations}
        self._rate_hz, self._late_commands, self._counts = rate_hz, late_commands, TrafficCounts()

    def add(self, event: Message) -> None:
        self._counts.add(event)
        if self._has_users:
            self._scores[event["user"]].add(event)

    def totals(self) -> Totals:
        late = self._port.counters().get("late_bursts", 0) if self._port else 0
        late += self._late_commands()
        return Totals(self._loop.air.busy_samples, self._counts.snapshot(), late)

    def status(self, before: Totals, now: Totals) -> Status:
        """The status between two totals. docs/stations.md#watch-a-running-link has the keys."""
        seconds = max(now.busy_samples - before.busy_samples, 0) / self._rate_hz
        links: list[Status] = [
            {"user": user or None}
            | self._link(station, self._scores[user])
            | traffic_figures(before.counts, now.counts, seconds, user)
            for user, station in self._stations.items()
        ]
        whole, first = links[0], next(iter(self._stations.values()))
        if self._has_users:
            whole = dict.fromkeys(whole) | {
                "state": min((link["state"] for link in links), key=_BEST_STATES.index),
                "outage_s": max(link["outage_s"] for link in links),
                "beam_is_fixed": False,
                **traffic_figures(before.counts, now.counts, seconds),
                **{f"per_stream{way}": [] for way in WAYS},
            }
        levels = (self._port and self._port.levels()) or {}
        signals_dbfs = [chain["signal_dbfs"] for chain in levels.get("chains", ())]
        return {
            "format_version": METRICS_VERSION,
            "unix_time_s": round(time.time(), 3),
            "time_s": (first.air.time + first.stopwatch.offset) / self._rate_hz,
            "station": first.name,
            **whole,
            "rx_level_dbfs": max((n for n in signals_dbfs if n is not None), default=None),
            "rx_gain_db": levels.get("rx_gain_db"),
            "late_bursts": now.late - before.late,
            "users": links if self._has_users else [],
        }

    def _link(self, station: Station, score: Score) -> Status:
        clock, cfo = station.air.time + station.stopwatch.offset, score.radio.carrier_offset
        state = _STATES.get(station.state, "closed")
        return {
            "state": "outage" if score.outages.since is not None and state != "closed" else state,
            "outage_s": score.outages.until(clock)[1] / self._rate_hz,
            **_beam(station),
            "cfo_hz": cfo and round(cfo * self._rate_hz, 1),
        }


def _beam(station: Station) -> Status:
    peer, side = station.peer, station.transport.side
    is_fixed, azimuth_deg = side.fixed_weights is not None, None
    if peer.data_pair and side.knows_directions and side.array.size > 1:
        weights = peer.pairs.of([peer.data_pair])
        responses = side.array.response(side.array.toward(_SINES))
        gains = np.abs(responses @ (weights if side.is_a else weights.conj()))
        azimuth_deg = round(math.degrees(math.asin(_SINES[np.argmax(gains)])))
    return {"beam": peer.data_pair, "beam_is_fixed": is_fixed, "beam_azimuth_deg": azimuth_deg}


def stream_figures(link: Status) -> Iterator[Status]:
    """Yields each stream's figures for both directions, under the same keys as a link's."""
    ways = {way: link.get(f"per_stream{way}", []) for way in WAYS}
    for place in range(max(map(len, ways.values()))):
        figures = {"stream": place + 1}
        for way, streams in ways.items():
            for key in ("goodput{}_bps", "sinr{}_db", "mcs{}", "per{}") * (place < len(streams)):
                figures[key.format(way)] = streams[place][key.format("")]
        yield figures


_WIDTHS = (9, 9, 7, 5, 11, 4, 7, 5, 11, 4, 10, 8, 5, 4)
_NAMES = ("time", "state", *["bit/s", "SINR", "MCS", "PER"] * 2, "beam", "CFO", "level", "late")


def _row(cells: list[str] | tuple[str, ...]) -> str:
    cells = [cell.rjust(width) for cell, width in zip(cells, _WIDTHS, strict=True)]
    return " |".join(" ".join(part) for part in (cells[:2], cells[2:6], cells[6:10], cells[10:]))


HEADING = f"{'':19} |{' A to B ':-^30} |{' B to A ':-^30} |\n{_row(_NAMES)}"


def status_line(status: Status) -> str:
    """A row under HEADING, and below it one for each user and each stream.

    A dash stands for what this station has not measured.
    """
    seconds = status["time_s"]
    when = f"{seconds:.1f}s" if seconds >= 1 else f"{1e3 * seconds:.3g}ms"
    radio = [_cell(status, "rx_level_dbfs", "{:.0f}".format), str(status["late_bursts"])]
    rows = _link_rows(status, when, radio)
    for user in status.get("users", ()):
        rows += _link_rows(user, f"user {user['user']}", ["", ""])
    return "\n".join(row.rstrip() for row in rows)


def _link_rows(link: Status, name: str, radio: list[str]) -> list[str]:
    cfo = _cell(link, "cfo_hz", lambda hz: f"{short_number(hz)}Hz")
    return [
        _row([name, link["state"], *_traffic_cells(link), beam_text(link), cfo, *radio]),
        *(
            _row(["", f"stream {own['stream']}", *_traffic_cells(own), *[""] * 4])
            for own in stream_figures(link)
        ),
    ]


def _traffic_cells(figures: Status) -> list[str]:
    return [
        text
        for way in WAYS
        for text in (
            _cell(figures, f"goodput{way}_bps", short_number),
            _cell(figures, f"sinr{way}_db", "{:.1f}".format),
            _cell(figures, f"mcs{way}", short_mcs),
            _cell(figures, f"per{way}", "{:.0%}".format),
        )
    ]


def _cell(figures: Status, key: str, text: Callable[[Any], str]) -> str:
    return "-" if figures.get(key) is None else text(figures[key])


def beam_text(status: Status) -> str:
    if status["beam"] is None:
        return "-"
    name = "fixed" if status["beam_is_fixed"] else str(status["beam"] or "wide")
    azimuth_deg = status["beam_azimuth_deg"]
    return name if azimuth_deg is None else f"{name} {azimuth_deg:+d}°"


def short_mcs(name: str) -> str:
    """The modulation and the code rate."""
    modulation, _, coding = name.partition("+")
    rate = coding.rpartition("-")[2]
    return f"{modulation} {'1/2' if rate in ('ldpc', 'conv') else rate}".strip()


def short_number(value: float) -> str:
    for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= 0.9995 * size:
            return f"{value / size:.3g}{prefix}"
    return f"{value + 0.0:.0f}".replace("-0", "0")
