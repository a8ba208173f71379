"""The window: the Qt views on a live link, and the controls wired to it."""

import time
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from ..blocks.messages import Message
from ..files.figures import si_unit
from ..scenarios.plan import Plan
from .frame import arrange, run_window
from .link import LiveLink
from .panel import Panel, figure_text
from .pointer import Pointer
from .scene import Scene
from .signals import signal_sinks
from .user_views import LinkViews, UserWindow
from .views.plots import RED, db
from .views.refresh import AMPLE_SHARE, THRIFTY_SHARE, Refresher
from .views.shares import SHOWN_S, ShareTable

_WATCH_MS, _GATHER_MS = 100, 30
_SILENT_S = 2


def _code_rate(coding: str, code_rate: float | None) -> str:
    if code_rate:
        return f" {code_rate:.2f}"
    return "" if coding == "none" else " " + (coding.partition("-")[2] or "½")


class LinkWindow(UserWindow):
    """Make it before the link starts, since it adds its blocks to the flowgraph."""

    def __init__(self, link: LiveLink, title: str = "") -> None:
        super().__init__([_views_of(link, plan) for plan in link.plans])
        self.link = link
        # This comes before the link's own observer, which holds the thread to the frame rate.
        link.flowgraph.controller.observers.insert(0, self._accept)
        self.signals, self.panel = signal_sinks(link), Panel(link)
        self._scenes = [Scene(plan.channel) for plan in link.plans]
        self._pointers = [
            {
                end: Pointer(plot, end, scene, link)
                for end, plot in page.beams.plots.items()
                if not link.fixed_because
            }
            for page, scene in zip(self.pages, self._scenes, strict=True)
        ]
        self.table: ShareTable | None = None
        if status := link.status(SHOWN_S):
            self.table = ShareTable(picks=bool(link.plan.users))
            self.table.show_status(status)
            self.table.picked.connect(self.show_user)
        # A mouse moves more often than a channel can be built.
        self._gather = QtCore.QTimer(self)
        self._gather.setSingleShot(True)
        self._gather.timeout.connect(self._apply_scene)
        self._watch = QtCore.QTimer(self)
        self._watch.timeout.connect(self._close_if_ended)
        self._watch.start(_WATCH_MS)
        self._connect()
        arrange(self, self.panel, self.signals.widget, *self.view_widgets, table=self.table)
        self._set_speed()
        self.setWindowTitle(" – ".join(filter(None, ["beamlink", title])))
        Refresher.shared().add(self)

    @property
    def scene(self) -> Scene:
        return self._scenes[self.place]

    @property
    def pointers(self) -> dict[str, Pointer]:
        return self._pointers[self.place]

    def show_user(self, place: int) -> None:
        if self._gather.isActive():
            self._gather.stop()
            self._apply_scene()
        super().show_user(place)
        self.link.place = place
        self._name_blocker()
        Refresher.shared().hurry()

    def _accept(self, event: Message) -> None:
        for view in self.pages[event.get("user", 1) - 1]:
            view.accept(event)

    def refresh(self) -> None:
        if self.table is not None and (status := self.link.status(SHOWN_S)):
            self.table.show_status(status)
        report, burst = self.link.last_report, self.link.last_burst
        (goodput, lost), (gain, bound) = self.traffic.latest, self.gain.latest
        if (state := self._state(lost)) == "Outage":
            goodput, lost, report, burst = 0, 1, {}, {}
        snrs = 10 ** (np.array(report.get("snr_db", ()), float) / 10)
        unit, bps = si_unit(goodput, "b/s", "GMk ")
        modulation = burst.get("modulation", "–").upper().replace("QAM", "-QAM")
        texts = (
            figure_text(goodput / bps, ".3g", unit),
            figure_text(100 * lost, ".0f", "%"),
            figure_text(gain, ".1f", "dB"),
            figure_text(np.maximum(bound - gain, 0), ".1f", "dB"),
            figure_text(float(db(snrs.mean())) if len(snrs) else np.nan, ".1f", "dB"),
            modulation + _code_rate(burst.get("coding", "none"), burst.get("code_rate")),
        )
        self.panel.show_state(state, texts, self.link.plans[self.place].address)
        ports = self.link.flowgraph.medium.ports.items()
        rows = [_levels(name, found) for name, port in ports if (found := port.levels())]
        self.panel.levels.setText("<br>".join(rows))

    def _state(self, lost: float) -> str:
        link = self.link
        if link.paused:
            return "Paused"
        if link.plan.users and link.has_finished:
            return "Ended"
        if link.score.outages.since is not None:
            return "Outage"
        on_air_s = link.last_burst.get("length", 0) / link.plan.scenario.channel.rate_hz
        frame_s = on_air_s + 1 / (link.frame_rate or np.inf)
        between_s = len(link.plans) * link.plan.schedule.run_frames * frame_s
        has_frames = link.score.frames or link.score.back["count"]
        if not has_frames or time.monotonic() - link.reported_at > _SILENT_S + between_s:
            return "Searching"
        return "Losing frames" if lost > 0.1 else "Link up"

    def _connect(self) -> None:
        panel = self.panel
        panel.method.textActivated.connect(self.link.retrain)
        panel.retrain.clicked.connect(lambda: self.link.retrain())
        panel.snr.slider.valueChanged.connect(self._set_snr)
        panel.loss.slider.valueChanged.connect(self._scene_changed)
        panel.speed.slider.valueChanged.connect(self._set_speed)
        panel.pause.toggled.connect(self._set_speed)
        panel.block.clicked.connect(self._toggle_blocker)
        panel.reset.clicked.connect(self._reset)
        close: Any = self.close
        QtWidgets.QShortcut(QtGui.QKeySequence("Ctrl+Q"), self).activated.connect(close)
        for pointer in (pointer for own in self._pointers for pointer in own.values()):
            pointer.changed.connect(self._scene_changed)

    def _set_snr(self) -> None:
        snr_db = self.panel.snr.value
        self.link.flowgraph.set_snr_db(snr_db if np.isfinite(snr_db) else None)

    def _set_speed(self) -> None:
        frame_rate, paused = self.panel.speed.value, self.panel.pause.isChecked()
        self.link.set_speed(frame_rate, paused)
        # A link that waits most of the time leaves room for smoother pictures.
        Refresher.shared().share = AMPLE_SHARE if frame_rate or paused else THRIFTY_SHARE

    def _toggle_blocker(self) -> None:
        if self.scene.blockers:
            self.scene.blockers.clear()
        else:
            self.scene.block_strongest(self.link.time)
        self._scene_changed()

    def _reset(self) -> None:
        self.scene.reset(self.link.time)
        self._scene_changed()

    def _name_blocker(self) -> None:
        self.panel.block.setText(
            "Remove the &blocker" if self.scene.blockers else "&Block the strongest path"
        )

    def _scene_changed(self) -> None:
        self._name_blocker()
        for pointer in self.pointers.values():
            pointer.show_blocker()
        if not self._gather.isActive():
            self._gather.start(_GATHER_MS)

    def _apply_scene(self) -> None:
        self.scene.loss_db = self.panel.loss.value
        channel = self.scene.channel(self.link.time)
        self.link.flowgraph.set_channel(channel, self.link.plans[self.place].address)
        for view in (self.beams, self.taps, self.gain):
            view.set_channel(channel)
        Refresher.shared().hurry()

    def _close_if_ended(self) -> None:
        if self.link.flowgraph.controller.ended.is_set() or self.link.failure():
            self.close()


def _views_of(link: LiveLink, plan: Plan) -> LinkViews:
    channel, scenario = plan.channel, plan.scenario
    arrays = channel.tx_array, channel.rx_array
    page = LinkViews.make(channel if plan.knows_channel else None, arrays, scenario.channel.rate_hz)
    for side, station in (("tx", "a"), ("rx", "b")):
        rays = [each.direction for each in scenario.interferers if each.station == station]
        if rays and not scenario.radio_kind.on_devices:
            page.beams.mark_interferers(side, np.array(rays))
    for view in page:
        view.chains = plan.chains if plan.address else link.flowgraph.medium.chains
    return page


def _levels(station: str, levels: dict[str, Any]) -> str:
    chains = [
        f"<b style='color: {RED}'>clips</b>"
        if chain["clipped_share"]
        else figure_text(chain["signal_dbfs"], ".0f", "").strip()
        for chain in levels["chains"]
    ]
    return f"{station.upper()} at {levels['rx_gain_db']:g} dB: {', '.join(chains)} dBFS"


def show_link(link: LiveLink, title: str = "") -> None:
    """Runs the link in a window until either ends. It raises what stopped the link, if anything."""
    try:
        run_window(lambda: LinkWindow(link, title), link.start)
        failure = link.failure()
    finally:
        link.close()
    if failure:
        raise failure
