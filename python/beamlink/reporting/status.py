"""How a link is doing now: the figures of --status, --metrics and the control socket."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..blocks.messages import Message
from ..mac.settings import mcs_name
from ..mac.station import State, Station
from ..radios.interface import Port
from ..shapes import decibels
from .score import Score
from .traffic import Traffic

METRICS_VERSION = 1
Status = dict[str, Any]
_STATES = {State.SEARCHING: "searching", State.JOINING: "joining", State.CONNECTED: "up"}
_SINES = np.linspace(-1, 1, 361)


class Totals(NamedTuple):
    """Since the start of the run."""

    busy_samples: int = 0
    counts: Mapping[Any, float] = Counter()


class StatusMeter:
    """An observer of a link's events. `station` is the one whose beam and radio it shows."""

    def __init__(
        self,
        station: Station,
        score: Score,
        port: Port | None,
        rate_hz: float,
        late_commands: Callable[[], int],
    ) -> None:
        self._station, self._score, self._port = station, score, port
        self._rate_hz, self._late_commands = rate_hz, late_commands
        self._traffic, self._counts, self._lock = Traffic(), Counter[Any](), threading.Lock()

    def add(self, event: Message) -> None:
        with self._lock:
            if not (tally := self._traffic.tally(event)):
                return
            way, sinrs_db = "_back" * (tally.direction == "reverse"), event["snr_db"]
            counts = {"frames": tally.frames, "failed": tally.failed, "bytes": tally.bytes}
            counts |= {"increments": tally.increments, "found": len(sinrs_db)}
            self._counts.update({name + way: count for name, count in counts.items()})
            self._counts["sinr" + way] += np.sum(10 ** (sinrs_db.astype(float) / 10))
            if tally.mcs:
                self._counts[way, mcs_name(*tally.mcs)] += tally.frames + tally.increments

    def totals(self) -> Totals:
        late = self._port.counters().get("late_bursts", 0) if self._port else 0
        with self._lock:
            counts = {**self._counts, "late": late + self._late_commands()}
        return Totals(self._station.air.busy_samples, counts)

    def status(self, before: Totals, now: Totals) -> Status:
        """Of the time between the two. docs/bench.md has the keys."""
        station, score, rate_hz = self._station, self._score, self._rate_hz
        new = {key: count - before.counts.get(key, 0) for key, count in now.counts.items()}
        seconds = max(now.busy_samples - before.busy_samples, 0) / rate_hz
        clock, cfo = station.air.time + station.stopwatch.offset, score.radio.carrier_offset
        state = _STATES.get(station.state, "closed")
        levels = (self._port and self._port.levels()) or {}
        signals_dbfs = [chain["signal_dbfs"] for chain in levels.get("chains", ())]
        status = {
            "format_version": METRICS_VERSION,
            "unix_time_s": round(time.time(), 3),
            "time_s": clock / rate_hz,
            "station": station.name,
            "state": "outage" if score.outages.since is not None and state != "closed" else state,
            "outage_s": score.outages.until(clock)[1] / rate_hz,
        }
        for way in ("", "_back"):
            rates = {key[1]: n for key, n in new.items() if key[:1] == (way,) and n}
            frames, failed, found = (new.get(key + way, 0) for key in ("frames", "failed", "found"))
            sinr_db = decibels(new["sinr" + way] / found) if found else None
            status |= {
                f"goodput{way}_bps": seconds and 8 * new.get("bytes" + way, 0) / seconds,
                f"sinr{way}_db": sinr_db and round(sinr_db, 2),
                f"mcs{way}": max(rates, key=rates.__getitem__, default=None),
                f"per{way}": failed / max(frames, failed) if frames or failed else None,
                f"frames{way}": frames,
                f"increments{way}": new.get("increments" + way, 0),
                f"bytes_delivered{way}": now.counts.get("bytes" + way, 0),
            }
        return status | {
            **self._beam(),
            "cfo_hz": cfo and round(cfo * rate_hz, 1),
            "rx_level_dbfs": max((n for n in signals_dbfs if n is not None), default=None),
            "rx_gain_db": levels.get("rx_gain_db"),
            "late_bursts": new["late"],
        }

    def _beam(self) -> Status:
        peer, side = self._station.peer, self._station.transport.side
        is_fixed, azimuth_deg = side.fixed_weights is not None, None
        if peer.data_pair and side.knows_directions and side.array.size > 1:
            weights = peer.pairs.of([peer.data_pair])
            responses = side.array.response(side.array.toward(_SINES))
            gains = np.abs(responses @ (weights if side.end == "tx" else weights.conj()))
            azimuth_deg = round(math.degrees(math.asin(_SINES[np.argmax(gains)])))
        return {"beam": peer.data_pair, "beam_is_fixed": is_fixed, "beam_azimuth_deg": azimuth_deg}


_WIDTHS = (9, 9, 7, 5, 11, 4, 7, 5, 11, 4, 10, 8, 5, 4)
_NAMES = ("time", "state", *["bit/s", "SINR", "MCS", "PER"] * 2, "beam", "CFO", "level", "late")


def _row(cells: list[str] | tuple[str, ...]) -> str:
    cells = [cell.rjust(width) for cell, width in zip(cells, _WIDTHS, strict=True)]
    return " |".join(" ".join(part) for part in (cells[:2], cells[2:6], cells[6:10], cells[10:]))


HEADING = f"{'':19} |{' A to B ':-^30} |{' B to A ':-^30} |\n{_row(_NAMES)}"


def status_line(status: Status) -> str:
    """One row under HEADING. A dash stands for what this station has not measured."""

    def cell(key: str, text: Callable[[Any], str]) -> str:
        return "-" if status[key] is None else text(status[key])

    seconds = status["time_s"]
    cells = [f"{seconds:.1f}s" if seconds >= 1 else f"{1e3 * seconds:.3g}ms", status["state"]]
    for way in ("", "_back"):
        cells += [
            cell(f"goodput{way}_bps", short_number),
            cell(f"sinr{way}_db", "{:.1f}".format),
            cell(f"mcs{way}", short_mcs),
            cell(f"per{way}", "{:.0%}".format),
        ]
    cells += [beam_text(status), cell("cfo_hz", lambda hz: f"{short_number(hz)}Hz")]
    return _row([*cells, cell("rx_level_dbfs", "{:.0f}".format), str(status["late_bursts"])])


def beam_text(status: Status) -> str:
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
