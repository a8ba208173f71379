"""The controller and its settings, from GRC's fields."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..arrays import Array, as_array
from ..beams import MethodOptions, find_method
from ..blocks import FrameSettings, ScheduleSettings, beam_controller
from ..channels import Channel
from ..link import Scenario
from ..link.station_blocks import controller_for, plan_for
from ..scenarios.station_plan import plan_stations


def method(name: str, options: Mapping[str, Any]) -> MethodOptions:
    chosen = MethodOptions(name).updated(options)
    find_method(chosen.name)
    return chosen


def schedule(
    frames: int | None, retrain_frames: int | None, options: Mapping[str, Any]
) -> ScheduleSettings:
    return ScheduleSettings(frames=frames, retrain_frames=retrain_frames).updated(options)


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
    """Raises InputError where a station would: on a calibration file for other arrays, say."""
    return bool(plan_for(channel, radios, frame=frame))


def station_scenario(
    radios: Scenario | None, arrays: tuple[Array | int, Array | int], **sections: Any
) -> Scenario:
    """The Station block's fields as one scenario, checked as the block will check it."""
    scenario = (radios or Scenario()).updated(sections)
    plan_stations(scenario, (as_array(arrays[0]), as_array(arrays[1])), only="air")
    return scenario
