"""Steering toward a direction, and finding directions, for any signal. It needs NumPy alone."""

from .calibration import ReceiveCalibration
from .finder import Direction, DirectionFinder, Directions, FinderSettings, find_directions
from .steering import Steering

__all__ = [
    "Direction",
    "DirectionFinder",
    "Directions",
    "FinderSettings",
    "ReceiveCalibration",
    "Steering",
    "find_directions",
]
