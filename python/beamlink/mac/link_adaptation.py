"""Link adaptation, which chooses each burst's MCS from the forecast of its SINR.

Under HARQ a failed frame is not wasted, as it needs only the parity that it lacked. So the choice
can be aggressive, and needs no special rules for fades, blockers or probing a new MCS.
"""

from typing import NamedTuple

import numpy as np

from ..common.shapes import Flags, Reals, held
from ..training.quality import MAX_DB, MIN_DB
from . import tuning
from .forecast import Prediction
from .layout import Layout
from .mcs import arrival_chance, carried_code_rate, expected_sinr_db, header_snr_db, mcs_ladder
from .messages import FramesReport
from .settings import FrameSettings
from .timeline import Timeline

_SINRS_DB = np.arange(MIN_DB, MAX_DB + 0.1, 0.25)


class Burst(NamedTuple):
    frame: FrameSettings
    frames: int
    length: int  # from one frame's start to the next
    layout: Layout


class LinkAdaptation:
    """Chooses an MCS from `ladder`, which has only one entry if the MCS is fixed.

    An outer loop lowers the SINR by `offset_db` when frames fail that should have arrived, as
    they do when the radios distort or the channel changes within a frame.
    """

    def __init__(self, timeline: Timeline, frame: FrameSettings, has_address: bool = False) -> None:
        self._timeline, self._has_address, self.offset_db = timeline, has_address, 0.0
        self.ladder = mcs_ladder(frame) if frame.adapts() else [frame]
        self._decode_probabilities = np.array(
            [arrival_chance(mcs, _SINRS_DB) for mcs in self.ladder]
        )
        self._credits = np.array([_harq_credit(mcs) for mcs in self.ladder]) * (
            1 - self._decode_probabilities
        )
        self.min_sinr_db = float(_SINRS_DB[np.argmax(self._decode_probabilities[0] > 0.5)])
        self.shortest_frame: int = self.ladder[-1].frame_samples
        self._lengths: dict[Layout, Reals] = {}
        self._fixed: LinkAdaptation | None = None

    def fix(self, frame: FrameSettings | None) -> None:
        """Fixes the MCS at this frame's, or with None adapts it again. Any thread may call this."""
        self._fixed = LinkAdaptation(self._timeline, frame, self._has_address) if frame else None

    def choose(
        self, predicted: Prediction, layout: Layout, is_live: bool, room: int = 0, waiting: int = 1
    ) -> Burst:
        """Returns a burst at the MCS that delivers most of the `waiting` frames in `room` samples.

        With no `room`, it uses the MCS with the highest expected throughput.
        """
        if fixed := self._fixed:
            return fixed.choose(predicted, layout, is_live, room, waiting)
        lengths = self._frame_lengths(layout)
        counts = np.minimum(room // lengths, waiting)
        delivery = self._expected_delivery(predicted, is_live)
        carried = delivery * counts if room else delivery / lengths
        # Among MCSs that deliver nearly the same, the fastest leaves most air time to others.
        step = int(np.flatnonzero(carried >= 0.995 * carried.max())[-1])
        if delivery[step] < 1e-3:
            step = int(np.argmax(counts > 0)) if room else 0
        return Burst(self.ladder[step], int(counts[step]), int(lengths[step]), layout)

    def learn(self, frame: FrameSettings, sinrs_db: Reals, decoded: Flags) -> None:
        """Updates the outer loop from the SINRs of whole first transmissions, and which decoded."""
        surprise = float(np.sum(arrival_chance(frame, sinrs_db - self.offset_db) - decoded))
        self.offset_db *= np.exp(-len(decoded) / tuning.OUTER_LOOP_MEMORY_FRAMES)
        self.offset_db += min(max(tuning.OUTER_LOOP_STEP_DB * surprise, -1), 1)
        self.offset_db = min(max(self.offset_db, 0), tuning.MAX_ERROR_DB)

    def _expected_delivery(self, predicted: Prediction, is_live: bool) -> Reals:
        """Returns, for each MCS, the share of a frame that one transmission should deliver."""
        margin_db = tuning.NR_MARGIN_DB * self.ladder[0].is_nr
        mean_db = min(max(predicted.sinr_db - self.offset_db - margin_db, MIN_DB), MAX_DB)
        weights = np.exp(-0.5 * ((_SINRS_DB - mean_db) / max(predicted.error_db, 0.15)) ** 2)
        weights /= weights.sum()
        chances = self._decode_probabilities @ weights
        if self.ladder[0].uses_harq and not is_live:
            return chances + tuning.HARQ_CREDIT * (self._credits @ weights)
        return chances**tuning.LIVE_LOSS_POWER if is_live else chances

    def _frame_lengths(self, layout: Layout) -> Reals:
        if layout not in self._lengths:
            samples = (mcs.samples_with(*layout, self._has_address) for mcs in self.ladder)
            self._lengths[layout] = np.array([self._timeline.frame_length(n) for n in samples])
        return self._lengths[layout]


def _harq_credit(mcs: FrameSettings) -> Reals:
    """Returns, for each SINR, the share of its information that a failed frame still delivers."""
    if not mcs.uses_harq:
        return np.zeros(len(_SINRS_DB))
    brought = np.minimum(carried_code_rate(mcs.modulation, _SINRS_DB) / mcs.nr_code_rate, 1)
    return brought * (header_snr_db(mcs.modulation, mcs.nr_code_rate) < _SINRS_DB)


def sinrs_by_place(report: FramesReport, frame: FrameSettings, count: int) -> Reals:
    """Returns the equalised SINR in each part of a window, or NaN where no frame was found.

    The report has each frame's SNR before the equaliser, and the last frame's taps. With several RF
    chains, the receiver's own equalised SINR is used.
    """
    sinrs_db = np.full(count, np.nan)
    if not len(report.places):
        return sinrs_db
    snrs_db, taps = held(report.snr_db.astype(float), -90, 90), report.taps.astype(complex)
    if report.chains > 1 and report.equalised_sinr_db is not None:
        snrs_db = report.equalised_sinr_db.astype(float)
    elif np.count_nonzero(taps) > 1 and snrs_db[-1] < 2 * MAX_DB:
        noise = np.vdot(taps, taps).real * 10 ** (-snrs_db[-1] / 10)
        last_db = expected_sinr_db(frame, taps[None], noise)[0]
        snrs_db += last_db - snrs_db[-1] if last_db < MAX_DB else 0
    sinrs_db[report.places.astype(int)] = held(snrs_db, MIN_DB, MAX_DB)
    return sinrs_db
