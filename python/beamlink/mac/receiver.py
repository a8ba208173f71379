"""The data that a station receives from one peer, and what it measures for that peer."""

import math

import numpy as np

from ..common.shapes import held
from ..training.quality import MAX_DB, MIN_DB
from .arq import ArqReceiver
from .layout import dispersion_of
from .link_adaptation import sinrs_by_place
from .messages import Command, FramesReport
from .settings import FrameSettings
from .status import Measured


class Receiver:
    """Tracks what arrives from one peer.

    `through` is the last period that is completely received, and `measured` has the measurements of
    the last period that had a burst.
    """

    def __init__(self, frame: FrameSettings, first: int = 0) -> None:
        self._frame, self.arq = frame, ArqReceiver(first)
        self.through = -1
        self.measured: Measured | None = None
        self._open: Measured | None = None

    def of_period(self, period: int) -> Measured:
        """Returns the measurements of the period that is being received."""
        if self._open is None or self._open.period != period:
            self._open = Measured(period)
        return self._open

    def take_frames(self, period: int, window: Command, report: FramesReport) -> Measured:
        self._note_arrivals(report)
        measured = self.of_period(period)
        measured.sinrs_db = sinrs_by_place(report, self._frame, window.count)
        measured.dispersion = dispersion_of(report)
        if len(steps_db := report.snr_db[1:] - report.snr_db[:-1]):
            measured.change_db = math.sqrt(held(steps_db**2, 0, 36).sum() / len(steps_db))
        return measured

    def take_stream(self, period: int, report: FramesReport) -> Measured:
        """Records one stream of a burst.

        If no frame was found, its SINR is the training field's.
        """
        self._note_arrivals(report)
        measured, sinrs_db = self.of_period(period), report.snr_db.astype(float)
        if not len(sinrs_db) and report.field_sinr_db is not None:
            sinrs_db = report.field_sinr_db.astype(float)
        sinr_db = held(sinrs_db, MIN_DB, MAX_DB).mean() if len(sinrs_db) else np.nan
        measured.sinrs_db, measured.has_streams = np.append(measured.sinrs_db, sinr_db), True
        return measured

    def _note_arrivals(self, report: FramesReport) -> None:
        self.arq.add(report.received.tolist(), report.payload_bytes.tolist())
        if report.missing_share is not None and report.missing_share.any():
            self.arq.note_missing(report.missing_shares())

    def finish(self, period: int, is_guess: bool) -> None:
        """Ends a period. A guessed period's measurements are dropped, as the beams may be wrong."""
        self.through = period
        if self._open and not is_guess:
            self.measured = self._open
        self._open = None
