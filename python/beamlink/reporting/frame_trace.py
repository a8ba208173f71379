"""Writes --trace, a CSV row for each frame, and passes each burst on to --measurements."""

import csv
import io
import threading
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..blocks.messages import Message
from ..files import GrowingFile
from ..mac.settings import Mcs, mcs_name
from .measurements import Measurements
from .traffic import FoundMcs

COLUMNS = ("time_s", "direction", "frame", "mcs", "sinr_db", "evm_db", "crc", "beam")
SHARED_COLUMNS = ("user", "stream")
_MAX_HELD = 1024


class FrameTrace:
    """Turns the events of a link's MACs into rows. It is called in the MACs' threads.

    A station that is `alone` in its process has rows only for the frames that it transmitted or
    detected. `measurements` is keyed by user number, which is 0 on a link of two stations. If the
    trace `is_shared` between users or streams, it has the columns `user` and `stream` too.
    """

    def __init__(
        self,
        file: GrowingFile | None,
        measurements: Mapping[int, Measurements],
        rate_hz: float,
        alone: bool,
        is_shared: bool = False,
    ) -> None:
        self._file, self._measurements = file, measurements
        self._rate_hz, self._alone = rate_hz, alone
        self._columns = COLUMNS + SHARED_COLUMNS * is_shared
        self._held: dict[tuple[Any, ...], Message] = {}
        self._beams: dict[tuple[int, str, bytes], int] = {}  # the least recently used first
        self._beams_seen = Counter[tuple[int, str]]()
        self._lock = threading.Lock()
        self._found_mcs: defaultdict[tuple[int, int], FoundMcs] = defaultdict(FoundMcs)

    def start(self) -> None:
        if self._file:
            self._file.open()
        self._write([self._columns])

    def add(self, event: Message) -> None:
        kind, _, back = event["kind"].partition("_")
        direction, user = "reverse" if back else "forward", event.get("user", 0)
        whose = direction, user, event.get("stream")
        with self._lock:
            if kind == "sounded" and self._measurements:
                self._measurements[user].add_channel(event)
            elif kind == "listened" and self._alone:
                self._add_burst(direction, event, event["rx_weights"], self._found(event))
            elif kind in ("sent", "listened"):
                self._held[whose, kind, event["time" if kind == "sent" else "period"]] = event
                if len(self._held) > _MAX_HELD:
                    del self._held[next(iter(self._held))]
            elif kind == "received":
                sent = self._held.pop((whose, "sent", event["time"]), None)
                listened = self._held.pop((whose, "listened", event.get("period", -1)), {})
                if sent:
                    burst = event | listened | sent
                    self._add_burst(direction, burst, sent["tx_weights"], self._sent(burst))

    def _sent(self, burst: Message) -> list[tuple[Any, ...]]:
        """The start, number, MCS, SINR, EVM and CRC result of each transmitted frame."""
        levels = {frame: (sinr, evm) for _, frame, _, sinr, evm, _ in self._found(burst)}
        # Under HARQ each segment has a row, and a frame may hold several.
        slots = burst.get("segment_slots", np.arange(burst["count"])).tolist()
        sequences, arrivals = (
            burst["sequences"],
            burst["segment_arrivals" if "segment_arrivals" in burst else "arrivals"],
        )
        if self._alone and len(burst["snr_db"]) == burst["count"]:
            fed_back = zip(sequences.tolist(), burst["snr_db"][slots], strict=True)
            levels = {frame % 2**32: (sinr, np.nan) for frame, sinr in fed_back}
        mcs, unknown = mcs_name(*Mcs.of(burst)), (np.nan, np.nan)
        return [
            (_start(burst, slot), frame, mcs, *levels.get(frame % 2**32, unknown), crc)
            for slot, frame, crc in zip(slots, sequences.tolist(), arrivals.tolist(), strict=True)
        ]

    def _found(self, report: Message) -> list[tuple[Any, ...]]:
        if not (mcs := self._found_mcs[report.get("user", 0), report.get("stream", 0)].of(report)):
            return []
        name, good = mcs_name(*mcs), set(report["received"].tolist())
        rows = _rows(report, "starts", "found", "snr_db", "evm")
        return [(start, frame, name, sinr, evm, frame in good) for start, frame, sinr, evm in rows]

    def _add_burst(
        self, direction: str, burst: Message, weights: Any, frames: list[tuple[Any, ...]]
    ) -> None:
        if not frames:
            return
        user = burst.get("user", 0)
        beam = self._number(user, direction, weights)
        if self._measurements:
            self._measurements[user].add_burst(direction, burst, beam)
        self._write(
            (
                f"{(burst['time'] + start) / self._rate_hz:.12g}",
                direction,
                frame,
                mcs,
                _text(sinr_db),
                _text(10 * np.log10(max(evm, 1e-15))),
                int(crc),
                beam,
                user or 1,
                burst.get("stream", 0) + 1,
            )[: len(self._columns)]
            for start, frame, mcs, sinr_db, evm, crc in frames
        )

    def _number(self, user: int, direction: str, weights: Any) -> int:
        key = user, direction, np.asarray(weights).tobytes()
        if (number := self._beams.pop(key, None)) is None:
            number = self._beams_seen[user, direction]
            self._beams_seen[user, direction] += 1
        self._beams[key] = number
        if len(self._beams) > _MAX_HELD:
            del self._beams[next(iter(self._beams))]
        return number

    def _write(self, rows: Any) -> None:
        if self._file:
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(rows)
            self._file.write(text.getvalue())


def _start(burst: Message, slot: int) -> int:
    """A frame's offset in its burst. With streams, frames follow each span's training field."""
    if "span_length" not in burst:
        return slot * burst["length"]
    span, place = divmod(slot, (burst["span_length"] - burst["span_offset"]) // burst["length"])
    return span * burst["span_length"] + burst["span_offset"] + place * burst["length"]


def _rows(report: Message, *keys: str) -> list[tuple[Any, ...]]:
    return list(zip(*(report[key].tolist() for key in keys), strict=True))


def _text(level_db: float) -> str:
    return "" if np.isnan(level_db) else f"{level_db:.2f}"
