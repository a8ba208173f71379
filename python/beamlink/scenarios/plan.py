"""A scenario made concrete: its channel built, and what it left open filled in."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays.calibration import Calibration
from ..beams import find_method, tracks
from ..blocks import FrameSettings, ScheduleSettings
from ..channels import Channel
from ..channels.paths import check_angles, tap_filters
from ..errors import InputError
from ..mac.sync.clocks import SAMPLES_PER_SYMBOL
from ..mac.sync.settings import CALIBRATION_MODES, Radios, RadioSettings
from ..radios.impairments import true_chains
from ..shapes import Complexes
from .scenario import Scenario

# The first zero of the Jakes autocorrelation, in periods of the largest Doppler shift.
_DECORRELATED = 0.383
_MOST_SAMPLES = 2**40


@dataclass(eq=False)
class Plan:
    """What is filled in is what an operator who knows the site would set: never a weight."""

    scenario: Scenario
    channel: Channel
    snr_db: float | None
    frame: FrameSettings
    schedule: ScheduleSettings
    air_channel: Channel  # the same channel at the medium's sample rate, for the emulator to run
    radios: Radios | None = None  # None for ideal ones, at one sample a symbol

    def __post_init__(self) -> None:
        scenario, kind, seed = self.scenario, self.scenario.radio_kind, self.scenario.seed
        # False on real radios, where `channel` serves for its arrays alone.
        self.knows_channel = kind.knows_channel(scenario)
        self.device_rate_hz = kind.on_devices * SAMPLES_PER_SYMBOL * scenario.channel.rate_hz
        # The emulated gains of A's TX chains and B's RX chains, for scoring.
        self.chains: tuple[Complexes, Complexes] | None = None
        if given := scenario.impairments:
            a = true_chains(given, seed, "a", self.channel.nt)
            self.chains = a.send, true_chains(given, seed, "b", self.channel.nr).hear


def make_plan(
    scenario: Scenario, channel: Channel | None = None, frames: int | None = None
) -> Plan:
    """`channel` stands in for the scenario's. `frames` is how many are expected, if known."""
    budget, settings = scenario.budget, scenario.channel
    own_channel = channel is None
    if channel is None:
        arrays = scenario.tx.build(), scenario.rx.build()
        channel = settings.build(*arrays, scenario.seed, normalise=budget.power_dbm is None)
    if find_method(scenario.method.name).end_rule:
        check_angles(channel.has_angles, scenario.method.name)
    # Scoring would meet the limit on taps too, but only once the link runs.
    latest = max(channel.steps, key=lambda step: step.delays.max(initial=0))
    tap_filters(latest.delays + channel.latency_samples)
    radios = _radios(scenario, channel)
    frame = _with_guard(scenario.frame, channel, bool(radios))
    if own_channel and settings.fading == "block" and settings.coherence_samples is None:
        probes = max(
            len(a.constraint.probe_weights(a.size)) for a in (channel.tx_array, channel.rx_array)
        )
        sweep = probes * scenario.method.repeats * frame.format.slot_samples()
        whole_frames = sweep + -sweep % frame.frame_samples
        channel = channel.with_fading(replace(channel.fading, coherence_samples=whole_frames))
    snr_db = scenario.snr_db if budget.power_dbm is None else budget.snr_db(settings.rate_hz)
    air_channel = channel.oversampled(SAMPLES_PER_SYMBOL) if radios else channel
    return Plan(
        scenario, channel, snr_db, frame, _schedule(scenario, channel, frames), air_channel, radios
    )


def _with_guard(frame: FrameSettings, channel: Channel, synchronised: bool) -> FrameSettings:
    """An automatic guard grows until training hears every strong path."""
    if frame.guard:
        return frame
    span, latest = channel.strong_delays
    # A synchronised hearer puts the strongest path in the middle, and others may lie either side.
    needed = 2 * max(span + 8, frame.pad, 48) if synchronised else latest + 8
    return replace(frame, guard=min(needed, 4096)) if needed > frame.format.guard else frame


def _radios(scenario: Scenario, channel: Channel) -> Radios | None:
    settings, on_devices = scenario.radios, scenario.radio_kind.on_devices
    if not (scenario.impairments or on_devices):
        if settings != RadioSettings() and settings != RadioSettings("off"):
            raise InputError(
                "ideal radios need no calibration or search; add --impairments or --radio usrp"
            )
        return None
    if scenario.impairments and on_devices:
        raise InputError("--impairments are the emulator's, and cannot go with --radio usrp")
    if scenario.genie or scenario.true_taps:
        raise InputError("--genie and --true-taps need ideal radios")
    if 0 < scenario.frame.guard < 16:
        raise InputError("--guard must be at least 16 on radios that have to synchronise")
    arrays, calibration = (channel.tx_array, channel.rx_array), None
    if settings.calibration.lower() not in CALIBRATION_MODES:
        calibration = Calibration.load(settings.calibration)
        if (sizes := (len(calibration.a.send), len(calibration.b.send))) != (
            channel.nt,
            channel.nr,
        ):
            raise InputError(
                f"{settings.calibration} is for {sizes[0]} and {sizes[1]} elements, not {channel.nt} and {channel.nr}"
            )
    if settings.calibration.lower() != "off" and not all(array.constraint.free for array in arrays):
        raise InputError("calibration needs arrays with free weights; use --calibration off")

    rate_hz, emulated = scenario.channel.rate_hz, scenario.impairments.filled()
    search = (
        min(round(0.05 * rate_hz), 2**20)
        if on_devices
        else max(4096, 2 * round(emulated.start_offset_samples or 0))
    )
    turnaround = round(1e-3 * rate_hz) if on_devices else emulated.deaf_samples or 0
    return Radios(
        scenario.usrp.sizing(settings, rate_hz) if on_devices else settings,
        settings.search_samples or min(search, 2**20),
        turnaround if settings.turnaround_samples is None else settings.turnaround_samples,
        calibration,
        round(settings.lead_s * rate_hz),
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
    if duration and frames and not schedule.window_samples:
        filled["pace_samples"] = int(np.clip(duration // frames, 1, _MOST_SAMPLES))
        if find_method(scenario.method.name).follows_fading and (
            scenario.genie or not tracks(scenario.method)
        ):
            filled["retrain_frames"] = schedule.run_frames
    return schedule.updated(
        {key: value for key, value in filled.items() if getattr(schedule, key) is None}
    )
