"""A station's configuration. It has no access to the channel, except through a genie."""

import math
from dataclasses import dataclass, field

from ..beams import tracks
from ..training import Stations
from . import tuning
from .arq import WINDOW
from .genie import Genie
from .grants import MAX_STREAMS
from .radio_settings import Radios
from .settings import ControlSettings, FrameSettings, ScheduleSettings


def transmitted_streams(schedule: ScheduleSettings, chains: int, is_access_point: bool) -> int:
    """Returns the maximum streams that a station with this many RF chains transmits at once."""
    is_open = schedule.streams == "auto" or (is_access_point and schedule.multiple_access == "sdma")
    return min(MAX_STREAMS if is_open else int(schedule.streams), chains)


@dataclass(eq=False)
class Setup:
    """Everything that a station is told before it starts.

    `stations` has the arrays and the present method. A `persistent` station never gives up.
    """

    stations: Stations
    frame: FrameSettings
    schedule: ScheduleSettings
    control: ControlSettings = ControlSettings()
    radios: Radios | None = None  # None for ideal ones, which share a clock
    latency: int = 0
    rate_hz: float = 1.76e9
    genie: Genie | None = None
    persistent: bool = False
    address: int = 0  # the number of an access point's user, or 0 on a link of two stations
    start_samples: int = 0  # before which that user is switched off
    _tracks: tuple[object, bool] = field(default=(None, False), init=False, repr=False)

    @property
    def on_devices(self) -> bool:
        return bool(self.radios and (self.radios.on_devices or self.radios.now))

    @property
    def max_streams(self) -> int:
        """The maximum number of spatial streams between these two stations."""
        chains = min(self.stations.tx_array.rf_chains, self.stations.rx_array.rf_chains)
        return transmitted_streams(self.schedule, chains, False)

    @property
    def multiplexes(self) -> bool:
        """Whether this peer may have one of several streams in a burst."""
        return self.max_streams > 1 or (
            self.address > 0 and self.schedule.multiple_access == "sdma"
        )

    @property
    def is_digital(self) -> bool:
        return self.stations.tx_array.is_digital and self.stations.rx_array.is_digital

    @property
    def tracks(self) -> bool:
        # Cached, since looking up a user's method reads its file, and this is called often.
        if self._tracks[0] is not (options := self.stations.options):
            self._tracks = options, tracks(options)
        return self._tracks[1] and not (self.genie and self.genie.beams)

    @property
    def needs_sinr(self) -> bool:
        """Whether any decision depends on the SINR. On the paper's link, none does."""
        return self.tracks or self.frame.adapts()

    @property
    def period_limit(self) -> int:
        """The hard limit on a period's samples.

        Under ideal control it is long, to spare the CPU.
        """
        return self.control.tdd_period_samples if self.stations.over_air else 2**20

    @property
    def longest_period(self) -> int:
        """The usual limit on a period's samples. Overhead or fast fading may extend it."""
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
        """The frames in an on-time burst of paced traffic, which set the pause after it."""
        seconds, interval = self.schedule.resolution_s, self.schedule.pace_samples
        if not (seconds and interval):
            return self.max_burst_frames
        return min(max(int(seconds * self.rate_hz / interval), 1), self.max_burst_frames)
