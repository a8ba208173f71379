"""Runs a compiled reader in a child process.

SciPy's and HDF5's trust a file's sizes and type codes, so damage can crash them or fill the memory.
"""

import faulthandler
import os
import pickle
import resource
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..common.limits import MAX_FILE_BYTES
from .budget import TOO_LARGE

_PATIENCE_S = 60


def isolated(read: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """What `read` returns. Any failure of it, a crash too, is a ValueError with the cause."""
    source, sink = os.pipe()
    if not (child := os.fork()):
        try:
            os.close(source)
            with open(sink, "wb") as pipe:
                pickle.dump(_confined(read), pipe, pickle.HIGHEST_PROTOCOL)
        finally:
            os._exit(0)
    os.close(sink)
    try:
        with open(source, "rb") as pipe:
            answer = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        answer = "it is damaged"
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if isinstance(answer, str):
        raise ValueError(answer)
    return answer


def _confined(read: Callable[[], dict[str, Any]]) -> dict[str, Any] | str:
    faulthandler.disable()
    for number in (signal.SIGALRM, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE):
        signal.signal(number, signal.SIG_DFL)
    signal.alarm(_PATIENCE_S)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Only Linux tells how much memory is mapped already, and holds a process to such a limit.
    if (sizes := Path("/proc/self/statm")).exists():
        # A reader holds the parts of a complex array beside the array.
        most = int(sizes.read_text().split()[0]) * resource.getpagesize() + 3 * MAX_FILE_BYTES
        if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] < most:
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
    try:
        return read()
    except MemoryError:
        return TOO_LARGE
    except Exception as error:
        return str(error)
