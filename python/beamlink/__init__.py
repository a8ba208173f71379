"""A phased-array link that finds and keeps its own beams."""

from ._native import (
    FrameFormat,
    awv_combine,
    awv_weight,
    equalise,
    from_message,
    mmse_receiver,
    set_vector_form,
    to_message,
    vector_form,
    vector_forms,
    zp_transmitter,
)
from ._native import version as __version__
from .arrays import Array
from .beams import Beams, MethodOptions, find_beams
from .blocks import FrameSettings, ScheduleSettings, beam_controller, channel_emulator
from .channels import Channel, Fading, Paths, paper_channel, read_qd, trace_channel
from .errors import InputError, RunError
from .link import LinkReport, Scenario, run_link

__all__ = [
    "Array",
    "Beams",
    "Channel",
    "Fading",
    "FrameFormat",
    "FrameSettings",
    "InputError",
    "LinkReport",
    "MethodOptions",
    "Paths",
    "RunError",
    "Scenario",
    "ScheduleSettings",
    "__version__",
    "awv_combine",
    "awv_weight",
    "beam_controller",
    "channel_emulator",
    "equalise",
    "find_beams",
    "from_message",
    "mmse_receiver",
    "paper_channel",
    "read_qd",
    "run_link",
    "set_vector_form",
    "to_message",
    "trace_channel",
    "vector_form",
    "vector_forms",
    "zp_transmitter",
]
