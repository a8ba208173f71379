"""A scenario made concrete: its channel built, and what it left open filled in."""

from dataclasses import dataclass, replace

import numpy as np

from ..beams import find_method
from ..blocks import FrameSettings, ScheduleSettings
from ..channels import Channel
from .scenario import Scenario

# The first zero of the Jakes autocorrelation, in periods of the largest Doppler shift.
_DECORRELATED = 0.383
_MOST_SAMPLES = 2**40


@dataclass(frozen=True, eq=False)
class Plan:
    """What is filled in is what an operator who knows the site would set: never a weight."""

    scenario: Scenario
    channel: Channel
    snr_db: float | None
    frame: FrameSettings
    schedule: ScheduleSettings
    air_channel: Channel  # the same channel at the medium's sample rate, for the emulator to run


def make_plan(
    scenario: Scenario, channel: Channel | None = None, frames: int | None = None
) -> Plan:
    """`channel` stands in for the scenario's. `frames` is how many are expected, if known."""
    budget, settings = scenario.budget, scenario.channel
    own_channel = channel is None
    if channel is None:
        arrays = scenario.tx.build(), scenario.rx.build()
        channel = settings.build(*arrays, scenario.seed, normalise=budget.power_dbm is None)
    frame = _with_guard(scenario.frame, channel)
    if own_channel and settings.fading == "block" and settings.coherence_samples is None:
        probes = max(
            len(a.constraint.probe_weights(a.size)) for a in (channel.tx_array, channel.rx_array)
        )
        sweep = probes * scenario.method.repeats * frame.format.slot_samples()
        whole_frames = sweep + -sweep % frame.frame_samples
        channel = channel.with_fading(replace(channel.fading, coherence_samples=whole_frames))
    snr_db = scenario.snr_db if budget.power_dbm is None else budget.snr_db(settings.rate_hz)
    return Plan(scenario, channel, snr_db, frame, _schedule(scenario, channel, frames), channel)


def _with_guard(frame: FrameSettings, channel: Channel) -> FrameSettings:
    """An automatic guard grows until training hears every strong path."""
    needed = min(channel.strong_delays()[1] + 8, 4096)
    return (
        replace(frame, guard=needed) if not frame.guard and needed > frame.format.guard else frame
    )


def _schedule(scenario: Scenario, channel: Channel, frames: int | None) -> ScheduleSettings:
    schedule, fading = scenario.schedule, channel.fading
    filled: dict[str, int] = {}
    if fading.coherence_samples:
        filled["align_samples"] = fading.coherence_samples
    if fading.doppler:
        filled["sounding_gap_samples"] = min(round(_DECORRELATED / fading.doppler), _MOST_SAMPLES)
    duration = (
        channel.steps[-1].start
        if scenario.duration_s is None
        else scenario.duration_s * scenario.channel.rate_hz
    )
    if duration and frames:
        filled["pace_samples"] = int(np.clip(duration // frames, 1, _MOST_SAMPLES))
        if find_method(scenario.method.name).follows_fading:
            filled["retrain_frames"] = schedule.run_frames
    return schedule.updated(
        {key: value for key, value in filled.items() if getattr(schedule, key) is None}
    )
