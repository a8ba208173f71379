"""Where chunks run: in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, Protocol

from ..common.compat import usable_cores
from ..common.errors import InputError, RunError

_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60


class Job(Protocol):
    """Work that comes in chunks, such as a sweep's curve or a comparison's seeds."""

    @property
    def chunks(self) -> int: ...

    def run(self, chunk: int, points: Sequence[int], /) -> Any: ...


# Set in each forked worker. A user's function may not pickle, but it does survive a fork.
_inherited: list[Job] = []


@dataclass(frozen=True)
class Workers:
    """`submit(job index, chunk, points)` returns a function that waits for the result."""

    submit: Callable[[int, int, Sequence[int]], Callable[[], Any]]
    width: int  # how many chunks to keep under way


@contextlib.contextmanager
def start_workers(
    jobs: Sequence[Job], count: int | None, scheduler: str | None
) -> Iterator[Workers]:
    if count is not None and not 1 <= count <= 1024:
        raise InputError(f"--workers is {count}; it must be 1 to 1024")
    if scheduler is not None:
        with _cluster(jobs, scheduler) as workers:
            yield workers
        return
    count = min(count or len(usable_cores()), sum(job.chunks for job in jobs))
    if count == 1:
        yield Workers(lambda index, chunk, points: lambda: jobs[index].run(chunk, points), 1)
        return
    pool = ProcessPoolExecutor(
        count, multiprocessing.get_context("fork"), _adopt, (jobs, os.getpid())
    )
    try:
        yield Workers(lambda *task: pool.submit(_run_inherited, *task).result, 4 * count)
    except BrokenProcessPool:
        raise RunError(
            "a worker process died, perhaps out of memory; try fewer --workers"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _adopt(jobs: Sequence[Job], parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    _inherited[:] = jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_inherited(index: int, chunk: int, points: Sequence[int]) -> Any:
    return _inherited[index].run(chunk, points)


@contextlib.contextmanager
def _cluster(jobs: Sequence[Job], address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask's package distributed, which is not installed"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"--scheduler is {address!r}, which is not a Dask address: {error}"
        ) from None
    except OSError:
        raise RunError(
            f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s"
        ) from None

    def wait(future: Any) -> Any:
        workerless = 0
        while workerless < _WORKERLESS_SECONDS:
            with contextlib.suppress(distributed.TimeoutError):
                return future.result(timeout=1)
            workerless = 0 if client.nthreads() else workerless + 1
        raise RunError(
            f"the Dask cluster at {address} has had no worker for {_WORKERLESS_SECONDS} s"
        )

    def submit(index: int, chunk: int, points: Sequence[int]) -> Callable[[], Any]:
        # The job goes with every task, so that Dask can run a lost worker's tasks again.
        future = client.submit(type(jobs[index]).run, jobs[index], chunk, tuple(points), pure=False)
        return lambda: wait(future)

    failures = OSError, ModuleNotFoundError, distributed.KilledWorker, distributed.CancelledError
    with client:
        try:
            yield Workers(submit, 4 * max(sum(client.nthreads().values()), 2))
        except failures as error:
            raise RunError(
                f"the Dask cluster at {address} failed: {type(error).__name__}: {error}"
            ) from None
