"""The Channel value and its sources."""

from .channel import Channel, Fading, Step
from .paper import ANGLES, paper_channel
from .paths import Paths
from .qd import read_qd
from .rays import Rays, Trace, trace_channel

__all__ = [
    "ANGLES",
    "Channel",
    "Fading",
    "Paths",
    "Rays",
    "Step",
    "Trace",
    "paper_channel",
    "read_qd",
    "trace_channel",
]
