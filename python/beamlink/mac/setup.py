"""All that a station is told beforehand. It holds no channel, unless a study gives it a genie."""

import math
from dataclasses import dataclass, field

from ..beams import tracks
from ..training import Stations
from . import tuning
from .arq import WINDOW
from .genie import Genie
from .radio_settings import Radios
from .settings import ControlSettings, FrameSettings, ScheduleSettings


@dataclass(eq=False)
class Setup:
    """`stations` has the arrays and the present method. A `persistent` station never gives up."""

    stations: Stations
    frame: FrameSettings
    schedule: ScheduleSettings
    control: ControlSettings = ControlSettings()
    radios: Radios | None = None  # None for ideal ones, which share a clock
    latency: int = 0
    rate_hz: float = 1.76e9
    genie: Genie | None = None
    persistent: bool = False
    _tracks: tuple[object, bool] = field(default=(None, False), init=False, repr=False)

    @property
    def on_devices(self) -> bool:
        return bool(self.radios and (self.radios.on_devices or self.radios.now))

    @property
    def tracks(self) -> bool:
        # Finding a user's method reads its file, and this is asked many times in a period.
        if self._tracks[0] is not (options := self.stations.options):
            self._tracks = options, tracks(options)
        return self._tracks[1] and not (self.genie and self.genie.beams)

    @property
    def needs_sinr(self) -> bool:
        """Whether any decision rests on the SINR. On the paper's own link, none does."""
        return self.tracks or self.frame.adapts()

    @property
    def period_limit(self) -> int:
        """Under ideal control no option sets it, and a host works less for long periods."""
        return self.control.tdd_period_samples if self.stations.over_air else 2**20

    @property
    def longest_period(self) -> int:
        """Unless the overhead or fast fading calls for more, up to the limit."""
        if self.control.tdd_period_samples > ControlSettings.tdd_period_samples:
            return self.period_limit
        return min(self.period_limit, math.ceil(tuning.MAX_PERIOD_S * self.rate_hz))

    @property
    def max_burst_frames(self) -> int:
        asked = self.schedule.run_frames
        if asked != ScheduleSettings.run_frames or not (self.needs_sinr or self.stations.over_air):
            return asked
        return tuning.PACED_BURST_FRAMES if self.schedule.pace_samples else WINDOW // 2

    @property
    def paced_burst_frames(self) -> int:
        """Those of a burst of paced traffic that is on time. The pause after it goes by them."""
        seconds, pace = self.schedule.resolution_s, self.schedule.pace_samples
        if not (seconds and pace):
            return self.max_burst_frames
        return min(max(int(seconds * self.rate_hz / pace), 1), self.max_burst_frames)
