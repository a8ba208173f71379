"""Runs the methods in turn."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...beams import find_method, tracks
from ...blocks import FrameSettings
from ...channels.channel import MAX_SEED
from ...common.errors import InputError
from ...config.settings import Settings, option
from ...link import Scenario, run_link
from ...link.scene_start import starting_at, time_to_come_up_s
from ...scenarios.users import has_access_point
from ..workers import start_workers
from .arena import Arena
from .result import Comparison
from .seeds import over_seeds
from .tuning import at_share, best_fixed_mcs, best_setting

_USUAL_METHODS = (
    *("auto", "rebuild", "ievd", "nsenga", "sector-sweep", "sector-sweep+pairs=true"),
    *("fair", "mpg", "park-pan-star"),
)


@dataclass(frozen=True)
class CompareSettings(Settings):
    """Which methods compare_methods() runs, and for how long."""

    methods: tuple[str, ...] = option(
        _USUAL_METHODS,
        f"Compare these methods. Default: {', '.join(_USUAL_METHODS)}.",
        metavar="NAME,...",
        flag="method",
    )
    tune: bool = option(False, "Search for each fixed method's best training interval and MCS.")
    air_samples: int | None = option(
        None,
        "Give each method this many symbols of air time. Default: enough for --frames, or 2000 "
        "frames.",
        least=1,
        most=2**50,
    )
    windows: int = option(
        100,
        "Split the air time into this many windows, if the scene lasts longer.",
        least=1,
        most=10**6,
    )
    seeds: int = option(
        1,
        "Repeat with this many seeds, and give confidence intervals. The seeds count up from "
        "--seed.",
        least=1,
        most=10**5,
    )


def compare_methods(
    scenario: Scenario,
    settings: CompareSettings | None = None,
    progress: Callable[[float], object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Runs each method in the live link, on the same channel and for the same air time.

    All get link adaptation, unless the scenario fixes the MCS. `progress` is told the share done.
    Several seeds run on `workers` processes, by default one a core, or on the Dask cluster at
    `scheduler`.
    """
    settings = settings or CompareSettings()
    for name in settings.methods:
        find_method(replace(scenario.method, name=name).name)
    if not settings.methods:
        raise InputError("--method names no method")
    if has_access_point(scenario):
        raise InputError(
            "compare ranks methods on one link; leave out --users, or keep one of them"
        )
    if settings.seeds == 1:
        if workers is not None or scheduler is not None:
            raise InputError(
                "--workers and --scheduler run seeds in parallel, so they need --seeds"
            )
        return _on_one_seed(scenario, settings, progress)
    if scenario.seed + settings.seeds - 1 > MAX_SEED:
        raise InputError(f"--seed and --seeds reach past the last seed, {MAX_SEED}")
    started, each = time.perf_counter(), []
    with start_workers([_Seeds(scenario, settings)], workers, scheduler) as pool:
        for wait in [pool.submit(0, index, ()) for index in range(settings.seeds)]:
            each.append(wait())
            if progress:
                progress(len(each) / settings.seeds)
    return _joined(each, settings, scenario, time.perf_counter() - started)


@dataclass(frozen=True)
class _Seeds:
    scenario: Scenario
    settings: CompareSettings

    @property
    def chunks(self) -> int:
        return self.settings.seeds

    def run(self, index: int, _: Sequence[int]) -> Comparison:
        return _on_one_seed(replace(self.scenario, seed=self.scenario.seed + index), self.settings)


def _joined(
    each: list[Comparison], settings: CompareSettings, scenario: Scenario, seconds: float
) -> Comparison:
    seeds, baseline = [one.scenario.seed for one in each], settings.methods[0]
    by_method = {
        name: [next(t for t in one.methods if t.method == name) for one in each]
        for name in settings.methods
    }
    methods = [over_seeds(trials, by_method[baseline], seeds) for trials in by_method.values()]
    notes = [note for one in each for note in one.notes]
    channel = scenario.channel
    if channel.has_rays and not channel.cdl and channel.fading == "static":
        notes.append(
            "these rays are the same on every seed, so the intervals reflect only the noise"
        )
    return replace(
        each[0],
        methods=sorted(methods, key=lambda trial: -trial.goodput_bps),
        trials=[trial for one in each for trial in one.trials],
        seconds=seconds,
        scenario=scenario,
        notes=tuple(dict.fromkeys(notes)),
        seeds=settings.seeds,
        baseline=baseline,
    )


def _on_one_seed(
    scenario: Scenario, settings: CompareSettings, progress: Callable[[float], object] | None = None
) -> Comparison:
    started, best = time.perf_counter(), {}
    options = {name: replace(scenario.method, name=name) for name in settings.methods}
    if scenario.channel.scene_start_s is None:
        # All meet the same scene, so it waits for the slowest.
        each = (replace(scenario, method=method) for method in options.values())
        scenario = starting_at(scenario, max(time_to_come_up_s(one, run_link) for one in each))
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
    has_both = {"auto", "sector-sweep"} <= set(best) and settings.seeds == 1
    if has_both and (share := best["auto"].training_share):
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
        resolution_s=arena.resolution_s,
    )
