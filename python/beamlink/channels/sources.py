"""Channels from settings, as the command line, scenario files and GRC give them."""

import re
from dataclasses import dataclass

from ..arrays import Array
from ..errors import SettingError
from ..settings import Settings, option
from .channel import MAX_PATHS, Channel, Fading
from .paper import ANGLES, paper_channel
from .qd import read_qd
from .rays import DEFAULT_RATE_HZ, Trace, trace_channel


@dataclass(frozen=True)
class TraceSettings(Settings):
    """Which rays of a file."""

    rays: str | None = option(None, "a Q-D ray trace, in place of the paper's model", is_path=True)
    link: str | None = option(
        None, "the trace's nodes, as TX:RX; by default 0:1, or else its first"
    )
    array_pair: str = option("0:0", "the arrays of those nodes, as TX:RX")
    array_counts: str = option("1:1", "how many arrays the nodes of a text trace have, as TX:RX")
    step: int = option(0, "the trace's time step", least=0)
    carrier_hz: float | None = option(
        None,
        "by default from the trace's paraCfgCurrent.txt, or else 60 GHz",
        least=1,
        most=1e15,
        unit="Hz",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("link", "array_pair", "array_counts"):
            if getattr(self, key) is not None:
                self._pair(key)

    def _pair(self, key: str) -> tuple[int, int]:
        match = re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", getattr(self, key).strip())
        if not match:
            raise SettingError(
                key, f"is {getattr(self, key)!r}; it must be two numbers, such as 0:1"
            )
        return int(match[1]), int(match[2])

    def read(self, path: str) -> Trace:
        link = None if self.link is None else self._pair("link")
        return read_qd(
            path, link, self._pair("array_pair"), self._pair("array_counts"), self.carrier_hz
        )


@dataclass(frozen=True)
class ChannelSettings(TraceSettings):
    paths: int = option(4, "L of the paper's model", least=1, most=MAX_PATHS)
    angles: str = option("random", "of the paper's model", choices=ANGLES)
    rate_hz: float = option(DEFAULT_RATE_HZ, "samples a second", least=1, most=1e12, unit="Hz")
    fading: str = option(
        "static", "of each path's gain; angles stay", choices=("static", "block", "doppler")
    )
    coherence_samples: int | None = option(
        None, "of block fading; by default the fewest frames that hold a sweep", least=1, most=2**40
    )
    doppler_hz: float = option(1000.0, "the largest shift of Doppler fading", least=1e-6, unit="Hz")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fading == "doppler" and self.doppler_hz > self.rate_hz / 2:
            raise SettingError(
                "doppler_hz", f"must be at most half the rate, {self.rate_hz / 2:g} Hz"
            )

    def build(
        self, tx: Array | int, rx: Array | int, seed: int, usual_coherence: int = 8192
    ) -> Channel:
        fading = Fading(
            (self.coherence_samples or usual_coherence) if self.fading == "block" else 0,
            self.doppler_hz / self.rate_hz if self.fading == "doppler" else 0,
            seed,
        )
        if self.rays is not None:
            trace = self.read(self.rays)
            return trace_channel(trace, tx, rx, self.step, self.rate_hz).with_fading(fading)
        return paper_channel(self.paths, tx, rx, self.angles, seed, fading)
