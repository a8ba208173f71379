"""Runs a sweep."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..beams import Method, find_method
from ..channels import Fading, trace_channel
from ..common.errors import InputError, SettingError
from ..files import FilePath
from ..training import Stations, train_offline
from .ensembles import Ensemble, PaperEnsemble, RayEnsemble
from .job import Job
from .progress import Checkpoint, CurveState
from .results import SweepResult, make_curve
from .settings import BOUND, SweepSettings
from .tally import Tally
from .workers import Workers, start_workers

_COST_SNR_DB = 30
_COST_TRIALS = 32


def run_sweep(
    settings: SweepSettings,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FilePath | None = None,
    progress: Callable[[float], None] | None = None,
    methods: Mapping[str, Method] | None = None,
) -> SweepResult:
    """Measures methods over many random channels.

    It runs on `workers` processes (by default one a core), or on the Dask cluster at `scheduler`,
    with the same numbers. The sweep resumes from the file `checkpoint` if that
    exists, keeps it up to date, and leaves it for the caller to delete. `progress` is told the
    share done. `methods` adds to those of the table, for this sweep alone.
    """
    jobs, notes = _make_jobs(settings, methods or {})
    saved = Checkpoint(Path(checkpoint) if checkpoint else None, jobs)
    with start_workers(jobs, workers, scheduler) as pool:
        started = time.perf_counter()
        try:
            for _ in _work(saved.curves, pool):
                saved.save_if_due()
                if progress:
                    progress(sum(curve.share_done() for curve in saved.curves) / len(jobs))
        finally:
            saved.save()
        seconds = time.perf_counter() - started
    costs = [None if job.label in (methods or ()) else _training_slots(job) for job in jobs]
    return SweepResult(settings, list(map(make_curve, saved.curves, costs)), seconds, notes)


def _make_jobs(
    settings: SweepSettings, methods: Mapping[str, Method]
) -> tuple[list[Job], tuple[str, ...]]:
    tx, rx, source = settings.tx.build(), settings.rx.build(), settings.channel
    cases: list[tuple[int, str | None, Ensemble]]
    if trace := source.trace(settings.seed):
        channel = trace_channel(trace, tx, rx, source.step, source.rate_hz, source.delays)
        # Each trial draws the paths afresh, as fading does.
        still, notes = channel.at(0), channel.with_fading(Fading(1)).notes
        if not len(still.delays):
            raise InputError(f"step {source.step} of {trace.name} has no rays")
        cases = [(len(still.delays), None, RayEnsemble(still, settings.ray_fading == "rayleigh"))]
    else:
        notes = tuple(dict.fromkeys((*tx.notes, *rx.notes)))
        pairs = itertools.product(settings.angles, settings.paths)
        cases = [(paths, angles, PaperEnsemble(tx, rx, paths, angles)) for angles, paths in pairs]

    jobs = []
    for case, label in itertools.product(cases, settings.methods):
        try:
            options = replace(settings.options, name=label)
        except SettingError as error:
            raise InputError(f"a method {error.problem}") from None
        method = None if label == BOUND else methods.get(label) or find_method(options.name)
        job = Job(settings, label, *case, method, options)
        # A method that refuses the case says so now, not an hour into the sweep.
        replace(job, settings=replace(settings, trials=2)).run(0, [0])
        jobs.append(job)
    return jobs, notes


def _work(curves: list[CurveState], pool: Workers) -> Iterator[None]:
    """Pauses after each chunk. Chunks that ran ahead of a point's stop are not counted in it."""

    def tasks() -> Iterator[tuple[CurveState, Callable[[], dict[int, Tally]]]]:
        for index, curve in enumerate(curves):
            for chunk in range(curve.chunks_done, curve.job.chunks):
                if not (points := curve.open_points()):
                    break
                yield curve, pool.submit(index, chunk, points)

    queue = tasks()
    under_way = deque(itertools.islice(queue, pool.width))
    while under_way:
        curve, wait = under_way.popleft()
        curve.add(wait())
        under_way.extend(itertools.islice(queue, 1))
        yield


def _training_slots(job: Job) -> float | None:
    """Counted by running the link's own training. Only the μ rule makes it vary."""
    if job.method is None or job.options.start == "paths":
        return None
    rng = job.rng(0, 3)
    paths = job.ensemble.draw(_COST_TRIALS if job.options.mu else 1, rng).paths
    stations = Stations(paths.tx_array, paths.rx_array, job.options, rng)
    try:
        trained = [
            train_offline(stations, paths[i], _COST_SNR_DB, rng) for i in range(*paths.batch)
        ]
    except InputError:
        # Plain Park-Pan may measure more paths than the true channel has strong ones.
        return None
    return float(np.mean([result[1] for result in trained]))
