"""What a study may tell the MAC, which no radio could know: --genie and --true-taps."""

from typing import Any, Protocol

import numpy as np

from ..shapes import Complexes
from .messages import BodiesReport
from .settings import MODULATIONS, FrameSettings


class Genie(Protocol):
    """channels.genie.Genie is one, and says what each flag does."""

    beams: bool
    taps: bool

    @property
    def noise(self) -> float: ...

    def paths_at(self, time: int) -> Any: ...

    def true_taps(self, times: range, width: int, tx: Complexes, rx: Complexes) -> Complexes: ...


def count_block_errors(frame: FrameSettings, sent: BodiesReport, received: bytes) -> dict[str, int]:
    """From the bits that the transmitter and the receiver report of one burst.

    In a coded frame these are the code's bits, so errors are counted before they are corrected.
    """
    counts, bits = sent.blocks.astype(int), frame.block * MODULATIONS[frame.modulation]
    changed = np.frombuffer(sent.bodies, np.uint8) ^ np.frombuffer(received, np.uint8)
    flips = np.unpackbits(changed.reshape(len(counts), -1), axis=1, bitorder="little")
    wrong = flips[:, : counts.max() * bits].reshape(len(counts), -1, bits).any(axis=2)
    failed = wrong & (np.arange(counts.max()) < counts[:, None])
    return {"blocks": int(counts.sum()), "blocks_failed": int(failed.sum())}
