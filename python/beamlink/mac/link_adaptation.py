"""Link adaptation: each burst's MCS and length, from the SINRs and losses of earlier bursts."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import _native
from ..shapes import Flags, Reals, held
from ..training.quality import LEAST_DB, MOST_DB
from .air import Air
from .forecast import Forecast, octave
from .layout import Layout
from .mcs import (
    PerModel,
    carried_code_rate,
    expected_sinr_db,
    grid_places,
    header_snr_db,
    mcs_ladder,
    needed_snr_db,
)
from .messages import FramesReport
from .settings import FrameSettings

# A frame whose header was not found lay below about this.
_UNFOUND_DB = {"none": 2.0, "coded": -5.0}
# A sudden change costs up to a burst. So a burst is this share of the calm before it, or less.
_SHARE_OF_CALM = 1 / 24
_FIRST_RUN = 3
# Where one burst is planned while another is on the air, a change costs both.
_SHARE_OF_LONG_CALM, _LONGEST_BURST = _SHARE_OF_CALM / 2, 256
# Phase noise makes a preamble's SNR scatter about a level that does not move. Each step then tends
# to undo the last, with a correlation of -1/2, and a frame may be off by this many usual steps.
_SCATTER_CORRELATION, _SCATTER_STEPS, _MOST_SCATTER_DB = -0.25, 4, 2.0
_NEARLY = 0.98  # of the best pace, which the longest burst that reaches it is taken for
_STILL_DB, _STILL_WEIGHT = 0.5, 2
_FALL_DB = 0.9
# A lost frame also holds up those behind it. So a frame is worth its chance to this power, and
# 1 % more loss has to buy that many % more bits.
_LOSS_POWER = 3
# Live traffic cannot queue enough to ride that out.
_LIVE_LOSS_POWER = 15
# On a slow channel, lost frames in a row say that the SINR misleads: by this times their count squared.
_BACK_OFF_DB, _MOST_BACK_OFF_DB = 0.5, 6.0
# The first allocations cross before B's timing has moved to the new beams' strongest path.
_FIRST_MARGIN_DB = 1.5
# Under HARQ, a frame that fails is worth this share of the information that it brought. The rest
# goes on the increment's margin and header.
_HARQ_CREDIT = 0.75
_DEVIATIONS = np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53])  # of equal chance


class Burst(NamedTuple):
    frame: FrameSettings
    most: int
    length: int  # from one frame's start to the next
    known: tuple[float, int] = (0.0, 0)  # the SINR that it was chosen by, and that one's time
    layout: Layout | None = None


class LinkAdaptation:
    """It takes the burst that should carry the most frames in its time, the report's included."""

    def __init__(self, air: Air, frame: FrameSettings, adapts: bool) -> None:
        self._air, self.is_live = air, False
        self.rates = mcs_ladder(frame) if adapts else [frame]
        self._places = {rate.fixed_mcs: i for i, rate in enumerate(self.rates)}
        self.layout = Layout(0)
        self.use(Layout(frame.frame_bytes))
        self._arrivals, self._forecast = PerModel(self.rates), Forecast()
        self._slot = frame.format.slot_samples()
        self._overhead = 0.0  # of a burst, beyond its frames
        self.calm_frames = self.lost_frames = 0  # the latter in a row, up to now
        self._fall_db, self._fall_time = 0.0, 1
        self._recent_frames = np.zeros(
            len(self.rates)
        )  # that arrived; a rate on trial bursts short
        self._trial_time = -1  # of the last burst that fill() gave to such an MCS
        self._squared_change = self._change_weight = self._step_products = 0.0
        self.least_db = needed_snr_db(*self.rates[0].fixed_mcs)
        self._after_frames = False
        self.first_db = 0.0  # of the first frame after the last slot
        self.sinr_db, self._measured_at = 0.0, 0  # the last that is known of the present beams

    def use(self, layout: Layout) -> None:
        """For the bursts from now on."""
        if layout == self.layout:
            return
        samples = [rate.samples_with(*layout) for rate in self.rates]
        self.layout, self._bare = layout, np.array(samples)
        self._lengths = np.array([self._air.frame_length(n) for n in samples])
        self._costs = np.array([self._air.frame_cost(n) for n in samples])

    @property
    def change_db(self) -> float:
        """The RMS change of the SINR from one frame to the next."""
        return math.sqrt(self._squared_change / max(self._change_weight, 1e-9))

    @property
    def _scatter_db(self) -> float:
        is_scatter = self._step_products < _SCATTER_CORRELATION * self._squared_change
        return self.change_db if is_scatter and self.change_db < _MOST_SCATTER_DB else 0

    def measured(self, sinr_db: float, time: int | None = None) -> None:
        """A slot has just measured the beams of the next burst."""
        self.sinr_db = sinr_db
        self._measured_at = self._air.time - self._slot if time is None else time
        self._after_frames, self.first_db = False, sinr_db

    def remeasured(self, sinr_db: float) -> None:
        """A slot has just measured the beams of the last burst. Call measured() after."""
        if self._after_frames and self._air.time - self._measured_at < 2 * self._costs.max():
            self._note_changes([self.sinr_db, sinr_db])

    def _note_changes(self, sinrs_db: list[float]) -> None:
        steps_db = [b - a for a, b in pairwise(sinrs_db)]
        kept, squares = math.exp(-len(steps_db) / 48), sum(min(s * s, 36) for s in steps_db)
        self._squared_change = kept * self._squared_change + squares
        products = sum(min(max(a * b, -36), 36) for a, b in pairwise(steps_db))
        self._step_products = kept * self._step_products + products
        self._change_weight = kept * self._change_weight + len(steps_db)

    def _note_fall(self, fall_db: float, time: int) -> None:
        """A blocker's edge is too rare to be learnt, so a fall is expected to go on for a while."""
        if fall_db > _FALL_DB and self.change_db < 1:
            self._fall_db, self._fall_time = fall_db, max(time, 1)
        else:
            self._fall_db *= 0.6 if fall_db > 0 else 0.2

    def unsettle(self) -> None:
        self.calm_frames = 0

    @property
    def calm_burst(self) -> int:
        return min(int(_SHARE_OF_LONG_CALM * self.calm_frames), _LONGEST_BURST)

    def shortest_frame(self) -> int:
        """The samples of the fastest rate that is likely to arrive now, or of the surest."""
        chances = self._arrivals.chances[:, grid_places(np.array(self.sinr_db))]
        return int(self._bare[chances > 0.5].min(initial=self._bare[0]))

    def plan(self, most: int, room: int | None = None) -> Burst:
        """With `room`, the burst must end within that many samples, and has no other use for them."""
        lengths = self._bare if room else self._lengths
        most = min(most, _FIRST_RUN + int(_SHARE_OF_CALM * self.calm_frames))
        counts = np.arange(1, most + 1)
        worth = self._worth(lengths, most, self._air.time + self._overhead)
        # Where a report costs nothing, a slot's time stands for the controller's own work.
        costs = room / np.maximum(room // lengths, 1) if room else self._costs
        rates = worth / (costs[:, None] * counts + max(self._overhead, self._slot))
        if room:
            rates *= lengths[:, None] * counts <= room
        index, best = divmod(int(rates.argmax()), most)
        if not rates[index, best]:
            return self._burst(0, 1, lengths)
        count = 1 + int((rates[index] >= _NEARLY * rates[index, best]).nonzero()[0][-1])
        count = min(count, _FIRST_RUN + int(self._recent_frames[index]))
        return self._burst(index, count, lengths)

    def fill(self, room: int, most: int, time: int, commit: bool = False) -> Burst:
        """For an allocation, which has no other use. `commit` says that the burst will be sent.

        Feedback is slow then, so only one burst at a time tries an MCS that has carried nothing.
        """
        counts = np.minimum(room // self._bare, most)
        proven = self._recent_frames >= 1
        margin_db = _FIRST_MARGIN_DB * (not proven.any())
        worth = self._worth(self._bare, max(counts.max(), 1), time, margin_db)
        carried = worth[np.arange(len(counts)), counts - 1] * (counts > 0)
        # Where `most` binds, the MCS that leaves more of the air to others is the better.
        carried /= np.maximum(np.where(counts == most, counts * self._bare, room), 1)
        if self._trial_time >= 0 and (carried * proven).max() > 0.5 * carried.max():
            carried *= proven
        index = int(np.argmax(carried if carried.any() else counts > 0))
        if commit and not proven[index]:
            self._trial_time = time
        return self._burst(index, int(counts[index]), self._bare)

    def _burst(self, index: int, count: int, lengths: Reals) -> Burst:
        known = self.sinr_db, self._measured_at
        return Burst(self.rates[index], count, int(lengths[index]), known, self.layout)

    def _worth(self, lengths: Reals, most: int, time: float, margin_db: float = 0) -> Reals:
        """[MCS, frames] of a burst that starts at `time`, summed up to each frame."""
        if self.rates[0].harq and not self.is_live:
            return self._worth_with_harq(lengths, most, time)
        back_off_db = min(_BACK_OFF_DB * self.lost_frames**2, _MOST_BACK_OFF_DB)
        return _native.burst_worth(
            *(self._arrivals.kernel, self._forecast.kernel, lengths, most),
            *(self.sinr_db, time - self._measured_at, self._fall_db, self._fall_time),
            margin_db + back_off_db * (self.change_db < 1),
            _LIVE_LOSS_POWER if self.is_live else _LOSS_POWER,
        )

    def _worth_with_harq(self, lengths: Reals, most: int, time: float) -> Reals:
        ages = octave(time - self._measured_at + lengths[:, None] * np.arange(most))
        means, variances = self._forecast.expect(self.sinr_db, int(ages.max()))
        sinrs_db = means[:, None] + np.sqrt(variances)[:, None] * _DEVIATIONS  # [octaves, outcomes]
        chances = self._arrivals.chances[:, grid_places(sinrs_db)]
        carried = {m: carried_code_rate(m, sinrs_db) for m in {r.modulation for r in self.rates}}
        brought = np.array([carried[r.modulation] / r.nr_code_rate for r in self.rates]).clip(0, 1)
        brought *= [sinrs_db > header_snr_db(r.modulation, r.nr_code_rate) for r in self.rates]
        worth = np.mean(chances + (1 - chances) * _HARQ_CREDIT * brought, axis=2)
        return np.take_along_axis(worth, ages, axis=1).cumsum(axis=1)

    def steady_pace(self, sinrs_db: Reals) -> float:
        """Frames that arrive in a sample's time, at the best one rate for such SINRs."""
        chances = self._arrivals.chances[:, grid_places(sinrs_db)].mean(axis=1)
        return float(np.max(chances / self._costs))

    def learn(
        self,
        burst: Burst,
        time: int,
        found_db: Reals,
        arrived: Flags,
        spent: int,
        same_beams: bool,
        decoded: Reals | None = None,
    ) -> None:
        """`found_db` is NaN where no frame was found. `spent` is the time that it took in all.

        Under HARQ a frame has `arrived` if it was of use, and `decoded` says which needed no more.
        """
        frame, fates = burst.frame, arrived.tolist()
        if (index := self._places.get(frame.fixed_mcs)) is None:
            return
        count, came, found = len(fates), sum(fates), np.isfinite(found_db)
        if time >= self._trial_time:
            self._trial_time = -1
        self._recent_frames *= math.exp(-count / 128)
        self._recent_frames[index] += came
        self._overhead += 0.2 * (max(spent - count * self._costs[index], 0) - self._overhead)
        is_coded = needed_snr_db(*frame.fixed_mcs) < 10 and frame.coding != "none"
        unfound_db = _UNFOUND_DB["coded" if is_coded or frame.coding == "conv" else "none"]
        sinrs = np.where(found, found_db, min(unfound_db, self.sinr_db))
        outcomes = arrived if decoded is None else decoded
        if (telling := found & np.isfinite(outcomes)).any():
            self._arrivals.learn(index, sinrs[telling], outcomes[telling] > 0)
        if not same_beams:
            return
        known_db, known_at = burst.known
        self._forecast.learn(known_db, time - known_at + burst.length * np.arange(count), sinrs)
        before, last = self.sinr_db, time + (count - 1) * burst.length
        self.lost_frames = fates[::-1].index(True) if came else self.lost_frames + count
        # With latency, a slot may have measured the beams since, and then that is the newer word.
        if last >= self._measured_at or not came:
            newest = max(last, self._measured_at)
            self._follow(sinrs.tolist(), time, newest, burst.length, came == count)
        calm = abs(self.sinr_db - before) < _FALL_DB
        self.calm_frames = self.calm_frames + count if calm else 0

    def _follow(self, sinrs: list[float], first: int, last: int, length: int, whole: bool) -> None:
        before, count, scatter_db = self.sinr_db, len(sinrs), self._scatter_db * whole
        if not self._after_frames:
            self.first_db = sinrs[0]
        follows = self._after_frames and first - self._measured_at < 4 * length
        self._note_changes([before, *sinrs] if follows else sinrs)
        self._after_frames = True

        # Several frames measure a still channel better than the last one does.
        mean = (sum(sinrs[-8:]) + _STILL_WEIGHT * before) / (min(count, 8) + _STILL_WEIGHT)
        still = max(abs(mean - sum(sinrs[-2:]) / min(count, 2)), abs(mean - before)) < _STILL_DB
        still = still or abs(mean - sinrs[-1]) < _SCATTER_STEPS * scatter_db
        self.sinr_db = float(mean if still else sinrs[-1])
        self._note_fall(before - self.sinr_db, last - self._measured_at)
        self._measured_at = last


def sinrs_by_place(report: FramesReport, frame: FrameSettings, count: int) -> Reals:
    """Behind the equaliser, and NaN where no frame was found.

    The report has each frame's SNR before the equaliser, and the last one's taps. With several RF
    chains, the receiver's own figure is taken.
    """
    sinrs_db = np.full(count, np.nan)
    if not len(report.places):
        return sinrs_db
    snrs_db, taps = held(report.snr_db.astype(float), -90, 90), report.taps.astype(complex)
    if report.chains > 1 and report.equalised_sinr_db is not None:
        snrs_db = report.equalised_sinr_db.astype(float)
    elif np.count_nonzero(taps) > 1 and snrs_db[-1] < 2 * MOST_DB:
        noise = np.vdot(taps, taps).real * 10 ** (-snrs_db[-1] / 10)
        last_db = expected_sinr_db(frame, taps[None], noise)[0]
        snrs_db += last_db - snrs_db[-1] if last_db < MOST_DB else 0
    sinrs_db[report.places.astype(int)] = held(snrs_db, LEAST_DB, MOST_DB)
    return sinrs_db
