"""The controller and its settings, from GRC's fields."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..arrays import Array
from ..beams import MethodOptions, find_method
from ..blocks import FrameSettings, ScheduleSettings, beam_controller
from ..channels import Channel
from ..link import Scenario
from ..link.station_blocks import access_point_plan, controller_for, plan_for, station_plan
from ..scenarios.users import has_access_point


def method(name: str, options: Mapping[str, Any]) -> MethodOptions:
    chosen = MethodOptions(name).updated(options)
    find_method(chosen.name)
    return chosen


def schedule(
    frames: int | None,
    retrain_frames: int | None,
    options: Mapping[str, Any],
    streams: str = ScheduleSettings.streams,
    multiple_access: str = ScheduleSettings.multiple_access,
) -> ScheduleSettings:
    fields = ScheduleSettings(frames=frames, retrain_frames=retrain_frames)
    return fields.updated({"streams": streams, "multiple_access": multiple_access}).updated(options)


def controller(
    channel: Channel,
    radios: Scenario | None,
    method: MethodOptions,
    frame: FrameSettings,
    schedule: ScheduleSettings,
    seed: int,
    packets: Iterable[bytes] | None,
) -> beam_controller:
    """A controller for single blocks, with the arrays and the timing that suit a channel."""
    # The user wires the receivers, so they have only the RF chains that the arrays name.
    plan = plan_for(channel, radios, one_chain=True, frame=frame, method=method, schedule=schedule)
    # The other blocks know only the frame as it was given, so the guard must stay.
    return controller_for(replace(plan, frame=frame), seed, packets)


def suits(radios: Scenario | None, channel: Channel, frame: FrameSettings) -> bool:
    """Checks the settings as a station would, such as a calibration's size. Raises InputError."""
    return bool(plan_for(channel, radios, frame=frame))


def station_scenario(
    radios: Scenario | None,
    arrays: tuple[Array | int, Array | int],
    user: int = 0,
    /,
    **sections: Any,
) -> Scenario:
    """The Station block's fields as one scenario, checked as the block will check it."""
    scenario = (radios or Scenario()).updated(sections)
    station_plan("b" if user or has_access_point(scenario) else "a", scenario, arrays, user)
    return scenario


def access_point_scenario(
    radios: Scenario | None, arrays: Sequence[Array | int], /, **sections: Any
) -> Scenario:
    """The same for the Access Point block."""
    scenario = (radios or Scenario()).updated(sections)
    access_point_plan(scenario, arrays)
    return scenario
