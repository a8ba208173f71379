"""The search's back-off on a link that makes no progress, and when the link gives up."""

from . import tuning
from .settings import ScheduleSettings
from .setup import Setup

_NEVER_UP_S, _LOST_S, _LOST_ON_DEVICES_S = 10.0, 3600.0, 30.0
# A radio's clock is a double, which times a burst precisely enough up to this many samples.
_MAX_SILENCE = 2**43
_SEARCH_SAMPLES = 2**17  # two periods of a search


class Patience:
    """Tracks the time since the last progress.

    Progress is a frame that arrives, or contact while neither station has data to transmit.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup, schedule = setup, setup.schedule
        self._counts_bursts = schedule.patience != ScheduleSettings.patience
        # Searching costs a real radio nothing, so only an emulated link pauses between searches.
        self.leaves_gaps = not (self._counts_bursts or setup.persistent or setup.on_devices)
        self._long_silence = max(2**25, 64 * (setup.frame.frame_samples + setup.latency))
        self.progress_at = 0
        self.has_met = self.has_been_up = False  # the latter once a frame has arrived

    def is_stalled(self, now: int, stalled_bursts: float) -> bool:
        """Whether the stations are in contact, but have delivered nothing for a long time."""
        is_long = now - self.progress_at > self._long_silence and not self._counts_bursts
        return is_long or stalled_bursts >= self._setup.schedule.patience

    def gap(self, now: int) -> int:
        """Returns how many samples a lost link waits before it tries again."""
        share = tuning.SEARCH_GAP_SHARE if self.has_met else 0.5
        return int(share * max(now - self.progress_at, 0)) * self.leaves_gaps

    def next_search(self, now: int, length: int) -> int:
        """Returns when a search of this length may next run.

        Searches start at multiples of a power of two, so two stations meet even if their gaps
        differ.
        """
        spacing = 1 << max(self.gap(now).bit_length() - 1, 0)
        return now if now % spacing < length else now + -now % spacing

    def has_run_out(self, now: int, stalled_bursts: float = 0, factor: int = 1) -> bool:
        """Whether it is time to give up. Call this only while the link is lost or stalled."""
        setup, schedule = self._setup, self._setup.schedule
        if self._counts_bursts:
            limit = (schedule.patience + 4) * _SEARCH_SAMPLES + 8 * setup.latency
        elif schedule.give_up_s is not None:
            limit = round(schedule.give_up_s * setup.rate_hz)
        else:
            lost_s = _LOST_ON_DEVICES_S if setup.on_devices else _LOST_S
            # A user waits longer than its access point, which may reserve its place for any time.
            is_user = setup.address and factor > 1
            seconds = lost_s if self.has_been_up or is_user else _NEVER_UP_S
            limit = max(round(seconds * setup.rate_hz), 32 * (_SEARCH_SAMPLES + setup.latency))
        is_counted_out = self._counts_bursts and stalled_bursts >= schedule.patience
        is_timed_out = now - self.progress_at > factor * min(limit, _MAX_SILENCE)
        return not setup.persistent and (is_counted_out or is_timed_out)
