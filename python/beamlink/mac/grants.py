"""A TDD period is a list of grants, each of which gives one station the air for one burst."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from .messages import Direction

# The pair of wide beams with which the stations found each other. Trainings number the others.
SEARCH_PAIR = 0
MAX_PAIRS_IN_GRANT = 7


class Kind(enum.IntEnum):
    DATA = 0
    TRN = 1  # a slot for each pair of beams to check, and then for each trial beam
    SLOTS = 2  # one step of a training
    RESPONSE = 3  # station B's status
    BEACON = 4  # station A's status, and the schedule


class Grant(NamedTuple):
    """`beams` are numbers of beam pairs. A control frame on two pairs has a lobe for each.

    `detail` is A's and B's number of trial beams for TRN, the step's number for SLOTS, and the
    bytes and the spreading factor for a control frame.
    """

    peer: int
    direction: Direction
    kind: Kind
    beams: tuple[int, ...] = ()
    start: int = 0
    length: int = 0
    detail: tuple[int, ...] = ()

    @property
    def is_control(self) -> bool:
        return self.kind >= Kind.RESPONSE


@dataclass(frozen=True, eq=False)
class Period:
    """It begins with `idle` samples of silence, and ends with its beacon."""

    number: int
    start: int
    end: int
    grants: tuple[Grant, ...]
    idle: int = 0
    slack: int = 0  # in each turnaround, for station B's timing advance
    is_search: bool = False
    is_guess: bool = False  # station B has not received its announcement
    paused: int = 0  # the part of `idle` in which there was no traffic; only station A knows it

    @property
    def overhead(self) -> int:
        """The samples that the control frames, the gaps and the turnarounds take."""
        carried = sum(grant.length for grant in self.grants if not grant.is_control)
        return self.end - self.start - self.idle - carried

    def guess_next(self, max_idle: int) -> "Period":
        """A period like this one, straight after it, but with no long pause."""
        idle = min(self.idle, max_idle)
        shift = self.end - self.start - self.idle + idle
        grants = tuple(grant._replace(start=grant.start + shift) for grant in self.grants)
        times = self.number + 1, self.end, self.end + shift
        return Period(*times, grants, idle, self.slack, self.is_search, is_guess=True)
