"""The window: the Qt views on a live link, and the controls wired to it."""

import time
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from ..figures import si_unit
from . import views
from .frame import arrange, run_window
from .link import LiveLink
from .panel import Panel, figure_text
from .pointer import Pointer
from .scene import Scene
from .signals import signal_sinks
from .views.plots import RED, db
from .views.refresh import AMPLE_SHARE, THRIFTY_SHARE, Refresher

_WATCH_MS, _GATHER_MS = 100, 30
_SILENT_S = 2


def _code_rate(coding: str, code_rate: float | None) -> str:
    if code_rate:
        return f" {code_rate:.2f}"
    return "" if coding == "none" else " " + (coding.partition("-")[2] or "½")


class LinkWindow(QtWidgets.QWidget):
    """Make it before the link starts, since it adds its blocks to the flowgraph."""

    def __init__(self, link: LiveLink, title: str = "") -> None:
        super().__init__()
        self.link, plan, flowgraph = link, link.plan, link.flowgraph
        channel, rate_hz = plan.channel, plan.scenario.channel.rate_hz
        known = channel if plan.knows_channel else None
        self.beams = views.beam_view(known, channel.tx_array, channel.rx_array)
        for end, station in (("tx", "a"), ("rx", "b")):
            rays = [each.direction for each in plan.scenario.interferers if each.station == station]
            if rays and not plan.scenario.radio_kind.on_devices:
                self.beams.mark_interferers(end, np.array(rays))
        self.weights, self.taps = views.weight_view(), views.tap_view(known)
        self.gain, self.traffic = views.gain_view(known, rate_hz), views.traffic_view(rate_hz)
        self.traffic.leader = self.gain
        self.views = (self.beams, self.weights, self.taps, self.gain, self.traffic)
        for view in self.views:
            view.chains = flowgraph.medium.chains
            # Before the link's own observer, which holds the thread to keep the pace.
            flowgraph.controller.observers.insert(0, view.accept)
        self.signals = signal_sinks(link)
        self.panel, self.scene = Panel(link), Scene(channel)
        self.pointers = {
            end: Pointer(plot, end, self.scene, link)
            for end, plot in self.beams.plots.items()
            if not link.fixed_because
        }
        # A mouse moves more often than a channel can be built.
        self._gather = QtCore.QTimer(self)
        self._gather.setSingleShot(True)
        self._gather.timeout.connect(self._apply_scene)
        self._watch = QtCore.QTimer(self)
        self._watch.timeout.connect(self._close_if_ended)
        self._watch.start(_WATCH_MS)
        self._connect()
        arrange(self, self.panel, self.signals.widget, *(view.widget for view in self.views))
        self._set_pace()
        self.setWindowTitle(" – ".join(filter(None, ["beamlink", title])))
        Refresher.shared().add(self)

    def refresh(self) -> None:
        report, burst = self.link.score.last_report, self.link.last_burst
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
        self.panel.show_state(state, texts)
        ports = self.link.flowgraph.medium.ports.items()
        rows = [_levels(name, found) for name, port in ports if (found := port.levels())]
        self.panel.levels.setText("<br>".join(rows))

    def _state(self, lost: float) -> str:
        link = self.link
        if link.paused:
            return "Paused"
        if link.score.outages.since is not None:
            return "Outage"
        on_air_s = link.last_burst.get("length", 0) / link.plan.scenario.channel.rate_hz
        frame_s = on_air_s + 1 / (link.frame_rate or np.inf)
        between_s = link.plan.schedule.run_frames * frame_s
        if not link.score.frames or time.monotonic() - link.reported_at > _SILENT_S + between_s:
            return "Searching"
        return "Losing frames" if lost > 0.1 else "Link up"

    def _connect(self) -> None:
        panel = self.panel
        panel.method.textActivated.connect(self.link.retrain)
        panel.retrain.clicked.connect(lambda: self.link.retrain())
        panel.snr.slider.valueChanged.connect(self._set_snr)
        panel.loss.slider.valueChanged.connect(self._scene_changed)
        panel.speed.slider.valueChanged.connect(self._set_pace)
        panel.pause.toggled.connect(self._set_pace)
        panel.block.clicked.connect(self._toggle_blocker)
        panel.reset.clicked.connect(self._reset)
        close: Any = self.close
        QtWidgets.QShortcut(QtGui.QKeySequence("Ctrl+Q"), self).activated.connect(close)
        for pointer in self.pointers.values():
            pointer.changed.connect(self._scene_changed)

    def _set_snr(self) -> None:
        snr_db = self.panel.snr.value
        self.link.flowgraph.set_snr_db(snr_db if np.isfinite(snr_db) else None)

    def _set_pace(self) -> None:
        frame_rate, paused = self.panel.speed.value, self.panel.pause.isChecked()
        self.link.set_pace(frame_rate, paused)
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

    def _scene_changed(self) -> None:
        self.panel.block.setText(
            "Remove the &blocker" if self.scene.blockers else "&Block the strongest path"
        )
        for pointer in self.pointers.values():
            pointer.show_blocker()
        if not self._gather.isActive():
            self._gather.start(_GATHER_MS)

    def _apply_scene(self) -> None:
        self.scene.loss_db = self.panel.loss.value
        channel = self.scene.channel(self.link.time)
        self.link.flowgraph.set_channel(channel)
        for view in (self.beams, self.taps, self.gain):
            view.set_channel(channel)
        Refresher.shared().hurry()

    def _close_if_ended(self) -> None:
        if self.link.flowgraph.controller.ended.is_set() or self.link.failure():
            self.close()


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
