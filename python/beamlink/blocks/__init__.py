"""The Python blocks, and the Python faces of the C++ ones."""

from .controller import beam_controller
from .emulator import channel_emulator, fused_channel
from .genie import Genie
from .link_settings import MODULATIONS, FrameSettings, ScheduleSettings

__all__ = [
    "MODULATIONS",
    "FrameSettings",
    "Genie",
    "ScheduleSettings",
    "beam_controller",
    "channel_emulator",
    "fused_channel",
]
