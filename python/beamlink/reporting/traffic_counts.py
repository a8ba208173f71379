"""Running counts of data by user, direction and stream, and the figures for an interval."""

import threading
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..blocks.messages import Message
from ..common.shapes import decibels
from ..mac.settings import mcs_name
from .traffic import Traffic

Figures = dict[str, Any]
WAYS = ("", "_back")


class Key(NamedTuple):
    user: int  # 0 on a link of two stations
    way: str
    stream: int  # from 1; a burst on one beam counts as the first
    name: str
    mcs: str = ""


Counts = Mapping[Key, float]


class TrafficCounts:
    """Counts the data in a link's events, which may come from any thread."""

    def __init__(self) -> None:
        self._traffic: defaultdict[int, Traffic] = defaultdict(Traffic)
        self._counts: defaultdict[Key, float] = defaultdict(int)
        self._lock = threading.Lock()

    def add(self, event: Message) -> None:
        with self._lock:
            user = event.get("user", 0)
            if not (tally := self._traffic[user].tally(event)):
                return
            place = user, "_back" * (tally.direction == "reverse"), event.get("stream", 0) + 1
            transmitted, sinrs_db = (
                tally.frames + tally.increments,
                np.asarray(event.get("snr_db", ())),
            )
            counts = {"frames": tally.frames, "failed": tally.failed, "bytes": tally.bytes}
            counts |= {"increments": tally.increments, "found": len(sinrs_db)}
            arrivals = "segment_arrivals" if "segment_arrivals" in event else "arrived"
            counts["arrived"] = int(np.sum(event[arrivals]))
            counts["streams"] = tally.frames * event.get("streams", 1)
            counts["sinr"] = np.sum(10 ** (sinrs_db.astype(float) / 10)).item()
            for name, count in counts.items():
                self._counts[Key(*place, name)] += count
            if tally.mcs:
                self._counts[Key(*place, "mcs", mcs_name(*tally.mcs))] += transmitted

    def snapshot(self) -> Counts:
        with self._lock:
            return dict(self._counts)


def traffic_figures(
    before: Counts, now: Counts, seconds: float, user: int | None = None
) -> Figures:
    """The figures of one user, or of all. docs/stations.md#watch-a-running-link has the keys."""
    figures = Figures()
    for way in WAYS:
        own = {key: n for key, n in now.items() if key.way == way and user in (None, key.user)}
        new = {key: count - before.get(key, 0) for key, count in own.items()}
        whole, sums = _figures(new, seconds), _sums(new)
        figures |= {key.format(way): value for key, value in whole.items()}
        figures[f"bytes_delivered{way}"] = _sums(own)["bytes"]
        figures[f"streams{way}"] = (
            round(sums["streams"] / sums["frames"], 2) if sums["frames"] else None
        )
        figures[f"per_stream{way}"] = _per_stream(new, whole["goodput{}_bps"])
    return figures


def _per_stream(new: Counts, goodput_bps: float) -> list[Figures]:
    """Divides the goodput among the streams by frames, as acknowledgements give only a total."""
    most = max((key.stream for key, count in new.items() if count), default=1)
    entries = []
    for stream in range(1, most + 1) if most > 1 else ():
        own = {key: count for key, count in new.items() if key.stream == stream}
        figures = {key.format(""): value for key, value in _figures(own, 0).items()}
        share = _sums(own)["arrived"] / max(_sums(new)["arrived"], 1)
        entries.append({"stream": stream} | figures | {"goodput_bps": share * goodput_bps})
    return entries


def _figures(new: Counts, seconds: float) -> Figures:
    """Each key has `{}` where the direction's suffix goes."""
    sums, mcs_counts = _sums(new), Counter[str]()
    for key, count in new.items():
        if key.mcs and count:
            mcs_counts[key.mcs] += int(count)
    frames, failed, found = sums["frames"], sums["failed"], sums["found"]
    sinr_db = decibels(sums["sinr"] / found) if found else None
    return {
        "goodput{}_bps": seconds and 8 * sums["bytes"] / seconds,
        "sinr{}_db": sinr_db and round(sinr_db, 2),
        "mcs{}": max(mcs_counts, key=mcs_counts.__getitem__, default=None),
        "per{}": failed / max(frames, failed) if frames or failed else None,
        "frames{}": frames,
        "increments{}": sums["increments"],
    }


def _sums(counts: Counts) -> Mapping[str, float]:
    sums: defaultdict[str, float] = defaultdict(int)
    for key, count in counts.items():
        sums[key.name] += count
    return sums
