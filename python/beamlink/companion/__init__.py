"""What the scripts that GNU Radio Companion generates call, besides the blocks.

It serves the definitions in grc/, and changes with them: generate a script again after an update.
"""

from .control import access_point_scenario, controller, method, schedule, station_scenario, suits
from .data import Packets, is_readable, is_writable, packet_sink, packets_for_each
from .hardware import on_usrp, radio_impairments, soft_air, typed, usrp_arguments
from .remote import remote_station_b
from .script import watch
from .variables import (
    ScenarioFile,
    array,
    can_find,
    chains,
    channel,
    elements,
    picked,
    radios,
    steering,
)

__all__ = [
    "Packets",
    "ScenarioFile",
    "access_point_scenario",
    "array",
    "can_find",
    "chains",
    "channel",
    "controller",
    "elements",
    "is_readable",
    "is_writable",
    "method",
    "on_usrp",
    "packet_sink",
    "packets_for_each",
    "picked",
    "radio_impairments",
    "radios",
    "remote_station_b",
    "schedule",
    "soft_air",
    "station_scenario",
    "steering",
    "suits",
    "typed",
    "usrp_arguments",
    "watch",
]
