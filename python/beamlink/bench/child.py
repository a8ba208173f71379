"""Work in a process of its own: to keep NumPy's BLAS to one thread, or to read peak memory."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from .. import _native
from ..common.compat import Self
from ..common.errors import RunError
from . import links, sweeps

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
# -c puts the working folder first on the path, where it may hide a package.
_START = f"import sys; sys.path[:] = filter(None, sys.path); import {__name__} as c; c.serve()"


def _peak_bytes() -> float:
    # ru_maxrss would start from the parent's.
    with open("/proc/self/status") as status:
        return 1024 * next(float(line.split()[1]) for line in status if line.startswith("VmHWM"))


_CALLS: dict[str, Callable[..., float]] = {
    "dense": sweeps.dense,
    "sweep": sweeps.sweep,
    "link": links.link,
    "usual link": links.usual_link,
    "peak_bytes": _peak_bytes,
}


class Child:
    """It starts at the first call, and ends with the `with` block."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        if self._process:
            with contextlib.suppress(BrokenPipeError), self._process:
                self._process.kill()

    def call(self, name: str, *arguments: Any) -> float:
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                # Ctrl-C is the parent's to handle.
                start_new_session=True,
                env=os.environ
                | dict.fromkeys(_THREAD_LIMITS, "1")
                | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        assert self._process.stdout
        with contextlib.suppress(BrokenPipeError):
            request = json.dumps([_native.vector_form(), name, arguments])
            print(request, file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline() or '"its process died"')
        if isinstance(answer, str):
            raise RunError(f"cannot measure the {name}: {answer}")
        return float(answer)


def serve() -> None:
    """Answers each line of stdin with a number, or with what went wrong."""
    # GNU Radio logs to stdout.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for line in sys.stdin:
        simd, name, arguments = json.loads(line)
        if simd != _native.vector_form():
            _native.set_vector_form(simd)
        answer: float | str
        try:
            answer = _CALLS[name](*arguments)
        except RunError as error:
            answer = str(error)
        print(json.dumps(answer), file=answers, flush=True)
