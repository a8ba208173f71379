"""The interface between a station and the transport of its bursts and control messages."""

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
# The advice that ends each message about a signal that is too weak.
RAISE_SIGNAL = "raise the signal level (--snr, or --usrp-tx-gain on USRPs)"


class ProtocolError(ValueError):
    """A message passed its CRCs, but its contents are invalid."""

    peer = 0  # the peer that sent it


class Order(NamedTuple):
    """Station A's order to begin a procedure."""

    action: str
    options: MethodOptions
    repeats: int  # the slots for each probe
    first_pair: int  # the number of the pair of beams that it finds; backups follow it
    first_step: int = 1


class BeamPlan(NamedTuple):
    """What beam management asks of the scheduler for one period."""

    peer: int
    pair: int | None  # for the data, or None if there is to be none
    control: tuple[int, ...]  # the pairs for the control frames
    control_sinr_db: float  # the SINR expected for the control frames
    grants: list[Grant]
    wait: int  # samples of silence before them
    is_urgent: bool  # it awaits a result, so the period should be short
    is_training: bool
    max_frames: int | None


Message = Order | Sequence[NDArray[Any]]


class Mailbox(Protocol):
    """A reliable, ordered channel for orders and feedback."""

    @property
    def is_delivered(self) -> bool: ...

    @property
    def fits_next_frame(self) -> bool: ...

    def write(self, message: Message) -> None: ...

    def read(self) -> Pending[Message]: ...


class Transport(abc.ABC):
    """One station's end of a transport.

    The station calls it for each grant, and it calls the station's take_status().
    """

    side: Any  # the station's beam.side.Side
    timeline: Timeline
    pipeline: Pipeline
    counts: Counter[str]  # of control frames, by what became of them
    search_weights: Complexes  # this station's side of the search's pair of beams
    why_silent: str  # the likeliest reason that the peer is not found
    lead = 0  # whole periods between a beacon and the newest period that it announces
    shortest = 0  # the minimum samples in a period
    search_samples = 0  # how long a search stays on one beam pair
    max_misses = 1  # consecutive lost control frames that start a search
    closing_beacons = 1
    wide_sinr_db = nan  # the SINR on the search's beam pair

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
        """Returns a mailbox for a new session, which replaces the last one."""

    @abc.abstractmethod
    def next_grant(self) -> Waiting[tuple[Period, Grant] | None]:
        """Returns the next grant, once all reports that are due before it have been handled."""

    @abc.abstractmethod
    def transmit(self, grant: Grant, command: Command, weights: Complexes | None) -> int | None:
        """Transmits a burst, and returns its time, or None if the radio cannot take it.

        Here and in receive(), `weights` is None if the command already has the radio's weights.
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
        """Receives a burst.

        After the latency, `then` gets the window's time, command and report.
        """

    @abc.abstractmethod
    def parts_of(self, grant: Grant, command: Command) -> Integers:
        """Returns, for each frame of a burst, the part of the receiver's window where it starts."""

    @abc.abstractmethod
    def transmit_status(
        self, period: Period, grant: Grant, status: Status, weights: Complexes
    ) -> None: ...

    @abc.abstractmethod
    def receive_status(self, period: Period, grant: Grant, weights: Complexes) -> None: ...


class Planning(abc.ABC):
    """The scheduler's view of a transport, which sizes control frames and announces periods."""

    lead: int
    shortest: int
    search_samples: int
    longest_pause = 2**60

    @abc.abstractmethod
    def control_grants(self, plan: BeamPlan) -> list[Grant]:
        """Returns the grants for the response and the beacon."""

    @abc.abstractmethod
    def overhead(self, grants: Sequence[Grant], data_grants: int) -> int:
        """Returns the samples in a period with these grants, plus `data_grants` empty ones."""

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
    """Station A's end of a transport."""

    def synchronise(self) -> Pending[bool]:
        """Waits until slots can be timed. Returns False if the far station is not found."""
        yield from ()
        return True
