"""The Python blocks, and the Python wrappers of the C++ blocks."""

from functools import partial

from ..channels.genie import Genie
from ..mac.settings import MODULATIONS, ControlSettings, FrameSettings, ScheduleSettings
from ..moved import old_attribute
from .controller import beam_controller
from .emulator import channel_emulator, fused_channel

__all__ = [
    "MODULATIONS",
    "ControlSettings",
    "FrameSettings",
    "Genie",
    "ScheduleSettings",
    "beam_controller",
    "channel_emulator",
    "fused_channel",
]
__getattr__ = partial(old_attribute, __name__)
