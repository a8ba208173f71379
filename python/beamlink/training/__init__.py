"""Methods as state machines: they ask for slots to be measured, and end with weights."""

from .offline import train_offline
from .sounding import Measurement, Sounding, Stations, Trained, Training
from .table import refine, train

__all__ = [
    "Measurement",
    "Sounding",
    "Stations",
    "Trained",
    "Training",
    "refine",
    "train",
    "train_offline",
]
