"""Chooses the block, pad and frame sizes for the channel's delay spread and rate of change."""

import math
from typing import NamedTuple

from ..common.shapes import held
from . import tuning
from .messages import FramesReport
from .settings import MAX_FRAME_SAMPLES, FrameSettings

# The sizes that a frame's header can signal. The last pad stands for the guard.
_BLOCKS = (32, 64, 128, 256, 512, 1024)
_PADS = (4, 8, 16, 32, 64, 128, 4096)
_USUAL_BLOCK = 256
MIN_FRAME_BYTES = 256


class Layout(NamedTuple):
    """The sizes of one frame. A `block` or `pad` of 0 means the frame format's."""

    frame_bytes: int
    block: int = 0
    pad: int = 0


class Dispersion(NamedTuple):
    """The delay spread and the rate of change that a receiver measured in one burst."""

    delay_spread: int  # samples
    tap_speed: float  # the taps' RMS change in a sample, as a share of their size


def dispersion_of(report: FramesReport) -> Dispersion | None:
    spreads, speeds = report.delay_spread, report.tap_speed
    if spreads is None or speeds is None or not len(spreads) * len(speeds):
        return None
    speeds = held(speeds.astype(float), 0, 1)
    spread = sorted(spreads.tolist())[len(spreads) * 3 // 4]
    return Dispersion(spread, math.sqrt(speeds @ speeds / len(speeds)))


def widest_sizes(frame: FrameSettings) -> tuple[int, int]:
    """Returns the block and pad to assume when rating beams that have carried no frame yet."""
    return (
        _USUAL_BLOCK if frame.picks("block") else frame.block,
        min(frame.format.guard, _PADS[-2]) if frame.picks("pad") else frame.pad,
    )


def stream_layout(frame: FrameSettings, frame_bytes: int) -> Layout:
    """Returns the sizes for spatial streams.

    Their joint equaliser leaves little echo to pad for.
    """
    return Layout(frame_bytes, _USUAL_BLOCK * frame.picks("block"), _PADS[0] * frame.picks("pad"))


class LayoutChooser:
    """Adapts the frame's sizes, starting from the settings. Sizes that the user gave stay fixed."""

    def __init__(self, frame: FrameSettings) -> None:
        self._frame = frame
        self._spread = self._squared_speed = 0.0
        self.layout = Layout(frame.frame_bytes)

    @property
    def tap_speed(self) -> float:
        return math.sqrt(self._squared_speed)

    def learn(self, measured: Dispersion, frames: int, samples_per_byte: float) -> None:
        frame, kept = self._frame, math.exp(-frames / (2 * tuning.FORECAST_MEMORY))
        # A pad that is too short costs far more than one that is too long.
        self._spread = max(measured.delay_spread, kept * self._spread)
        self._squared_speed += (1 - kept) * (measured.tap_speed**2 - self._squared_speed)
        speed, block, pad, size = self.tap_speed, 0, 0, frame.frame_bytes

        if frame.picks("pad") and frame.block * frame.format.guard <= MAX_FRAME_SAMPLES:
            pad = next((pad for pad in _PADS if pad >= self._spread), _PADS[-1])
        if frame.picks("block"):
            zeros = min(pad, frame.format.guard) or frame.pad
            max_block: float = max(tuning.BLOCK_PER_PAD * zeros, _USUAL_BLOCK)
            max_block = min(
                max_block, max(tuning.MAX_CHANGE_IN_BLOCK / max(speed, 1e-9), 4 * zeros)
            )
            block = max(block for block in _BLOCKS if block <= max(max_block, _BLOCKS[0]))
        while (
            frame.picks("frame_bytes")
            and size >= 2 * MIN_FRAME_BYTES
            and speed * samples_per_byte * size > tuning.MAX_CHANGE_IN_FRAME
        ):
            size //= 2
        self.layout = Layout(size, block, pad)
