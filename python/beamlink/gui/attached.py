"""The window of `beamlink gui --attach`: a station in another process, through its socket."""

import contextlib
import os
import queue
from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from ..arrays import Array
from ..common.compat import Thread
from ..common.errors import InputError, RunError
from ..files.figures import si_unit
from ..link.control_socket import ControlClient, Fields
from ..link.live_control import complexes_from, event_from
from ..reporting.status import Status, beam_text, short_mcs
from ..scenarios.scenario import Scenario
from .frame import arrange, run_window
from .panel import SidePanel, figure_text, label
from .user_views import LinkViews, UserWindow
from .views.plots import BLUE, Heading, Plot
from .views.refresh import Refresher
from .views.shares import ShareTable

_POLL_S = 0.25
_FIGURES = ("A to B", "B to A", "SINR", "MCS", "Frame errors", "Beam", "CFO", "RX level", "Outages")
_STATES = {"up": "Link up", "closed": "Ended"}


class Remote:
    """Polls in a thread of its own, and calls again for as long as the station is away."""

    def __init__(self, path: str, take: Callable[[Fields, bool], None]) -> None:
        self._path, self._take = path, take
        self._changes: queue.SimpleQueue[Fields | None] = queue.SimpleQueue()
        self.reply: Fields | None = None  # the last, while it is connected
        self.remark = ""  # on the last change
        self._thread = Thread(self._follow)

    def change(self, **changes: Any) -> None:
        self._changes.put(changes)

    def close(self) -> None:
        self._changes.put(None)
        self._thread.join()

    def _follow(self) -> None:
        while True:
            with contextlib.suppress(InputError, RunError), ControlClient(self._path) as station:
                after = 0
                while self._pass_changes(station):
                    reply = station.ask("events", after=after)
                    self._take(reply, not after)
                    self.reply, after = reply, reply["last"]
                return
            self.reply = None
            if not self._pass_changes(None):
                return

    def _pass_changes(self, station: ControlClient | None) -> bool:
        """Waits until the next poll is due. False once it is closed."""
        try:
            changes = self._changes.get(timeout=_POLL_S)
        except queue.Empty:
            return True
        if changes is not None:
            try:
                notes = station.ask("set", **changes)["notes"] if station else ["Not connected"]
                self.remark = "; ".join(notes)
            except InputError as error:
                self.remark = f"Refused: {error}"
        return changes is not None


class StationWindow(UserWindow):
    """At an access point, the controls but for the gains are those of the user that it shows."""

    def __init__(self, path: str, description: Fields) -> None:
        is_a, shows_both = description["station"] == "a", description["shows_both"]
        ends = "both" if shows_both else "tx" if is_a else "rx"
        users = description.get("users") or [{"user": 0, "arrays": description["arrays"]}]
        arrays = [_arrays(description["folder"], own["arrays"]) for own in users]
        super().__init__(
            [LinkViews.make(None, own, description["rate_hz"], ends) for own in arrays]
        )
        self._is_a, self._users = is_a, [own["user"] for own in users]
        # The direction that this station receives, which is what its own radio measures.
        self._way = "_back" if is_a and not shows_both else ""
        self.panel, self.status = SidePanel(_FIGURES), Status()
        self._shown: Fields | None = None
        self._add_controls(description)
        self.table: ShareTable | None = None
        if users[1:] or description.get("multiplexes"):
            self.table = ShareTable(picks=bool(users[1:]))
            self.table.show_status(description["status"])
            self.table.picked.connect(self.show_user)
        arrange(self, self.panel, self._constellation(), *self.view_widgets, table=self.table)
        self.setWindowTitle(f"beamlink – station {description['station'].upper()}")
        close: Any = self.close
        QtWidgets.QShortcut(QtGui.QKeySequence("Ctrl+Q"), self).activated.connect(close)
        self.remote = Remote(path, self._take)
        Refresher.shared().add(self)

    def closeEvent(self, event: Any) -> None:
        self.remote.close()
        super().closeEvent(event)

    def show_user(self, place: int) -> None:
        super().show_user(place)
        self._shown = None
        Refresher.shared().hurry()

    def refresh(self) -> None:
        self._remark.setText(self.remote.remark)
        if (reply := self.remote.reply) is None:
            self.panel.show_state("Not connected", ["–"] * len(_FIGURES))
        elif reply is not self._shown:
            self._show(reply)
        self._shown = reply

    def _take(self, reply: Fields, is_first: bool) -> None:
        """In the polling thread. A station that has started again has a clock that has too."""
        if is_first or reply["has_gap"]:
            for view in (view for page in self.pages for view in (page.gain, page.traffic)):
                view.skip_gap(starts_again=reply["status"]["time_s"] < self.status.get("time_s", 0))
        self.status = reply["status"]
        for event in map(
            event_from, [{"kind": "link", "offset": reply["offset"]}, *reply["events"]]
        ):
            for user, page in zip(self._users, self.pages, strict=True):
                for view in page if event.get("user", user) == user else ():
                    view.accept(event)

    def _show(self, reply: Fields) -> None:
        status, settings, symbols = reply["status"], reply["settings"], reply["symbols"]
        if self.table is not None:
            self.table.show_status(status)
        if status.get("users"):
            status, symbols = (
                status | status["users"][self.place],
                reply["user_symbols"][self.place],
            )
            settings = settings | reply["user_settings"][self.place]
        is_out = status["state"] == "outage"
        # The figures cover the last second, in part of which an outage may not have begun.
        now = {} if is_out else status
        ways = self._way, "" if self._way else "_back"
        sinr_db, mcs, per = (
            next((value for way in ways if (value := now.get(key.format(way))) is not None), None)
            for key in ("sinr{}_db", "mcs{}", "per{}")
        )
        texts = [_with_unit(now.get(f"goodput{way}_bps", 0), "b/s") for way in ("", "_back")]
        texts += [figure_text(sinr_db, ".1f", "dB"), short_mcs(mcs).upper() if mcs else "–"]
        texts += [figure_text(per and 100 * per, ".0f", "%"), beam_text(status)]
        texts += [
            _with_unit(status["cfo_hz"], "Hz"),
            figure_text(status["rx_level_dbfs"], ".0f", "dBFS"),
        ]
        texts += [figure_text(status["outage_s"], ".3g", "s")]
        state = _STATES.get(status["state"], status["state"].title())
        self.panel.show_state(state, texts, status.get("user"))
        symbols = complexes_from(symbols)[: 0 if is_out else None]
        self._symbols.setData(symbols.real, symbols.imag)
        self._show_settings(settings)

    def _show_settings(self, settings: Fields) -> None:
        """Another client may have changed them. What the user is typing is left alone."""
        for key, box in self.controls.items():
            box.setEnabled(key in settings and (key != "method" or self._is_a))
            if not (box.hasFocus() or box.view().isVisible()):
                value = settings.get(key, "")
                box.setEditText(f"{value:g}" if isinstance(value, float) else str(value))

    def _add_controls(self, description: Fields) -> None:
        choices = {
            "method": ("Method", description["methods"]),
            "beam": ("Beam", ["auto", "hold", "-30", "0", "30"]),
            "mcs": ("MCS", ["auto", *description["ladder"]]),
            "tx_gain_db": ("TX gain (dB)", []),
            "rx_gain": ("RX gain (dB)", ["auto"]),
        }
        self.controls: dict[str, Any] = {}
        rows = {}
        for key, (name, items) in choices.items():
            box: Any = QtWidgets.QComboBox()
            box.setEditable(True)
            box.setInsertPolicy(QtWidgets.QComboBox.NoInsert)
            box.setCompleter(None)
            box.addItems(items)
            box.setAccessibleName(name)
            box.setToolTip("Pick a value, or type one and press Enter")
            box.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
            for signal in (box.activated, box.lineEdit().returnPressed):
                signal.connect(lambda *_, key=key: self._send(key))
            self.controls[key], rows[key] = box, QtWidgets.QWidget()
            layout = QtWidgets.QHBoxLayout(rows[key])
            layout.setContentsMargins(0, 0, 0, 0)
            layout.addWidget(label(name))
            layout.addWidget(box, 1)
        self.retrain = QtWidgets.QPushButton("Re&train")
        self.retrain.clicked.connect(lambda: self._change("retrain", True))
        self._remark = label(pixels=11)
        self._remark.setWordWrap(True)
        self._remark.setMinimumHeight(60)
        self._remark.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self.panel.lay_out(
            {
                "Beams": [rows["method"], rows["beam"], self.retrain],
                "Radio": [rows["mcs"], rows["tx_gain_db"], rows["rx_gain"], self._remark],
            }
        )

    def _send(self, key: str) -> None:
        self._change(key, self.controls[key].currentText())
        self.controls[key].clearFocus()

    def _change(self, key: str, value: object) -> None:
        is_own = self._users[1:] and "gain" not in key
        self.remote.change(**{key: value}, **({"user": self._users[self.place]} if is_own else {}))

    def _constellation(self) -> QtWidgets.QWidget:
        plot, widget = Plot("In phase", "Quadrature"), QtWidgets.QWidget()
        for side in ("bottom", "left"):
            plot.span(side, -1.6, 1.6, 1)
        self._symbols = plot.dots(BLUE, size=3)
        layout = QtWidgets.QVBoxLayout(widget)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(Heading("Constellation"))
        layout.addWidget(plot, 1)
        return widget


def _with_unit(value: float | None, unit: str) -> str:
    name, size = si_unit(abs(value or 0), unit, "GMk ")
    return figure_text(value and value / size, ".3g", name)


def _arrays(folder: str, arrays: Fields) -> tuple[Array, Array]:
    """The names of the arrays' files count from the station's folder."""
    here = os.getcwd()
    with contextlib.suppress(OSError):
        os.chdir(folder)
    try:
        return Scenario().updated(arrays).arrays()
    finally:
        os.chdir(here)


def show_station(path: str, description: Fields) -> Status:
    """Returns the last status, once the window is closed."""
    # The station keeps real time, and may share the cores.
    os.nice(10)
    return run_window(lambda: StationWindow(path, description)).status
