"""--scene-start up, which holds a scene still until the link has come up."""

from collections.abc import Callable
from dataclasses import replace

from ..common.errors import InputError
from ..reporting.report import LinkReport
from ..scenarios.scenario import Scenario

_NEVER_S = 1e6


def once_the_link_is_up(scenario: Scenario, run: Callable[[Scenario], LinkReport]) -> Scenario:
    """The scenario, with `scene_start: up` replaced by the time that this takes."""
    if scenario.channel.scene_start_s is not None:
        return scenario
    if not scenario.radio_kind.in_flowgraph:
        raise InputError(
            "--scene-start up needs --radio emulator; with other radios, give the start in seconds"
        )
    return starting_at(scenario, time_to_come_up_s(scenario, run))


def time_to_come_up_s(scenario: Scenario, run: Callable[[Scenario], LinkReport]) -> float:
    """Measures that time with a short trial run, on the scene frozen at its first instant.

    A channel depends on time alone, so the real run will do the same. The trial ends once it has
    trained and one frame has arrived. The result is 0 if that never happens.
    """
    schedule = replace(
        scenario.schedule,
        frames=1,
        data_first=False,
        **dict.fromkeys(("stop_samples", "window_samples", "period_samples"), None),  # type: ignore[arg-type]
        pace_samples=1,
        patience=type(scenario.schedule).patience,
    )
    held = starting_at(replace(scenario, schedule=schedule), _NEVER_S)
    report = run(held)
    return 0.0 if report.error else report.clock_s


def starting_at(scenario: Scenario, start_s: float) -> Scenario:
    return scenario.updated({"channel.scene_start": repr(start_s)})
