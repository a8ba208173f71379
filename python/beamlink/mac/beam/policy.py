"""A beam policy takes an observation and returns an action. It changes nothing itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol


class PairState(NamedTuple):
    """What station A knows of one pair of beams."""

    sinr_db: float  # that is expected when the next burst crosses this pair of beams
    mean_db: float
    peak_db: float
    latest_db: float = 0.0  # its last measurement
    age_s: float = 0.0  # of that, when this period begins


@dataclass(frozen=True)
class Observation:
    """What station A knows as it plans a period. Pairs of beams go by their numbers."""

    period: int
    pairs: Mapping[int, PairState]  # those that are measured since the last pause
    unchecked: tuple[int, ...]  # the others
    present: int | None  # that the last data went on
    newest: int | None  # the result of the last training, or None before the first
    correlation: float  # between an SINR that was measured and the one that a burst then meets
    error_db: float  # the standard deviation of the SINR's forecast
    min_sinr_db: float  # that the sturdiest MCS needs
    is_hopeless: bool  # when they were last measured, no pair could have carried a frame
    silent_bursts: int  # in a row, of which nothing arrived
    frames_since_training: int
    time_since_training: int  # in samples, as is the next
    training_cost: int
    training_repeats: int  # the slots that the last training gave each probe
    trained_db: float  # the best SINR when it had ended
    failed_trainings: int  # in a row, that left the link too weak for data
    elements: int  # of the larger array
    time_s: float = 0.0  # on the link's clock, when this period begins


class Action(NamedTuple):
    """What a policy wants of one period."""

    pair: int | None = None  # for the data; None if no pair is fit for it yet
    backup: int | None = None  # control frames get a second lobe on this pair
    check: tuple[int, ...] = ()  # the pairs to measure in this period's TRN field
    refine: bool = False  # whether both stations seek better weights near those of `pair`
    train: int = 0  # begin a training that gives each probe this many slots
    max_frames: int | None = None  # in this period's bursts


class Policy(Protocol):
    def decide(self, seen: Observation) -> Action: ...
