"""What each user and each stream carries, as a table."""

import time
from collections import deque
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from ...blocks.messages import Message
from ...channels.rays import DEFAULT_RATE_HZ
from ...common.errors import InputError
from ...files.figures import STREAM_COLOURS, si_unit
from ...reporting.status import Status, short_mcs
from ...reporting.traffic_counts import WAYS, Counts, TrafficCounts, traffic_figures
from .plots import INK, RULE, font
from .view import view

SHOWN_S = 2.0  # of the wall's clock, over which the figures are taken
_ROW_PIXELS, _MIN_ROWS = 19, 3
_DIRECTIONS = dict(zip(WAYS, ("A to B", "B to A"), strict=True))
_COLUMNS = ("Link", "State", "Goodput", "Frame errors")
_STYLE = f"""
    QTableWidget {{ background: white; color: {INK}; border: none; outline: none }}
    QTableWidget::item:selected {{ background: #d5ebf9; color: {INK} }}
    QHeaderView {{ background: white }}
    QHeaderView::section {{
        background: white; border: none; border-bottom: 1px solid {RULE}; padding: 1px 3px
    }}
"""


class ShareTable(QtWidgets.QTableWidget):
    """A row for each user and each direction that has had data, and a column for each stream.

    If it `picks`, a click on a row tells `picked` that user's place in the status.
    """

    picked = QtCore.pyqtSignal(int)

    def __init__(self, picks: bool = False) -> None:
        super().__init__(0, 0)
        self._rows: list[tuple[int, str]] = []  # each with its user's place and its direction
        self._has_reverse: set[Any] = set()
        self._place = self._streams = 0
        self.setAccessibleName("Users and streams")
        self.setFont(font(12))
        self.setStyleSheet(_STYLE)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setEditTriggers(self.NoEditTriggers)
        self.setSelectionBehavior(self.SelectRows)
        self.setSelectionMode(self.SingleSelection if picks else self.NoSelection)
        self.setToolTip("Click a user to see its beams, taps and traffic" * picks)
        rows, columns = self._headers
        rows.hide()
        rows.setMinimumSectionSize(_ROW_PIXELS)
        rows.setDefaultSectionSize(_ROW_PIXELS)
        columns.setFixedHeight(_ROW_PIXELS + 3)
        columns.setHighlightSections(False)
        columns.setDefaultAlignment(QtCore.Qt.AlignmentFlag.AlignLeft)
        self.itemSelectionChanged.connect(self._pick)

    @property
    def _headers(self) -> tuple[Any, Any]:
        return self.verticalHeader(), self.horizontalHeader()

    def show_status(self, status: Status) -> None:
        links = status.get("users") or [status]
        self._has_reverse |= {own.get("user") for own in links if own["bytes_delivered_back"]}
        rows = [
            (place, way)
            for place, own in enumerate(links)
            for way in WAYS[: 1 + (own.get("user") in self._has_reverse)]
        ]
        texts = [_texts(links[place], way) for place, way in rows]
        self._shape(rows, max(self._streams, *(len(row) - len(_COLUMNS) for row in texts)))
        self.setColumnHidden(_COLUMNS.index("State"), "state" not in links[0])
        for row, cells in enumerate(texts):
            for column in range(self.columnCount()):
                item: Any = self.item(row, column)
                item.setText(cells[column] if column < len(cells) else "")

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(600, self.maximumHeight() if self._rows else 0)

    def _shape(self, rows: list[tuple[int, str]], streams: int) -> None:
        if (rows, streams) == (self._rows, self._streams):
            return
        self._rows, self._streams, place = rows, streams, self._place
        self.setRowCount(len(rows))
        self.setColumnCount(len(_COLUMNS) + streams)
        names = (*_COLUMNS, *(f"Stream {n + 1}" for n in range(streams)))
        colours = (*[INK] * len(_COLUMNS), *STREAM_COLOURS)
        for column, (name, colour) in enumerate(zip(names, colours, strict=False)):
            title, letters = QtWidgets.QTableWidgetItem(name), font(12)
            letters.setBold(True)
            title.setFont(letters)
            title.setForeground(QtGui.QColor(colour))
            self.setHorizontalHeaderItem(column, title)
            self.setColumnWidth(column, (110, 75, 85, 100, 232)[min(column, len(_COLUMNS))])
            for row in range(len(rows)):
                self.setItem(row, column, QtWidgets.QTableWidgetItem())
        self.setMinimumHeight((min(len(rows), _MIN_ROWS) + 1) * _ROW_PIXELS + 6)
        self.setMaximumHeight((len(rows) + 1) * _ROW_PIXELS + 6)
        self.updateGeometry()
        self.selectRow(rows.index((place, "")))

    def _pick(self) -> None:
        if (items := self.selectedItems()) and items[0].row() < len(self._rows):
            self._place = self._rows[items[0].row()][0]
            self.picked.emit(self._place)


def _texts(link: Status, way: str) -> list[str]:
    own = {key.format(""): link[key.format(way)] for key in ("goodput{}_bps", "sinr{}_db", "mcs{}")}
    name = _DIRECTIONS[way]
    if user := link.get("user"):
        name = f"{'From' if way else 'To'} user {user}"
    per = link[f"per{way}"]
    return [
        *(name, link.get("state", "").title(), _rate(own["goodput_bps"])),
        "–" if per is None else f"{100 * per:.0f} %",
        *map(_stream_text, link[f"per_stream{way}"] or [own]),
    ]


def _stream_text(stream: Status) -> str:
    if not stream["mcs"]:
        return "–"
    sinr = [] if stream["sinr_db"] is None else [f"{stream['sinr_db']:.1f} dB".replace("-", "−")]
    return ", ".join([_rate(stream["goodput_bps"]), *sinr, short_mcs(stream["mcs"]).upper()])


def _rate(bps: float) -> str:
    name, size = si_unit(bps, "b/s", "GMk ")
    return f"{bps / size:.3g} {name}"


class share_view(view):
    """The goodput, the SINR and the MCS of each user and each stream, over the last two seconds
    in which there was traffic. Give it the events of all users. `table` is its widget's table.
    """

    def __init__(self, rate_hz: float = DEFAULT_RATE_HZ) -> None:
        if not 0 < rate_hz < float("inf"):
            raise InputError(f"the sample rate is {rate_hz}; it must be over 0 samples a second")
        super().__init__("share_view")
        self._rate_hz, self._counts, self._busy = rate_hz, TrafficCounts(), 0
        self._past: deque[tuple[float, int, Counts]] = deque([(0.0, 0, {})])
        self._latest: tuple[int, Counts] = 0, {}
        self.table = ShareTable()
        self._stack(self.table)

    def take(self, event: Message) -> None:
        self._counts.add(event)
        if event["kind"].startswith(("received", "listened")):
            end = event.get("time", 0) + event.get("count", 1) * event.get("length", 0)
            self._busy = max(self._busy, end - event.get("idle", 0))
            # A burst's bytes come with its last stream.
            if event.get("stream", 0) + 1 == event.get("streams", 1):
                self._latest = self._busy, self._counts.snapshot()

    def draw(self) -> None:
        past, (busy, now) = self._past, self._latest
        if busy == past[-1][1]:
            return
        past.append((time.monotonic(), busy, now))
        while past[1][0] < past[-1][0] - SHOWN_S:
            past.popleft()
        seconds = (busy - past[0][1]) / self._rate_hz
        users = sorted({key.user for key in now})
        links = [{"user": n} | traffic_figures(past[0][2], now, seconds, n) for n in users]
        self.table.show_status({"users": links})
