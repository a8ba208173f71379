"""Link adaptation: each burst's MCS and length, from the SINRs and losses of earlier bursts."""

from typing import NamedTuple

import numpy as np

from ..shapes import Flags, Reals
from ..training.quality import LEAST_DB, MOST_DB, equalised_db
from .air import Air
from .forecast import Forecast, octave
from .mcs import NEEDED_SNR_DB, SINRS_DB, PerModel, grid_places, mcs_ladder
from .messages import Command, FramesReport
from .settings import FrameSettings

# A frame whose header was not found lay below about this.
_UNFOUND_DB = {"none": 2.0, "conv": -5.0}
# A sudden change costs up to a burst. So a burst is this share of the calm before it, or less.
_SHARE_OF_CALM = 1 / 24
_FIRST_RUN = 3
_NEARLY = 0.98  # of the best pace, which the longest burst that reaches it is taken for
_STILL_DB, _STILL_WEIGHT = 0.5, 2
_FALL_DB = 0.9
# Lost frames in a row are an outage, so of two rates that carry alike, the surer is better.
_LOSS_PENALTY = 0.5
# On a slow channel they also say that the SINR misleads: by this times their count squared.
_BACK_OFF_DB, _MOST_BACK_OFF_DB = 0.5, 6.0


class Burst(NamedTuple):
    frame: FrameSettings
    most: int
    length: int  # from one frame's start to the next


class LinkAdaptation:
    """It takes the burst that should carry the most frames in its time, the report's included."""

    def __init__(self, air: Air, frame: FrameSettings, adapts: bool) -> None:
        self._air = air
        self.rates = mcs_ladder(frame) if adapts else [frame]
        self._lengths = np.array([air.frame_length(rate) for rate in self.rates])
        self._bare = np.array([rate.frame_samples for rate in self.rates])
        self._costs = np.array([air.frame_cost(rate) for rate in self.rates])
        self._arrivals, self._forecast = PerModel(self.rates), Forecast()
        self._slot = frame.format.slot_samples()
        self._overhead = 0.0  # of a burst, beyond its frames
        self._calm_frames = self.lost_frames = 0  # the latter in a row, up to now
        self._fall_db, self._fall_time = 0.0, 1
        self._recent_frames = np.zeros(
            len(self.rates)
        )  # that arrived; a rate on trial bursts short
        self._squared_change = self._change_weight = 0.0
        self.least_db = NEEDED_SNR_DB[self.rates[0].coding][self.rates[0].modulation]
        self._after_frames = False
        self.first_db = 0.0  # of the first frame after the last slot
        self.sinr_db, self._measured_at = 0.0, 0  # the last that is known of the present beams

    @property
    def change_db(self) -> float:
        """The RMS change of the SINR from one frame to the next."""
        return float(np.sqrt(self._squared_change / max(self._change_weight, 1e-9)))

    def measured(self, sinr_db: float) -> None:
        """A slot has just measured the beams of the next burst."""
        self.sinr_db, self._measured_at = sinr_db, self._air.time - self._slot
        self._after_frames, self.first_db = False, sinr_db

    def remeasured(self, sinr_db: float) -> None:
        """A slot has just measured the beams of the last burst. Call measured() after."""
        if self._after_frames and self._air.time - self._measured_at < 2 * self._costs.max():
            self._note_changes(np.array([sinr_db - self.sinr_db]))

    def _note_changes(self, steps_db: Reals) -> None:
        kept = np.exp(-len(steps_db) / 48)
        squares = float(np.sum(np.minimum(steps_db**2, 36)))
        self._squared_change = kept * self._squared_change + squares
        self._change_weight = kept * self._change_weight + len(steps_db)

    def _note_fall(self, fall_db: float, time: int) -> None:
        """A blocker's edge is too rare to be learnt, so a fall is expected to go on for a while."""
        if fall_db > _FALL_DB and self.change_db < 1:
            self._fall_db, self._fall_time = fall_db, max(time, 1)
        else:
            self._fall_db *= 0.6 if fall_db > 0 else 0.2

    def unsettle(self) -> None:
        self._calm_frames = 0

    def shortest_frame(self) -> int:
        """The samples of the fastest rate that is likely to arrive now, or of the surest."""
        chances = self._arrivals.chances[:, grid_places(np.array(self.sinr_db))]
        return int(np.min(self._bare[chances > 0.5], initial=self._bare[0]))

    def plan(self, most: int, room: int | None = None) -> Burst:
        """With `room`, the burst must end within that many samples, and has no other use for them."""
        lengths = self._bare if room else self._lengths
        most = min(most, _FIRST_RUN + int(_SHARE_OF_CALM * self._calm_frames))
        counts = np.arange(1, most + 1)
        waited = self._air.time - self._measured_at + self._overhead
        octaves = octave(waited + np.outer(lengths, counts - 1))
        means, variances = self._forecast.expect(self.sinr_db, octaves.max())
        lowest = octaves.min()
        means -= self._fall_db * np.minimum(1.5 * 2.0 ** np.arange(len(means)) / self._fall_time, 2)
        if self.change_db < 1:
            means -= min(_BACK_OFF_DB * self.lost_frames**2, _MOST_BACK_OFF_DB)
        centres = np.clip(means[lowest:, None], SINRS_DB[0], SINRS_DB[-1])
        density = np.exp(-0.5 * (SINRS_DB - centres) ** 2 / variances[lowest:, None])
        chances = np.einsum("rs,os->ro", self._arrivals.chances, density) / density.sum(axis=1)
        worth = np.take_along_axis(_worth(chances), octaves - lowest, axis=1)
        # Where a report costs nothing, a slot's time stands for the controller's own work.
        costs = room / np.maximum(room // lengths, 1) if room else self._costs
        times = np.outer(costs, counts) + max(self._overhead, self._slot)
        rates = np.cumsum(worth, axis=1) / times * (np.outer(lengths, counts) <= (room or np.inf))
        if chances.max() < 0.05 or not rates.any():
            return Burst(self.rates[0], 1, int(lengths[0]))
        index = int(np.argmax(rates.max(axis=1)))
        count = 1 + int(np.flatnonzero(rates[index] >= _NEARLY * rates[index].max())[-1])
        count = min(count, _FIRST_RUN + int(self._recent_frames[index]))
        return Burst(self.rates[index], count, int(lengths[index]))

    def steady_pace(self, sinrs_db: Reals) -> float:
        """Frames that arrive in a sample's time, at the best one rate for such SINRs."""
        chances = self._arrivals.chances[:, grid_places(sinrs_db)].mean(axis=1)
        return float(np.max(chances / self._costs))

    def learn(
        self, burst: Burst, command: Command, report: FramesReport, arrived: Flags, spent: int
    ) -> None:
        """`spent` is the time that the burst took in all."""
        count, places = command.count, report.places.astype(int)
        index = self.rates.index(burst.frame)
        self._recent_frames *= np.exp(-count / 128)
        self._recent_frames[index] += arrived.sum()
        self._overhead += 0.2 * (max(spent - count * self._costs[index], 0) - self._overhead)

        sinrs = np.full(count, min(_UNFOUND_DB[burst.frame.coding], self.sinr_db))
        if len(places):
            sinrs[places] = _equalised(report, burst.frame)
            self._arrivals.learn(index, sinrs[places], arrived[places])
        before = self.sinr_db
        if not self._after_frames:
            self.first_db = float(sinrs[0])
        ages = command.time - self._measured_at + command.length * np.arange(count)
        self._forecast.learn(before, ages, sinrs)

        follows = self._after_frames and ages[0] < 4 * command.length
        self._note_changes(np.diff(sinrs, prepend=before)[0 if follows else 1 :])
        self._after_frames = True

        # Several frames measure a still channel better than the last one does.
        mean = (sinrs[-8:].sum() + _STILL_WEIGHT * before) / (min(count, 8) + _STILL_WEIGHT)
        still = max(abs(mean - sinrs[-2:].mean()), abs(mean - before)) < _STILL_DB
        self.sinr_db = float(mean if still else sinrs[-1])
        last = command.time + (count - 1) * command.length
        self._note_fall(before - self.sinr_db, last - self._measured_at)
        self._measured_at = last
        self.lost_frames = (
            count - 1 - int(np.flatnonzero(arrived)[-1])
            if arrived.any()
            else self.lost_frames + count
        )
        self._calm_frames = (
            self._calm_frames + count if abs(self.sinr_db - before) < _FALL_DB else 0
        )


def _worth(chances: Reals) -> Reals:
    return chances * (1 - _LOSS_PENALTY * (1 - chances) ** 2)


def _equalised(report: FramesReport, frame: FrameSettings) -> Reals:
    """The report has each frame's SNR before the equaliser, and the last one's taps."""
    snrs_db = np.nan_to_num(report.snr_db.astype(float), posinf=90, neginf=-90)
    taps = report.taps.astype(complex)
    if np.count_nonzero(taps) > 1 and snrs_db[-1] < 2 * MOST_DB:
        noise = float(np.sum(np.abs(taps) ** 2)) * 10 ** (-snrs_db[-1] / 10)
        last_db = equalised_db(taps[None], noise, frame.block, frame.pad)[0]
        snrs_db += last_db - snrs_db[-1] if last_db < MOST_DB else 0
    return np.clip(snrs_db, LEAST_DB, MOST_DB)
