"""What a study may tell the stations, which no radio could know."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..beams import Beams
from ..channels import Channel
from .link_settings import MODULATIONS, FrameSettings


@dataclass(frozen=True, eq=False)
class Genie:
    """`beams`: the method gets the true channel, and does not train.

    `taps`: the receiver gets each frame's true taps and noise, and block errors are counted.
    """

    channel: Channel
    snr_db: float | None = None
    beams: bool = True
    taps: bool = False

    @property
    def noise(self) -> float:
        return 0.0 if self.snr_db is None else 10 ** (-self.snr_db / 10)

    def command_fields(
        self, frame: FrameSettings, start: int, count: int, length: int, beams: Beams
    ) -> dict[str, Any]:
        """The taps are those of the middle of each frame."""
        width = frame.format.guard + 1
        taps, done = np.zeros((count, width), complex), 0
        for covered, paths in self.channel.along(
            range(start + frame.frame_samples // 2, start + count * length, length)
        ):
            true = paths.taps(*beams)[:, :width]
            taps[done : done + covered, : true.shape[1]] = true
            done += covered
        return {
            "true_taps": taps,
            "true_noise": float(self.noise),
            "frame_bytes": frame.frame_bytes,
        }


def count_block_errors(frame: FrameSettings, sent: dict[str, Any], heard: bytes) -> dict[str, int]:
    """From the bits that the transmitter and the receiver report of one run.

    In a coded frame these are the code's bits, so errors are counted before they are corrected.
    """
    counts, bits = sent["blocks"].astype(int), frame.block * MODULATIONS[frame.modulation]
    changed = np.frombuffer(sent["bodies"], np.uint8) ^ np.frombuffer(heard, np.uint8)
    flips = np.unpackbits(changed.reshape(len(counts), -1), axis=1, bitorder="little")
    wrong = flips[:, : counts.max() * bits].reshape(len(counts), -1, bits).any(axis=2)
    failed = wrong & (np.arange(counts.max()) < counts[:, None])
    return {"blocks": int(counts.sum()), "blocks_failed": int(failed.sum())}
