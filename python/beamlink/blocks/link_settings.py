"""What the two stations agree on beforehand."""

from dataclasses import dataclass
from typing import Any

from .. import _native
from ..errors import SettingError
from ..settings import Settings, option

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
CODINGS = ("none", "conv")
MAX_FRAME_SAMPLES = 2**24


@dataclass(frozen=True)
class FrameSettings(Settings):
    modulation: str = option("qpsk", "of the data blocks", choices=MODULATIONS)
    block: int = option(32, "symbols in a block", least=1, most=65536)
    pad: int = option(
        8, "zeros after a block: the longest echo that is equalised", least=0, most=4096
    )
    guard: int = option(
        0, "the longest delay that is measured; 0 is pad + 16, and at least 64", least=0, most=4096
    )
    frame_bytes: int = option(1024, "the most payload in a frame", least=1, most=65535)
    coding: str = option(
        "none", "error correction; conv is a convolutional code of rate 1/2", choices=CODINGS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.guard < self.pad:
            raise SettingError("guard", f"is {self.guard}; it must be at least the pad, {self.pad}")
        if self.block * self.pad > MAX_FRAME_SAMPLES:
            raise SettingError("pad", f"times the block must be at most {MAX_FRAME_SAMPLES}")
        if self.frame_samples > MAX_FRAME_SAMPLES:
            raise SettingError("frame_bytes", f"makes frames of over {MAX_FRAME_SAMPLES} samples")

    @property
    def format(self) -> Any:
        return _native.FrameFormat(self.block, self.pad, self.guard)

    @property
    def frame_samples(self) -> int:
        bits = MODULATIONS[self.modulation]
        return int(self.format.frame_samples(self.frame_bytes, bits, self.coding))


@dataclass(frozen=True)
class ScheduleSettings(Settings):
    frames: int | None = option(
        None, "stop after this many data frames, resent ones included", least=1
    )
    run_frames: int = option(64, "data frames between acknowledgements", least=1, most=1024)
    retrain_frames: int | None = option(
        None,
        "train again after this many frames; 0 is never; by default 256 for methods that follow "
        "the fading and never for the others",
        flag="retrain",
        least=0,
    )
    patience: int = option(64, "give up after this many runs of frames with no progress", least=1)
    pace_samples: int | None = option(
        None,
        "time to allow for each frame, idling between runs; by default from the duration",
        least=1,
        most=2**40,
    )
    align_samples: int | None = option(
        None,
        "start sweeps and runs on a multiple of this; by default block fading's coherence",
        least=1,
        most=2**40,
    )
    sounding_gap_samples: int | None = option(
        None,
        "wait this long between MPG's soundings; by default until Doppler fading has changed",
        least=0,
        most=2**40,
    )
    feedback: bool = option(
        False, "train in one direction only, for an A that cannot hear and a B that cannot send"
    )
