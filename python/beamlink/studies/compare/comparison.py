"""Runs the methods in turn."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...beams import find_method, tracks
from ...blocks import FrameSettings
from ...errors import InputError
from ...link import Scenario
from ...settings import Settings, option
from .arena import Arena
from .result import Comparison
from .tuning import at_share, best_fixed_mcs, best_setting

_USUAL_METHODS = (
    *("auto", "rebuild", "ievd", "nsenga", "sector-sweep", "sector-sweep+pairs=true"),
    *("fair", "mpg", "park-pan-star"),
)


@dataclass(frozen=True)
class CompareSettings(Settings):
    """Which methods compare_methods() runs, and for how long."""

    methods: tuple[str, ...] = option(_USUAL_METHODS, "the methods to compare", flag="method")
    tune: bool = option(False, "search each fixed method's training interval and MCS for its best")
    air_samples: int | None = option(
        None,
        "each method's time on the air; by default that of --frames frames, or of 2000",
        least=1,
        most=2**50,
    )
    windows: int = option(
        100,
        "that time comes in this many windows, if the channel plays for longer",
        least=1,
        most=10**6,
    )


def compare_methods(
    scenario: Scenario,
    settings: CompareSettings | None = None,
    progress: Callable[[float], object] | None = None,
) -> Comparison:
    """Runs each method in the live link, on the same channel and for the same air time.

    All get link adaptation, unless the scenario fixes the MCS. `progress` is told the share done.
    """
    started, settings, options = time.perf_counter(), settings or CompareSettings(), {}
    for name in settings.methods:
        options[name] = replace(scenario.method, name=name)
        find_method(options[name].name)
    if not options:
        raise InputError("--method names no method")

    best = {}
    arena = Arena(scenario, settings.air_samples, settings.windows)
    frame = replace(arena.frame, adapt=arena.frame.adapts(True))
    for done, name in enumerate(options, 1):
        if settings.tune and not tracks(options[name]):
            best[name] = best_setting(arena, name)
        elif settings.tune:
            best[name] = arena.run(name, replace(frame, adapt=True), None)
        else:
            best[name] = arena.run(name, frame, arena.usual_retrain(name))
        if progress:
            progress(done / (len(options) + 1))
    if all(trial.outage_s is None for trial in best.values()):
        raise InputError(best[settings.methods[0]].error)

    equal_share = []
    if "auto" in best and "sector-sweep" in best and (share := best["auto"].training_share):
        frames: list[FrameSettings | None] = [frame]
        if settings.tune:
            frames = [replace(frame, adapt=True), best_fixed_mcs(arena, "sector-sweep")]
        equal_share = [at_share(arena, "sector-sweep", each, share) for each in frames if each]
    return Comparison(
        sorted(best.values(), key=lambda trial: -trial.goodput_bps),
        equal_share,
        arena.trials,
        arena.duration_s,
        arena.duration_s * arena.duty,
        time.perf_counter() - started,
        scenario,
        arena.notes,
    )
