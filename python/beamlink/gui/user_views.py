"""The views of one link. A window with an access point has a set for each user, and shows one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from PyQt5 import QtWidgets

from ..arrays import Array
from ..channels import Channel
from . import views


class LinkViews(NamedTuple):
    beams: views.beam_view
    weights: views.weight_view
    taps: views.tap_view
    gain: views.gain_view
    traffic: views.traffic_view

    @classmethod
    def make(
        cls, channel: Channel | None, arrays: Sequence[Array], rate_hz: float, ends: str = "both"
    ) -> "LinkViews":
        gain, traffic = views.gain_view(channel, rate_hz), views.traffic_view(rate_hz)
        traffic.leader = gain
        beams = views.beam_view(channel, arrays[0], arrays[1], ends)
        return cls(beams, views.weight_view(), views.tap_view(channel), gain, traffic)


class UserWindow(QtWidgets.QWidget):
    """`views`, and each of them by its name, are those of the user at `place` that it shows."""

    def __init__(self, pages: Sequence[LinkViews]) -> None:
        super().__init__()
        self.pages, self.place, self._stacks = pages, 0, list[Any]()
        self.view_widgets = [view.widget for view in pages[0]]
        if len(pages) > 1:
            self.view_widgets = self._stacks = [QtWidgets.QStackedWidget() for _ in pages[0]]
            for page in pages:
                for stack, view in zip(self._stacks, page, strict=True):
                    stack.addWidget(view.widget)
        self._name_views()

    def show_user(self, place: int) -> None:
        self.place = place
        self._name_views()
        for stack in self._stacks:
            stack.setCurrentIndex(place)

    def _name_views(self) -> None:
        self.views = self.pages[self.place]
        self.beams, self.weights, self.taps, self.gain, self.traffic = self.views
