"""The window's side: the link's state in figures, and the controls."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ..beams.table import METHODS
from .link import LiveLink
from .scene import USUAL_LOSS_DB
from .views.plots import BLUE, GREEN, GREY, INK, RED, font

FIGURES = ("Goodput", "Frame errors", "Gain", "Below bound", "Measured SNR", "Modulation")
_FRAME_RATES = (10, 20, 50, 100, 200, 500, 1000, 2000)
_SNR_REACH_DB = 40
_COLOURS = {"Link up": GREEN, "Losing frames": "#B87A00", "Outage": RED}
_HINT = "Drag a path, or drag a blocker onto one. The beams follow by themselves."
_STYLE = f"""
    SidePanel {{ background: white }}
    QLabel {{ color: {INK} }}
    QLabel:disabled, QLabel#quiet {{ color: #6b727c }}
    QPushButton {{ padding: 6px 4px }}
    QPushButton:checked {{ background: {BLUE}; color: white }}
"""


def label(text: str = "", pixels: int = 12, bold: bool = False) -> QtWidgets.QLabel:
    made, letters = QtWidgets.QLabel(text), font(pixels)
    letters.setBold(bold)
    made.setFont(letters)
    made.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return made


class Dial(QtWidgets.QWidget):
    """A slider over a list of values, under its name and its present value."""

    def __init__(
        self, name: str, values: Sequence[float], value: float, say: Callable[[float], str]
    ) -> None:
        super().__init__()
        self._values, shown = values, label(say(value), bold=True)
        self.slider = QtWidgets.QSlider(QtCore.Qt.Orientation.Horizontal)
        self.slider.setAccessibleName(name)
        self.slider.setRange(0, len(values) - 1)
        self.slider.setPageStep(max(len(values) // 12, 1))
        self.slider.setValue(values.index(value))
        self.slider.valueChanged.connect(lambda index: shown.setText(say(values[index])))
        layout = QtWidgets.QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(label(name), 0, 0)
        layout.addWidget(shown, 0, 1, QtCore.Qt.AlignmentFlag.AlignRight)
        layout.addWidget(self.slider, 1, 0, 1, 2)

    @property
    def value(self) -> float:
        return self._values[self.slider.value()]


def figure_text(value: float | None, form: str, unit: str) -> str:
    if value is None or not np.isfinite(value):
        return "–"
    return f"{value:{form}} {unit}".replace("-", "−")


class SidePanel(QtWidgets.QFrame):
    """A state, some figures, and groups of controls under them."""

    def __init__(self, figures: Sequence[str]) -> None:
        super().__init__()
        self.setFixedWidth(238)
        self.setFont(font(12))
        self.setStyleSheet(_STYLE)
        self.state = label(pixels=15, bold=True)
        self.state.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.figures = {name: label("–", 14, bold=True) for name in figures}
        self.levels = label(pixels=11)
        self.levels.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self.levels.setWordWrap(True)

    def show_state(self, state: str, texts: Sequence[str], user: int | None = None) -> None:
        """`texts` are the figures, in their order."""
        for figure, text in zip(self.figures.values(), texts, strict=True):
            figure.setText(text)
        if (text := f"User {user}: {state.lower()}" if user else state) != self.state.text():
            self.state.setText(text)
            colour = _COLOURS.get(state, GREY)
            self.state.setStyleSheet(
                f"background: {colour}; color: white; border-radius: 4px; padding: 6px"
            )

    def lay_out(self, groups: Mapping[str, Sequence[QtWidgets.QWidget]]) -> None:
        figures = QtWidgets.QGridLayout()
        figures.setVerticalSpacing(5)
        for row, (name, figure) in enumerate(self.figures.items()):
            figures.addWidget(label(name), row, 0)
            figure.setAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
            figure.setFixedWidth(114)
            figures.addWidget(figure, row, 1)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(12, 12, 12, 12)
        layout.addWidget(self.state)
        layout.addLayout(figures)
        layout.addWidget(self.levels)
        for title, controls in groups.items():
            layout.addStretch(1)
            layout.addWidget(label(title, 13, bold=True))
            for control in controls:
                layout.addWidget(control)


class Panel(SidePanel):
    """It only holds the widgets. An infinite SNR is no noise, and a speed of 0 is unlimited."""

    def __init__(self, link: LiveLink) -> None:
        super().__init__(FIGURES)
        self.method, first = QtWidgets.QComboBox(), link.plan.scenario.method.name
        self.method.setAccessibleName("Method")
        self.method.addItems([name for name in METHODS if name != "ievd-training"])
        if self.method.findText(first.lower()) < 0:
            self.method.addItem(first)
        self.method.setCurrentIndex(
            self.method.findText(first, QtCore.Qt.MatchFlag.MatchFixedString)
        )
        self.method.setMaxVisibleItems(20)
        self.method.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)

        snr_db, none = link.plan.snr_db, float("inf")
        snrs = [
            (10 if snr_db is None else snr_db) + n for n in range(-_SNR_REACH_DB, _SNR_REACH_DB + 1)
        ]
        self.snr = Dial(
            "SNR at an element",
            [*snrs, none],
            none if snr_db is None else snr_db,
            lambda value: "No noise" if value == none else f"{value:.3g} dB".replace("-", "−"),
        )
        self.loss = Dial("Blocker loss", range(61), USUAL_LOSS_DB, "{} dB".format)
        self.speed = Dial(
            "Speed",
            [*sorted({*_FRAME_RATES, link.frame_rate} - {0}), 0],
            link.frame_rate,
            lambda value: f"{value:g} frames/s" if value else "Unlimited",
        )
        self.retrain, self.block, self.reset, self.pause = map(
            QtWidgets.QPushButton,
            ("Re&train", "&Block the strongest path", "&Reset the scene", "&Pause"),
        )
        self.reset.setToolTip("Undo all dragging, and play the scenario again from its start")
        self.pause.setCheckable(True)
        self._hint = label(link.fixed_because or _HINT, 11)
        self._hint.setObjectName("quiet")
        self._hint.setWordWrap(True)
        for control in (self.snr, self.loss, self.block, self.reset):
            control.setDisabled(bool(link.fixed_because))
        if link.plan.users:
            self.snr.setDisabled(True)
            self.snr.setToolTip(
                "The users share the access point's noise, so their SNRs cannot be changed"
            )
        self.levels.setVisible(bool(link.flowgraph.medium.ports))
        self.snr.setVisible(link.plan.knows_channel)
        self.speed.setEnabled(not link.plan.scenario.radio_kind.on_devices)
        self.pause.setEnabled(link.plan.scenario.radio_kind.in_flowgraph)
        self.lay_out(
            {
                "Method": [self.method, self.retrain],
                "Channel": [self.snr, self.loss, self.block, self.reset, self._hint],
                "Playback": [self.speed, self.pause],
            }
        )
