"""What a study may tell the MAC, which no radio could know: --genie and --true-taps."""

from typing import Any, Protocol

import numpy as np

from ..common.shapes import Complexes
from .messages import BodiesReport


class Genie(Protocol):
    """channels.genie.Genie is one, and says what each flag does."""

    beams: bool
    taps: bool

    @property
    def noise(self) -> float: ...

    def paths_at(self, time: int) -> Any: ...

    def true_taps(self, times: range, width: int, tx: Complexes, rx: Complexes) -> Complexes: ...


def count_block_errors(bits: int, transmitted: BodiesReport, received: bytes) -> tuple[int, int]:
    """The blocks of one burst, which have `bits` bits each, and how many of them were wrong.

    In a coded frame these are the code's bits, so errors are counted before they are corrected.
    """
    counts = transmitted.blocks.astype(int)
    changed = np.frombuffer(transmitted.bodies, np.uint8) ^ np.frombuffer(received, np.uint8)
    flips = np.unpackbits(changed.reshape(len(counts), -1), axis=1, bitorder="little")
    wrong = flips[:, : counts.max() * bits].reshape(len(counts), -1, bits).any(axis=2)
    failed = wrong & (np.arange(counts.max()) < counts[:, None])
    return int(counts.sum()), int(failed.sum())
