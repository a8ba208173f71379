"""Knowledge of the true channel, which only a simulation has: --genie and --true-taps."""

from typing import Any, Protocol

import numpy as np

from ..common.shapes import Complexes
from .messages import BodiesReport


class Genie(Protocol):
    """The MAC's view of channels.genie.Genie, which documents the flags."""

    beams: bool
    taps: bool

    @property
    def noise(self) -> float: ...

    def paths_at(self, time: int) -> Any: ...

    def true_taps(self, times: range, width: int, tx: Complexes, rx: Complexes) -> Complexes: ...


def count_block_errors(bits: int, transmitted: BodiesReport, received: bytes) -> tuple[int, int]:
    """Returns the number of blocks in a burst, each of `bits` bits, and how many had errors.

    In a coded frame these are the code's bits, so errors are counted before they are corrected.
    """
    counts = transmitted.blocks.astype(int)
    changed = np.frombuffer(transmitted.bodies, np.uint8) ^ np.frombuffer(received, np.uint8)
    flips = np.unpackbits(changed.reshape(len(counts), -1), axis=1, bitorder="little")
    wrong = flips[:, : counts.max() * bits].reshape(len(counts), -1, bits).any(axis=2)
    failed = wrong & (np.arange(counts.max()) < counts[:, None])
    return int(counts.sum()), int(failed.sum())
