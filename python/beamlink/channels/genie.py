"""Genie knowledge: the true channel, which a study may give the stations but no radio has."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.shapes import Complexes
from .channel import Channel
from .paths import Paths


@dataclass(eq=False)
class Genie:
    """Gives the stations the true channel, as a baseline.

    With `beams`, the method gets the true channel and does not train. With `taps`, the receiver
    gets each frame's true taps and noise, and block errors are counted.
    """

    channel: Channel
    snr_db: float | None = None
    beams: bool = True
    taps: bool = False

    @property
    def noise(self) -> float:
        return 0.0 if self.snr_db is None else 10 ** (-self.snr_db / 10)

    def paths_at(self, time: int) -> Paths:
        return self.channel.at(time)

    def true_taps(self, times: range, width: int, tx: Complexes, rx: Complexes) -> Complexes:
        """[times, width], behind those weights."""
        taps, done = np.zeros((len(times), width), complex), 0
        for covered, paths in self.channel.along(times):
            true = paths.taps(tx, rx)[:, :width]
            taps[done : done + covered, : true.shape[1]] = true
            done += covered
        return taps

    def command_fields(
        self, frame: Any, start: int, count: int, length: int, beams: Any
    ) -> dict[str, Any]:
        """The keys that give a receiver the true taps, at the middle of each frame of a burst."""
        middles = range(start + frame.frame_samples // 2, start + count * length, length)
        taps = self.true_taps(middles, frame.format.guard + 1, *beams)
        return {"true_taps": taps, "true_noise": self.noise, "frame_bytes": frame.frame_bytes}
