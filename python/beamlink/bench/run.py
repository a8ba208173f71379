"""Runs the chosen rows."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..beams.table import METHODS
from ..channels import Channel, trace_channel
from ..channels.sources import SampledSettings
from ..common.errors import InputError, SettingError
from ..config.settings import Settings, option
from . import links
from .child import Child
from .machine import OthersLoad, describe_machine
from .report import BenchReport, Growth, Latency, LongRun, Rate
from .rows import LONG_RUNS, Row, Series, rate_rows, scaling_series
from .station import Replay
from .timing import Spread, Work, interleave, items_for

USUAL_ROWS = (
    "emulator",
    "link",
    "fused",
    "usual",
    "station",
    "modem",
    "sweep",
    "latency",
    "scaling",
    "length",
)
_TRAININGS_A_SECOND = 80
_REPLAYED_A_SECOND, _MIN_REPLAYED = 8e6, 1e6


@dataclass(frozen=True)
class BenchSettings(Settings):
    """What run_bench() measures, and for how long."""

    rows: tuple[str, ...] = option(
        USUAL_ROWS,
        "Run these benchmarks. Default: all but channels.",
        metavar="NAME,...",
        choices=(*USUAL_ROWS, "channels"),
    )
    quick: bool = option(False, "Make fewer and shorter runs.")
    rounds: int | None = option(
        None,
        "Run each benchmark this many times. Default: 7, or 3 with --quick.",
        least=1,
        most=1000,
    )
    run_s: float | None = option(
        None,
        "Make each run last this many seconds. Default: 0.5, or 0.1 with --quick.",
        least=1e-3,
        most=60,
        unit="s",
    )
    rays: str | None = option(
        None, "Also benchmark the first time step of this ray trace.", is_path=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.rows:
            raise SettingError("rows", "must name at least one row")


def run_bench(
    settings: BenchSettings = BenchSettings(), progress: Callable[[float], None] | None = None
) -> BenchReport:
    """Times each work beside its baseline. `progress` is told the share done."""
    rounds = settings.rounds or (3 if settings.quick else 7)
    seconds = settings.run_s or (0.1 if settings.quick else 0.5)
    chosen, others = settings.rows, OthersLoad()
    series = scaling_series() if "scaling" in chosen else []
    methods = [name for name in METHODS if name != "random"] if "latency" in chosen else []
    long_runs = LONG_RUNS if "length" in chosen else {}
    with Child() as child, contextlib.ExitStack() as stack:
        trace, replays = _read_trace(settings.rays), []
        if "modem" in chosen:
            symbols = np.clip(seconds * _REPLAYED_A_SECOND, _MIN_REPLAYED, _REPLAYED_A_SECOND / 2)
            replays = [
                stack.enter_context(contextlib.closing(Replay(int(symbols), n))) for n in (1, 2)
            ]
        rows = list(rate_rows(chosen, child, trace, replays, seconds))
        works = {c.name: c.work for row in rows for c in (row.baseline, row.work)}
        sizes = sum(len(one.works) for one in series)
        total = (rounds + 1) * (len(works) + sizes) + rounds * (len(methods) + len(long_runs))
        done = itertools.count(1)

        def step() -> None:
            if progress:
                progress(next(done) / total)

        rates = interleave(
            works, rounds, seconds, step, {row.work.name for row in rows if row.work.own_size}
        )
    return BenchReport(
        describe_machine(),
        rounds,
        seconds,
        [_rate(row, rates) for row in rows],
        list(_latencies(methods, rounds, seconds, step)),
        [_growth(one, rounds, seconds / 2, step) for one in series],
        [_long_run(name, call, rounds, seconds / 2, step) for name, call in long_runs.items()],
        others.share(),
    )


def _read_trace(path: str | None) -> Channel | None:
    trace = SampledSettings(rays=path).trace(0) if path else None
    channel = trace_channel(trace, step=0) if trace else None
    if channel and not len(channel.steps[0].gains):
        raise InputError(f"the first step of {path} has no rays")
    return channel


def _rate(row: Row, rates: dict[str, list[float]]) -> Rate:
    own, base = rates[row.work.name], rates[row.baseline.name]
    ratio = Spread.of(a / b for a, b in zip(own, base, strict=True))
    names = row.group, row.work.name, row.baseline.name, row.work.unit
    return Rate(*names, Spread.of(own), Spread.of(base), ratio, row.reach, row.target)


def _latencies(
    methods: list[str], rounds: int, seconds: float, step: Callable[[], None]
) -> Iterator[Latency]:
    trainings = max(round(seconds * _TRAININGS_A_SECOND), 2) + 1
    delays: dict[str, list[float]] = {method: [] for method in methods}
    for _, method in itertools.product(range(rounds), methods):
        # The first training of a link pays for imports and cold caches.
        delays[method] += links.training_delays(method, trainings)[1:]
        step()
    for method, found in delays.items():
        ms = 1e3 * np.array(found)
        p95 = float(np.percentile(ms, 95))
        yield Latency(method, len(ms), Spread.of(ms.tolist()), p95)


def _growth(series: Series, rounds: int, seconds: float, step: Callable[[], None]) -> Growth:
    works = {str(size): work for size, work in series.works.items()}
    costs_ns = 1e9 / np.array(list(interleave(works, rounds, seconds, step).values()))
    sizes = list(series.works)
    ns = [Spread.of(costs.tolist()) for costs in costs_ns]
    power = Spread.of(np.polyfit(np.log(sizes), np.log(costs_ns), 1)[0].tolist())
    return Growth(series.name, series.item, series.variable, sizes, ns, power, series.power)


def _long_run(
    name: str, call: tuple[str, str], rounds: int, seconds: float, step: Callable[[], None]
) -> LongRun:
    """One process does only the short runs and another the long, so each has its own peak."""
    with Child() as short, Child() as long:
        works: list[Work] = [partial(child.call, *call) for child in (short, long)]
        usual = links.USUAL_LINKS.get(call[1])
        items = round(usual[3] * seconds / 2) if usual else items_for(works[0], seconds)
        for work in works[not usual :]:
            work(items)
        times, peaks_mib = [], list[float]()
        for _ in range(rounds):
            times.append((items / works[0](items), 10 * items / works[1](10 * items)))
            # Each further run has new threads, for which the allocator keeps more memory.
            peaks_mib = peaks_mib or [child.call("peak_bytes") / 2**20 for child in (short, long)]
            step()
        return LongRun(
            name,
            items,
            [Spread.of(column) for column in zip(*times, strict=True)],
            Spread.of(second / first for first, second in times),
            peaks_mib,
        )
