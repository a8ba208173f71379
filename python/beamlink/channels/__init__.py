"""The Channel value and its sources."""

from functools import partial

from ..moved import old_attribute
from .blockers import Blocker, with_blockers
from .cdl import cdl_trace
from .channel import Channel, Fading, Step
from .formats.deepmimo import read_deepmimo
from .formats.insite import read_insite
from .formats.measured import read_measured_channel
from .formats.path_table import read_path_csv
from .formats.qd import read_qd
from .formats.quadriga import read_quadriga
from .formats.sionna import read_sionna
from .formats.touchstone import read_touchstone
from .free_space import free_space_trace
from .motion import Waypoint
from .paper import ANGLES, paper_channel
from .paths import Paths
from .people import Person
from .rays import Rays, Trace
from .room import Room, room_trace
from .sampling import trace_channel

__all__ = [
    "ANGLES",
    "Blocker",
    "Channel",
    "Fading",
    "Paths",
    "Person",
    "Rays",
    "Room",
    "Step",
    "Trace",
    "Waypoint",
    "cdl_trace",
    "free_space_trace",
    "paper_channel",
    "read_deepmimo",
    "read_insite",
    "read_measured_channel",
    "read_path_csv",
    "read_qd",
    "read_quadriga",
    "read_sionna",
    "read_touchstone",
    "room_trace",
    "trace_channel",
    "with_blockers",
]
__getattr__ = partial(old_attribute, __name__)
