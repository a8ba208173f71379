"""Predicts the SINR that each beam pair will have in the next burst."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.shapes import Reals, held
from . import tuning
from .mcs import AMPLE_SINR_DB

# The error of a preamble's SINR estimate. It is taken out of the forecast's error, as it is not a
# change of the channel.
_SCATTER_DB = 0.35


@dataclass
class Record:
    """The measurements of one pair of beams."""

    latest_db: float
    time: int  # when the latest was measured
    mean_db: float
    peak_db: float
    count: int = 1


class Prediction(NamedTuple):
    sinr_db: float
    error_db: float  # its standard deviation
    record: Record | None = None  # a copy of what it was made from
    age: int = 0  # of that record's latest measurement


class Forecast:
    """Predicts that a pair's SINR decays from its latest value toward its mean.

    With x the latest value less the mean and y the outcome less the mean, the prediction is
    y = correlation · x + bias. One regression over the recent bursts gives both, and the error.
    The correlation is 1 on a channel that changes slowly, and 0 on one too fast to follow.
    """

    def __init__(self) -> None:
        self.records: dict[int, Record] = {}
        self.default_db = 0.0  # of a pair that was never measured
        self._variance = 1.0
        self._xx = self._xy = self._bias_db = self._usual_age = 0.0
        self._bursts = 0

    @property
    def error_db(self) -> float:
        """The standard deviation of the true SINR about its prediction."""
        return math.sqrt(max(self._variance - _SCATTER_DB**2, 0.001))

    @property
    def correlation(self) -> float:
        # Both sums get 1 dB² added, which keeps the ratio at 1 until the SINR is seen to change.
        return min(max((self._xy + 1) / (self._xx + 1), 0), 1)

    def note(self, pair: int, sinr_db: float, time: int) -> None:
        if (record := self.records.get(pair)) is None:
            self.records[pair] = Record(sinr_db, time, sinr_db, sinr_db)
        elif time >= record.time:
            record.latest_db, record.time, record.count = sinr_db, time, record.count + 1
            record.mean_db += (sinr_db - record.mean_db) / min(record.count, tuning.FORECAST_MEMORY)
            record.peak_db = max(record.peak_db, sinr_db)

    def predict(self, pair: int, time: int) -> Prediction:
        if (record := self.records.get(pair)) is None:
            return Prediction(self.default_db, self.error_db)
        age = time - record.time
        # A backup's latest value is a few periods older than the data pair's, so it counts less.
        kept = self.correlation ** min(max(age / (self._usual_age or math.inf), 1), 4)
        sinr_db = record.mean_db + kept * (record.latest_db - record.mean_db) + self._bias_db
        return Prediction(sinr_db, self.error_db, Record(**vars(record)), age)

    def learn(self, predicted: Prediction, outcomes_db: Reals) -> None:
        """Updates the regression from the frame SINRs of a burst that used this prediction."""
        if (record := predicted.record) is None:
            return
        self._bursts += 1
        weight = 1 / min(self._bursts + 1, tuning.FORECAST_MEMORY)
        outcomes_db = np.minimum(outcomes_db, AMPLE_SINR_DB)
        errors_db = held(
            outcomes_db - min(predicted.sinr_db, AMPLE_SINR_DB),
            -tuning.MAX_ERROR_DB,
            tuning.MAX_ERROR_DB,
        )
        variance = float(errors_db @ errors_db) / len(errors_db)
        self._variance += weight * (variance - self._variance)
        self._bias_db += weight * float(errors_db.mean())
        mean_db = min(record.mean_db, AMPLE_SINR_DB)
        x, y = min(record.latest_db, AMPLE_SINR_DB) - mean_db, float(outcomes_db.mean()) - mean_db
        self._xx += weight * (x * x - self._xx)
        self._xy += weight * (x * y - self._xy)
        self._usual_age += weight * (predicted.age - self._usual_age)
        self._usual_age = self._usual_age if self._bursts > 1 else predicted.age
