"""The settings that a station runs with, defaults filled in. They never include the channel."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..arrays.calibration import Calibration
from ..arrays.constraint import hadamard
from ..arrays.rf_chains import MAX_RF_CHAINS
from ..blocks import ControlSettings, FrameSettings, ScheduleSettings
from ..common.errors import InputError, SettingError
from ..mac.radio_settings import CALIBRATION_MODES, Radios, RadioSettings
from ..mac.setup import transmitted_streams
from ..phy.clocks import SAMPLES_PER_SYMBOL
from ..radios.beamformers.interface import WORD_S, Beamformer
from ..radios.beamformers.table import beamformer_for
from ..training.sounding import ARRAY_KEYS, STATION_NAMES, StationName
from .scenario import Scenario
from .use import use_of
from .users import has_access_point, user_scenario

# These keep one weight vector at each end, as in the paper, unless more chains are asked for.
PAPERS_METHODS = ("ievd", "ievd-training", "mpg", "nsenga", "park-pan")
_Plan = TypeVar("_Plan", bound="StationPlan")


@dataclass(eq=False)
class StationPlan:
    scenario: Scenario
    arrays: tuple[Array, Array]  # A's and B's
    over_air: bool  # air control, and not ideal control
    frame: FrameSettings
    schedule: ScheduleSettings
    radios: Radios | None  # None for ideal radios, at one sample a symbol
    latency_samples: int
    beamformers: dict[str, Beamformer]  # by station
    # For an access point's user: its number, when it is switched on, and how many users there are.
    address: int = field(default=0, kw_only=True)
    start_samples: int = field(default=0, kw_only=True)
    user_count: int = field(default=1, kw_only=True)
    # An access point's plan copies its first user's, but has the whole scenario and this list of
    # every user's plan.
    users: "list[Any]" = field(default_factory=list, kw_only=True)

    def streams(self, station: str) -> int:
        """The sample streams to its radio: one for each element, or one with a beamformer."""
        return 1 if station in self.beamformers else self.arrays[station == "b"].size

    def rf_chains(self, station: str) -> int:
        return self.arrays[station == "b"].rf_chains

    def tx_streams(self, station: str) -> int:
        """The most spatial streams that it transmits at once."""
        is_access_point = station == "a" and self.address > 0
        return transmitted_streams(self.schedule, self.rf_chains(station), is_access_point)

    @property
    def multiplexes(self) -> bool:
        """Whether a burst may have several streams, of this link's or of several users'."""
        shares = self.address > 0 and self.schedule.multiple_access == "sdma"
        return shares or min(self.tx_streams("a"), self.tx_streams("b")) > 1

    @property
    def schedule_at_b(self) -> ScheduleSettings:
        """B's schedule. Users cannot count each other's frames, so they share out --frames."""
        frames = self.schedule.frames
        return replace(self.schedule, frames=frames and -(-frames // self.user_count))

    @property
    def device_rate_hz(self) -> float:
        scenario = self.scenario
        return scenario.radio_kind.on_devices * SAMPLES_PER_SYMBOL * scenario.channel.rate_hz


def plan_stations(
    scenario: Scenario,
    arrays: tuple[Array, Array] | None = None,
    only: str | None = None,
    one_chain: bool | None = None,
) -> StationPlan:
    """Checks that the scenario's settings fit together, and fills in the stations' defaults.

    `only` is "air" or "ideal" if the caller supports just that kind of control. `one_chain` makes
    an array on USRPs default to one RF chain. It is true by default for the paper's methods, except
    for a station that runs alone, as B is not told the method.
    """
    if scenario.users:
        return with_users(scenario, lambda own: plan_stations(own, arrays, only, one_chain))
    arrays = arrays or scenario.arrays()
    if one_chain is None:
        one_chain = only != "air" and scenario.method.name.lower() in PAPERS_METHODS
    a, b = (
        _with_rf_chains(scenario, *own, one_chain)
        for own in zip(STATION_NAMES, arrays, strict=True)
    )
    arrays = a, b
    if scenario.true_taps and scenario.frame.harq:
        raise InputError("--true-taps counts the block errors of whole frames; leave out --harq")
    control, on_devices, frame = scenario.control, scenario.radio_kind.on_devices, scenario.frame
    if only and control.mode not in (None, only):
        needs = "`beamlink station`" if only == "ideal" else "`beamlink link`"
        raise InputError(
            f"--control {control.mode} cannot be used here, where the stations have {only} "
            f"control; leave it out, or use {needs}"
        )
    over_air = only == "air" if only else use_of(scenario).over_air
    _check_control(scenario, over_air)
    _check_streams(scenario, arrays)
    if scenario.true_taps:
        frame = frame.for_true_taps(scenario.method.is_auto)
    # On USRPs, ideal control schedules --lead ahead, and needs as long again to decide.
    usual_s = on_devices * scenario.radios.lead_s * (1 if over_air else 2)
    latency_s = usual_s if control.latency_s is None else control.latency_s
    latency = round(latency_s * scenario.channel.rate_hz)
    if over_air and latency > 2**26:
        raise InputError(
            f"--latency is {latency:,} symbols at a --rate of {scenario.channel.rate_hz:g}, but air "
            f"control allows at most {2**26:,}; "
            + (
                "give a --rate that USRPs can run, such as 1M"
                if on_devices
                else "lower --latency or --rate"
            )
        )
    radios = _radios(scenario, arrays, over_air, latency)
    if radios and not frame.guard:
        # A synchronised receiver has the strongest path in the middle, and echoes on either side.
        guard = max(2 * frame.pad + 32, 64) if over_air else 2 * max(frame.pad, 48)
        frame = replace(frame, guard=min(guard, 4096))
    beamformers = {
        name: beamformer_for(kind, name, array)
        for name, array in zip("ab", arrays, strict=True)
        if on_devices and (kind := scenario.usrp.beamformer(name))
    }
    if beamformers and not over_air:
        raise InputError(f"--beamformer-{min(beamformers)} needs --control air")
    schedule = _with_room_to_switch(scenario, list(beamformers.values()))
    return StationPlan(scenario, arrays, over_air, frame, schedule, radios, latency, beamformers)


def with_users(scenario: Scenario, plan_for: Callable[[Scenario], _Plan]) -> _Plan:
    """The plan of a scenario that lists users, from a function that plans one user's link."""
    if not has_access_point(scenario):
        if scenario.users[0].start_s:
            raise InputError("a user's start_s needs an access point, which has two users or more")
        return plan_for(user_scenario(scenario, 1))
    if scenario.control.mode == "ideal":
        raise InputError("--users needs --control air, as users join by radio")
    plans = []
    for number, user in enumerate(scenario.users, 1):
        try:
            plans.append(plan := plan_for(user_scenario(scenario, number)))
        except InputError as error:
            raise InputError(f"user {number}: {error}" if user.own else str(error)) from None
        plan.address, plan.user_count = number, len(scenario.users)
        plan.start_samples = round(user.start_s * scenario.channel.rate_hz)
    if scenario.schedule.multiple_access == "sdma" and plans[0].rf_chains("a") < 2:
        raise InputError("--multiple-access sdma needs several RF chains; give --tx-rf-chains")
    whole = copy.copy(plans[0])
    whole.scenario, whole.users = scenario, plans
    return whole


def _check_streams(scenario: Scenario, arrays: tuple[Array, Array]) -> None:
    streams, schedule = scenario.schedule.streams, scenario.schedule
    if streams == "1":
        return
    for station, array in zip(STATION_NAMES, arrays, strict=True):
        key = ARRAY_KEYS[station]
        if streams != "auto" and int(streams) > array.rf_chains:
            way_out = (
                f"give --{key}-rf-chains"
                if array.size >= int(streams)
                else f"give --{key} more elements"
            )
            raise InputError(
                f"--streams {streams} needs {streams} RF chains at each end, and station "
                f"{station.upper()} has {array.rf_chains}; {way_out}"
            )
    given = {"--feedback": schedule.feedback, "--align": schedule.align_samples}
    given |= {"--genie": scenario.genie, "--true-taps": scenario.true_taps}
    if flags := [
        flag
        for flag, value in (given | {"--align-to-fading": scenario.align_to_fading}).items()
        if value
    ]:
        raise InputError(f"{flags[0]} is for one stream, and cannot go with --streams {streams}")


def _with_rf_chains(
    scenario: Scenario, station: StationName, array: Array, one_chain: bool
) -> Array:
    key = ARRAY_KEYS[station]
    asked = getattr(scenario, key).rf_chains
    on_devices = scenario.radio_kind.on_devices
    has_beamformer = on_devices and scenario.usrp.beamformer(station)
    try:
        if asked != "auto":
            array = array.with_rf_chains(asked)
    except SettingError as error:
        raise SettingError(f"{key}.{error.key}", error.problem) from None
    # Constrained weights mean that the USRP's channels are imitating an analogue array.
    is_digital = on_devices and not has_beamformer and array.constraint.free
    if is_digital and not (one_chain or array.rf_chains_chosen):
        array = array.with_rf_chains(min(array.size, MAX_RF_CHAINS))
    if array.rf_chains > 1 and has_beamformer:
        raise InputError(
            f"--beamformer-{station} drives an analogue array, which has one RF chain; use "
            f"--{key}-rf-chains 1"
        )
    if array.rf_chains > 1 and station == "b" and scenario.true_taps:
        raise InputError("--true-taps gives the taps of one RF chain; use --rx-rf-chains 1")
    return array


def _with_room_to_switch(scenario: Scenario, drivers: list[Beamformer]) -> ScheduleSettings:
    schedule, rate_hz = scenario.schedule, scenario.channel.rate_hz
    least = math.ceil(rate_hz * WORD_S * max((driver.max_words for driver in drivers), default=0))
    if 0 < schedule.switch_samples < least:
        raise InputError(
            f"--switch is {schedule.switch_samples}, but the beamformer needs {least} symbols to "
            f"change its beam; use --switch {least} or more"
        )
    usual = math.ceil(rate_hz * max((driver.switch_s for driver in drivers), default=0))
    return replace(schedule, switch_samples=schedule.switch_samples or usual)


def _check_control(scenario: Scenario, over_air: bool) -> None:
    control, schedule, usual = scenario.control, scenario.schedule, ControlSettings()
    if over_air:
        given = {"--feedback": schedule.feedback, "--align": schedule.align_samples}
        given |= {"--genie": scenario.genie, "--true-taps": scenario.true_taps}
        given |= {"--align-to-fading": scenario.align_to_fading}
    else:
        given = {"--tdd-period": control.tdd_period_samples != usual.tdd_period_samples}
        given |= {"--link-id": control.link_id, "--control-loss": bool(control.loss)}
    if flags := [flag for flag, value in given.items() if value]:
        if over_air and scenario.radio_kind.on_devices and (scenario.genie or scenario.true_taps):
            raise InputError(
                "--genie and --true-taps need ideal radios, so they cannot go with --impairments "
                "or --radio usrp"
            )
        raise InputError(f"{flags[0]} needs --control {'ideal' if over_air else 'air'}")


def _radios(
    scenario: Scenario, arrays: tuple[Array, Array], over_air: bool, latency: int
) -> Radios | None:
    settings, on_devices = scenario.radios, scenario.radio_kind.on_devices
    plain = settings in (RadioSettings(), RadioSettings("off"))
    if not (scenario.impairments or on_devices or over_air):
        if not plain:
            raise InputError(
                "ideal radios need no calibration or search; add --impairments or --radio usrp"
            )
        return None
    if scenario.impairments and on_devices:
        raise InputError("--impairments apply to emulated radios, and cannot go with --radio usrp")
    if scenario.genie or scenario.true_taps:
        raise InputError(
            "--genie and --true-taps need ideal radios, so they cannot go with --impairments or "
            "--radio usrp"
        )
    if 0 < scenario.frame.guard < 16:
        raise InputError("--guard must be at least 16 on radios that have to synchronise")
    calibration, sizes = None, (arrays[0].size, arrays[1].size)
    if settings.calibration.lower() not in CALIBRATION_MODES:
        calibration = Calibration.load(settings.calibration)
        if (found := (len(calibration.a.tx), len(calibration.b.tx))) != sizes:
            raise InputError(
                f"{settings.calibration} is for {found[0]} and {found[1]} elements, not "
                f"{sizes[0]} and {sizes[1]}; run `beamlink calibrate` with these arrays"
            )
    told = calibration or settings.tx_toward_deg or settings.rx_toward_deg
    reciprocal = not (scenario.impairments or on_devices or told)
    calibrates = settings.calibration.lower() != "off" and not reciprocal
    for station, array in zip(STATION_NAMES, arrays, strict=True):
        key = ARRAY_KEYS[station]
        book, needed = array.codebook, len(hadamard(int(array.live.sum()))) + 8
        if calibrates and book and 0 < book.spare < needed:
            raise InputError(
                "calibration must store its test beams in the codebook, so it needs "
                f"--{key}-spare-beams {needed}; or use --calibration off"
            )
        if (
            calibration
            and book
            and book.read_only
            and np.any(np.array(calibration.a if station == "a" else calibration.b) != 1)
        ):
            raise InputError(
                f"{settings.calibration} cannot correct the read-only --{key}-codebook, whose "
                "beams are fixed; use --calibration off"
            )

    rate_hz = scenario.channel.rate_hz
    search = min(round(0.05 * rate_hz), 2**20) if on_devices else 4096
    deaf = round(1e-3 * rate_hz) if on_devices else scenario.impairments.filled().deaf_samples or 0
    return Radios(
        scenario.usrp.sizing(settings, rate_hz) if on_devices else settings,
        settings.search_samples or search,
        deaf if settings.turnaround_samples is None else settings.turnaround_samples,
        calibration,
        round(settings.lead_s * rate_hz),
        latency_samples=latency,
        on_devices=on_devices,
        reciprocal=reciprocal,
    )
