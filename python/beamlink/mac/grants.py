"""The TDD period and its grants, each of which lets one station transmit one burst."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from .messages import Direction

# The pair of wide beams with which the stations found each other. Trainings number the others.
SEARCH_PAIR = 0
MAX_PAIRS_IN_GRANT = 7
MAX_STREAMS = 4


class Kind(enum.IntEnum):
    DATA = 0
    TRN = 1  # a slot for each pair of beams to check, and then for each trial beam
    SLOTS = 2  # one step of a training
    RESPONSE = 3  # station B's status
    BEACON = 4  # station A's status, and the schedule
    SOUNDING = 5  # a slot for each RF chain of its transmitter
    REQUEST = 8  # for any user that wants to join an access point
    INVITATION = 9  # the access point's invitation to those users


class Grant(NamedTuple):
    """Permission for one burst.

    `beams` are numbers of beam pairs. A control frame on two pairs has a lobe for each. `detail`
    depends on the kind: A's and B's numbers of trial beams for TRN, the step's number for SLOTS,
    the number of slots for SOUNDING, and the bytes and spreading factor for a control frame. For
    DATA it is empty, or encodes Streams.
    """

    peer: int
    direction: Direction
    kind: Kind
    beams: tuple[int, ...] = ()
    start: int = 0
    length: int = 0
    detail: tuple[int, ...] = ()
    wait: int = 0  # the samples before it that belong to other users
    is_shared: bool = False  # it is on the air at the same time as the grant before it

    @property
    def is_control(self) -> bool:
        return self.kind in (Kind.RESPONSE, Kind.BEACON, Kind.REQUEST, Kind.INVITATION)


class Streams(NamedTuple):
    """A burst of `total` spatial streams, divided into spans that each begin with a training field.

    The grant's peer has the streams from `first` on. `sinrs_db` is the SINR that station A expects
    for each of them.
    """

    total: int
    first: int
    spans: int
    error_db: float  # the standard deviation of `sinrs_db`
    sinrs_db: tuple[float, ...]

    @classmethod
    def of(cls, grant: Grant) -> "Streams":
        total, first, spans, error, *codes = grant.detail
        return cls(total, first, spans, error / 16, tuple(code / 2 - 20 for code in codes))

    @property
    def own(self) -> range:
        return range(self.first, self.first + len(self.sinrs_db))

    def as_fields(self, place: int) -> dict[str, int]:
        """Returns the fields by which an event names one of the peer's streams."""
        return {"stream": place, "streams": len(self.sinrs_db), "all_streams": self.total}

    @property
    def detail(self) -> tuple[int, ...]:
        codes = (round(16 * self.error_db), *(round(2 * (db + 20)) for db in self.sinrs_db))
        return self.total, self.first, self.spans, *(min(max(code, 0), 127) for code in codes)


@dataclass(frozen=True, eq=False)
class Period:
    """One TDD period, which begins with `idle` samples of silence and ends with its beacon."""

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
        carried = sum(
            grant.length for grant in self.grants if not (grant.is_control or grant.is_shared)
        )
        return self.end - self.start - self.idle - carried

    def guess_next(self, max_idle: int) -> "Period":
        """Returns B's guess at the next period: a copy of this one, with no long pause."""
        idle = min(self.idle, max_idle)
        shift = self.end - self.start - self.idle + idle
        grants = tuple(grant._replace(start=grant.start + shift) for grant in self.grants)
        times = self.number + 1, self.end, self.end + shift
        return Period(*times, grants, idle, self.slack, self.is_search, is_guess=True)
