"""Qt views of a link, which take the controller's events. Only this package imports Qt.

Make them after the QApplication, in its thread, and put each one's `widget` in a window.
"""

from .beams import beam_view
from .directions import direction_view
from .gain import gain_view
from .shares import share_view
from .taps import tap_view
from .traffic import traffic_view
from .weights import weight_view

__all__ = [
    "beam_view",
    "direction_view",
    "gain_view",
    "share_view",
    "tap_view",
    "traffic_view",
    "weight_view",
]
