"""The data that a station receives from one peer, and what it measures for that peer."""

import numpy as np

from .arq import ArqReceiver
from .layout import dispersion_of
from .link_adaptation import sinrs_by_place
from .messages import Command, FramesReport
from .settings import FrameSettings
from .status import Measured


class Receiver:
    """`through` is the last period that it has finished, and `measured` the last with a burst."""

    def __init__(self, frame: FrameSettings, first: int = 0) -> None:
        self._frame, self.arq = frame, ArqReceiver(first)
        self.through = -1
        self.measured: Measured | None = None
        self._open: Measured | None = None

    def of_period(self, period: int) -> Measured:
        """The measurements of the period that is being received."""
        if self._open is None or self._open.period != period:
            self._open = Measured(period)
        return self._open

    def take_frames(self, period: int, window: Command, report: FramesReport) -> Measured:
        self.arq.add(report.received.tolist(), report.payload_bytes.tolist())
        if report.missing_share is not None and report.missing_share.any():
            self.arq.note_missing(report.missing_shares())
        measured = self.of_period(period)
        measured.sinrs_db = sinrs_by_place(report, self._frame, window.count)
        measured.dispersion = dispersion_of(report)
        if len(steps_db := np.nan_to_num(np.diff(report.snr_db.astype(float)))):
            measured.change_db = float(np.sqrt(np.minimum(steps_db**2, 36).mean()))
        return measured

    def finish(self, period: int, is_guess: bool) -> None:
        """What was measured in a period that was guessed may be of other beams, and is dropped."""
        self.through = period
        if self._open and not is_guess:
            self.measured = self._open
        self._open = None
