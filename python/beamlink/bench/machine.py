"""What the figures were measured on."""

import contextlib
import os
import platform
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio import gr

from .. import _native
from ..common.compat import usable_cores


@dataclass(frozen=True)
class Machine:
    cpu: str
    cores: int  # that this process may use
    vector_form: str  # the SIMD target
    gnuradio: str
    numpy: str

    def __str__(self) -> str:
        return (
            f"{self.cpu}, {self.cores} core{'s' * (self.cores > 1)}, {self.vector_form}, "
            f"GNU Radio {self.gnuradio}, NumPy {self.numpy}"
        )


def describe_machine() -> Machine:
    cores = len(usable_cores())
    return Machine(_cpu(), cores, _native.vector_form(), gr.version(), np.__version__)


class OthersLoad:
    """The share of this process's cores that went to other work, since it was made."""

    def __init__(self) -> None:
        self._cores = {f"cpu{core}" for core in usable_cores()}
        self._started, self._before = time.perf_counter(), self._others_seconds()

    def share(self) -> float:
        """A child counts as other work until it has ended."""
        capacity = (time.perf_counter() - self._started) * len(self._cores)
        return min(max((self._others_seconds() - self._before) / capacity, 0.0), 1.0)

    def _others_seconds(self) -> float:
        ticks = 0
        with contextlib.suppress(OSError):
            for name, *counts in map(str.split, Path("/proc/stat").read_text().splitlines()):
                if name in self._cores:
                    # user, nice, system, and what a hypervisor took
                    ticks += sum(int(counts[column]) for column in (0, 1, 2, 7))
        return ticks / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


def _cpu() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            key, _, value = line.partition(":")
            if key.strip() in ("model name", "Model"):
                return value.strip()
    return platform.machine()
