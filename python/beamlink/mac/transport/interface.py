"""What a station needs of the way in which its bursts and its control messages cross."""

import abc
from collections import Counter
from collections.abc import Callable, Sequence
from math import nan
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from ...beams import MethodOptions
from ...common.shapes import Complexes, Integers
from ..grants import Grant, Period
from ..messages import Command, Pending, Waiting
from ..pipeline import Pipeline
from ..status import Status
from ..timeline import Timeline

ACTIONS = ("train", "calibrate", "verify", "load")


class ProtocolError(ValueError):
    """A message passed its CRCs, but makes no sense."""

    peer = 0  # whose it was


class Order(NamedTuple):
    """A procedure that station A begins."""

    action: str
    options: MethodOptions
    repeats: int  # the slots for each probe
    first_pair: int  # the number of the pair of beams that it finds; backups follow it
    first_step: int = 1


class BeamPlan(NamedTuple):
    """What beam management wants of one period."""

    peer: int
    pair: int | None  # for the data, or None if there is to be none
    control: tuple[int, ...]  # the pairs for the control frames
    control_sinr_db: float  # that is expected of them
    grants: list[Grant]
    wait: int  # samples of silence before them
    is_urgent: bool  # it awaits a result, so the period should be short
    is_training: bool
    max_frames: int | None


Message = Order | Sequence[NDArray[Any]]


class Mailbox(Protocol):
    """Orders and feedback, which arrive whole and in order."""

    @property
    def is_delivered(self) -> bool: ...

    @property
    def fits_next_frame(self) -> bool: ...

    def write(self, message: Message) -> None: ...

    def read(self) -> Pending[Message]: ...


class Transport(abc.ABC):
    """One station's end of it. The station calls it for each grant, and it calls take_status()."""

    side: Any  # the station's beam.side.Side
    timeline: Timeline
    pipeline: Pipeline
    counts: Counter[str]  # of control frames, by what became of them
    search_weights: Complexes  # this station's side of the search's pair of beams
    why_silent: str  # the likeliest reason that the peer is not found
    lead = 0  # whole periods between a beacon and the newest period that it announces
    shortest = 0  # the samples in a period
    search_samples = 0  # that a search keeps to one pair of beams
    max_misses = 1  # of control frames in a row, before a search begins
    closing_beacons = 1
    wide_sinr_db = nan  # behind the search's pair of beams

    def attach(self, station: Any) -> None:
        self.station = station

    @abc.abstractmethod
    def start(self) -> Waiting[None]: ...

    @abc.abstractmethod
    def resume(self) -> None: ...

    @abc.abstractmethod
    def leave(self) -> None: ...

    @abc.abstractmethod
    def new_mailbox(self) -> Mailbox:
        """For a new session, in place of the last."""

    @abc.abstractmethod
    def next_grant(self) -> Waiting[tuple[Period, Grant] | None]:
        """Returns the next, once every report that a decision about it may know is acted on."""

    @abc.abstractmethod
    def transmit(self, grant: Grant, command: Command, weights: Complexes | None) -> int | None:
        """Returns the burst's time, or None if the radio cannot take it.

        Here and in receive(), a command that has the radio's own weights needs no others.
        """

    @abc.abstractmethod
    def receive(
        self,
        grant: Grant,
        window: Command,
        weights: Complexes | None,
        kind: type,
        then: Callable[..., None],
    ) -> bool:
        """`then` gets the window's time, its command and its report, once the latency has passed."""

    @abc.abstractmethod
    def parts_of(self, grant: Grant, command: Command) -> Integers:
        """For each frame of a burst, the part of the receiver's window in which it starts."""

    @abc.abstractmethod
    def transmit_status(
        self, period: Period, grant: Grant, status: Status, weights: Complexes
    ) -> None: ...

    @abc.abstractmethod
    def receive_status(self, period: Period, grant: Grant, weights: Complexes) -> None: ...


class Planning(abc.ABC):
    """What tells the scheduler what control costs, and takes its periods."""

    lead: int
    shortest: int
    search_samples: int
    longest_pause = 2**60

    @abc.abstractmethod
    def control_grants(self, plan: BeamPlan) -> list[Grant]:
        """The response and the beacon."""

    @abc.abstractmethod
    def overhead(self, grants: Sequence[Grant], data_grants: int) -> int:
        """The samples of a period that has these grants, and that many more of no length."""

    @abc.abstractmethod
    def lay_out(
        self, number: int, start: int, idle: int, paused: int, grants: Sequence[Grant]
    ) -> Period:
        """Gives each grant its start."""

    def search_period(self, number: int, start: int, idle: int, paused: int) -> Period:
        raise NotImplementedError("only stations that can lose contact search")

    @abc.abstractmethod
    def announce(self, period: Period) -> None: ...


class PlanningTransport(Transport, Planning):
    """Station A's end."""

    def synchronise(self) -> Pending[bool]:
        """Returns once slots can be timed, or False if the far station is not found."""
        yield from ()
        return True
