"""The interface of a beam policy, which takes an observation and returns an action."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol


class PairState(NamedTuple):
    """What station A knows of one pair of beams."""

    sinr_db: float  # the forecast for the next burst on this pair
    mean_db: float
    peak_db: float
    latest_db: float = 0.0  # its last measurement
    age_s: float = 0.0  # the age of that measurement when this period begins


@dataclass(frozen=True)
class Observation:
    """What station A knows as it plans a TDD period. Beam pairs are named by their numbers."""

    period: int
    pairs: Mapping[int, PairState]  # the pairs measured since the last pause
    unchecked: tuple[int, ...]  # the pairs not yet measured
    present: int | None  # the pair that carried the last data
    newest: int | None  # the result of the last training, or None before the first
    correlation: float  # between a measured SINR and the next burst's
    error_db: float  # the standard deviation of the SINR's forecast
    min_sinr_db: float  # the SINR that the most robust MCS needs
    is_hopeless: bool  # when they were last measured, no pair could have carried a frame
    silent_bursts: int  # consecutive bursts of which nothing arrived
    frames_since_training: int
    time_since_training: int  # in samples
    training_cost: int  # the samples that the last training took
    training_repeats: int  # the slots that the last training gave each probe
    trained_db: float  # the best SINR just after the last training
    failed_trainings: int  # consecutive trainings that left the link too weak for data
    elements: int  # the size of the larger array
    time_s: float = 0.0  # on the link's clock, when this period begins


class Action(NamedTuple):
    """What a beam policy asks for in one TDD period."""

    pair: int | None = None  # for the data; None if no pair is fit for it yet
    backup: int | None = None  # control frames get a second lobe on this pair
    check: tuple[int, ...] = ()  # the pairs to measure in this period's TRN field
    refine: bool = False  # whether both stations seek better weights near those of `pair`
    train: int = 0  # begin a training that gives each probe this many slots
    max_frames: int | None = None  # the limit on frames in this period's bursts


class Policy(Protocol):
    def decide(self, seen: Observation) -> Action: ...
