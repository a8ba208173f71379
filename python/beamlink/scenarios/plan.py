"""Builds a Plan from a scenario: the stations' settings, and the channel that they never see."""

from dataclasses import dataclass, replace

import numpy as np

from ..beams import find_method
from ..blocks import FrameSettings, ScheduleSettings
from ..channels import Channel
from ..channels.paths import check_angles, tap_filters
from ..common.errors import InputError
from ..common.shapes import Complexes
from ..phy.clocks import SAMPLES_PER_SYMBOL
from ..radios.impairments import true_chains
from .scenario import Scenario
from .station_plan import StationPlan, plan_stations, with_users

# The first zero of the Jakes autocorrelation, in periods of the largest Doppler shift.
_DECORRELATED = 0.383
_UNALIGNED_FRAMES = 8
_MAX_SAMPLES = 2**40


@dataclass(eq=False)
class Plan(StationPlan):
    channel: Channel
    snr_db: float | None

    def __post_init__(self) -> None:
        scenario, channel = self.scenario, self.channel
        # The same channel at the medium's sample rate, for the emulator to run.
        self.air_channel = channel.oversampled(SAMPLES_PER_SYMBOL) if self.radios else channel
        # False on real radios, where `channel` only supplies the arrays.
        self.knows_channel = scenario.radio_kind.knows_channel(scenario)
        # The emulated gains of A's TX chains and B's RX chains, for scoring.
        self.chains = _true_chains(scenario, scenario, channel)


def _true_chains(
    at_a: Scenario, at_b: Scenario, channel: Channel
) -> tuple[Complexes, Complexes] | None:
    if not (at_a.impairments or at_b.impairments):
        return None
    a = true_chains(at_a.impairments.of_array(channel.tx_array), at_a.seed, "a", channel.nt)
    b = true_chains(at_b.impairments.of_array(channel.rx_array), at_b.seed, "b", channel.nr)
    return a.tx, b.rx


def make_plan(
    scenario: Scenario,
    channel: Channel | None = None,
    frames: int | None = None,
    only: str | None = None,
    one_chain: bool | None = None,
) -> Plan:
    """Builds the scenario's channel and fills in every default.

    `channel` replaces the scenario's. `frames` is the number expected, if known. `only` and
    `one_chain` are passed to plan_stations().
    """
    if users := len(scenario.users):
        if channel is not None and users > 1:
            raise InputError(
                "`channel` cannot go with several --users, as each has a channel of its own; "
                "describe those in the scenario"
            )
        each = frames and -(-frames // users)
        plan = with_users(scenario, lambda own: make_plan(own, channel, each, only, one_chain))
        for user in plan.users:
            user.chains = _true_chains(scenario, user.scenario, user.channel)
        return plan
    budget, settings = scenario.budget, scenario.channel
    own_channel, aligns = channel is None, scenario.genie or scenario.align_to_fading
    if channel is None:
        channel = build_channel(scenario)
    # Raise now if the channel has too many taps. Scoring would do so only once the link runs.
    latest = max(channel.steps, key=lambda step: step.delays.max(initial=0))
    tap_filters(latest.delays + channel.latency_samples)
    if find_method(scenario.method.name).end_rule:
        check_angles(channel.has_angles, scenario.method.name)
    stations = plan_stations(scenario, (channel.tx_array, channel.rx_array), only, one_chain)
    if scenario.genie or scenario.true_taps:
        stations.frame = _with_true_guard(stations.frame, channel)
    if own_channel and settings.fading == "block" and settings.coherence_samples is None:
        frame = stations.frame
        probes = max(len(array.constraint.probe_weights(array.size)) for array in stations.arrays)
        sweep = probes * scenario.method.repeats * frame.format.slot_samples()
        whole_frames = sweep + -sweep % frame.frame_samples
        # A frame of a fixed MCS would otherwise cross a boundary every time.
        if not (aligns or stations.schedule.align_samples or frame.adapts(scenario.method.is_auto)):
            whole_frames = max(whole_frames, _UNALIGNED_FRAMES * frame.frame_samples)
        channel = channel.with_fading(replace(channel.fading, coherence_samples=whole_frames))
    if aligns:
        stations.schedule = _aligned(stations.schedule, channel)
    stations.schedule = _paced(stations.schedule, scenario, channel, frames)
    snr_db = scenario.snr_db if budget.power_dbm is None else budget.snr_db(settings.rate_hz)
    return Plan(**vars(stations), channel=channel, snr_db=snr_db)


def build_channel(scenario: Scenario) -> Channel:
    stop_s = (scenario.schedule.stop_samples or 0) / scenario.channel.rate_hz
    normalise, spin_s = scenario.budget.power_dbm is None, scenario.duration_s or stop_s
    return scenario.channel.build(*scenario.arrays(), scenario.seed, normalise, spin_s or None)


def scene_samples(scenario: Scenario, channel: Channel) -> float:
    """The samples over which the frames are spread, or 0 if they go as fast as they can."""
    settings, seconds = scenario.channel, scenario.duration_s
    start = (settings.scene_start_s or 0) * settings.rate_hz
    if seconds is None:
        return channel.steps[-1].start * (channel.steps[-1].start > round(start))
    return seconds and start + seconds * settings.rate_hz


def wanted_resolution(scenario: Scenario, channel: Channel) -> float | None:
    """The longest pause between bursts, in samples. None if the channel only fades, or is still."""
    seconds = scenario.schedule.resolution_s
    return channel.change_symbols if seconds is None else seconds * scenario.channel.rate_hz


def _with_true_guard(frame: FrameSettings, channel: Channel) -> FrameSettings:
    needed = min(channel.strong_delays[1] + 8, 4096)
    return frame if frame.guard or needed <= frame.format.guard else replace(frame, guard=needed)


def _aligned(schedule: ScheduleSettings, channel: Channel) -> ScheduleSettings:
    fading = channel.fading
    if fading.coherence_samples and schedule.align_samples is None:
        schedule = replace(schedule, align_samples=fading.coherence_samples)
    if fading.doppler and schedule.sounding_gap_samples is None:
        gap = min(round(_DECORRELATED / fading.doppler), _MAX_SAMPLES)
        schedule = replace(schedule, sounding_gap_samples=gap)
    return schedule


def _paced(
    schedule: ScheduleSettings, scenario: Scenario, channel: Channel, frames: int | None
) -> ScheduleSettings:
    """Paces the traffic so that it lasts through the whole scene.

    This sets only when packets arrive, so the stations learn nothing of the channel from it.
    """
    duration = scene_samples(scenario, channel)
    if duration and frames and not (schedule.window_samples or schedule.pace_samples):
        interval = int(np.clip(duration // frames, 1, _MAX_SAMPLES))
        schedule = replace(schedule, pace_samples=interval)
    if schedule.pace_samples and (wanted := wanted_resolution(scenario, channel)):
        seconds = min(max(wanted / scenario.channel.rate_hz, 1e-12), 1e6)
        schedule = replace(schedule, resolution_s=seconds)
    return schedule
