"""Keeping the beams without tracking: train on a period, and when the link has gone silent."""

from typing import Any, NamedTuple, Protocol

from ...beams import Beams, find_method
from ..link_adaptation import LinkAdaptation
from ..messages import Pending
from ..settings import ScheduleSettings
from .trainer import Trainer

_USUAL_RETRAIN_FRAMES = 256
# Beams made from angles outlast a fade, so only a long silence says that they are wrong.
_SILENT_RUNS_FOR_ANGLES = 8


class Aim(NamedTuple):
    """The next burst's beams, and how long they may serve before the keeper is asked again."""

    beams: Beams
    most_frames: int | None = None
    most_samples: int | None = None


class Keeper(Protocol):
    """What decides, between bursts, whether to train and which beams to use."""

    @property
    def present(self) -> Beams | None:
        """Those that link adaptation's SINR is of, if data may move to them before prepare() ends."""

    def prepare(self, asked: bool) -> Pending[Aim]:
        """`asked` demands a training."""

    def observe(self, count: int, arrived: int, bursts: float) -> None:
        """Of the frames just sent, which took as long as this many full bursts would."""


class Periodic:
    present = None

    def __init__(
        self, trainer: Trainer, schedule: ScheduleSettings, rates: LinkAdaptation | None
    ) -> None:
        self._trainer, self._rates = trainer, rates
        follows = find_method(trainer.stations.options.name).follows_fading
        # Beams are stale after each pause of paced traffic.
        usual = follows * (schedule.run_frames if schedule.pace_samples else _USUAL_RETRAIN_FRAMES)
        self._period = usual if schedule.retrain_frames is None else schedule.retrain_frames
        self._most_silence = 1 if follows else _SILENT_RUNS_FOR_ANGLES
        self._beams: Beams | None = None
        self._age, self._silence = 0, 0.0

    def prepare(self, asked: bool) -> Pending[Aim]:
        lost = self._silence >= self._most_silence
        if self._beams is None or asked or lost or 0 < self._period <= self._age:
            self._beams = (yield from self._trainer.train(lost)).beams
            self._age, self._silence = 0, 0.0
            if self._rates:
                yield from self._trainer.track("probe", self._probe(self._beams, self._rates))
        return Aim(self._beams, self._period - self._age if self._period else None)

    def observe(self, count: int, arrived: int, bursts: float) -> None:
        self._age += count
        self._silence = 0.0 if arrived else self._silence + bursts

    def _probe(self, beams: Beams, rates: LinkAdaptation) -> Pending[dict[str, Any]]:
        rates.measured(float((yield from self._trainer.measure([beams])).sinr_db[0]))
        facts = {"sinr_db": rates.sinr_db, "change_db": rates.change_db}
        return {"switched": False, "fast": False, **facts}
