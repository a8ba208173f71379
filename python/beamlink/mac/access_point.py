"""An access point: station A's loop for each of several users, on one radio and one schedule."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ..beams import MethodOptions
from ..common.errors import RunError
from .feed import Packets
from .grants import Grant, Kind, Period
from .messages import Command, Direction, Ports, QueueReport, Waiting
from .patience import Patience
from .peer import serve_streams
from .scheduler import Scheduler
from .setup import Setup
from .station import State, Station
from .transport.interface import ProtocolError
from .transport.joining import next_window
from .transport.shared import SharedAir


class UserPorts:
    """The ports of one user's loop, which add the user's number to events and to A's packets."""

    def __init__(self, ports: Ports, user: int) -> None:
        self._ports, self._user = ports, user

    def command(self, direction: Direction, command: Command) -> None:
        self._ports.command(direction, command)

    def packet(
        self, direction: Direction, packet: bytes, frame_bytes: int | None = None, user: int = 0
    ) -> None:
        self._ports.packet(direction, packet, frame_bytes, self._user * (direction == "forward"))

    def event(self, kind: str, *values: Any, **fields: Any) -> None:
        self._ports.event(kind, *values, **fields, user=self._user)


class AccessPoint:
    """Runs one Station for each user, all on one radio and one scheduler.

    `stations` holds them by user number. If one user's link fails the others go on, and its error
    is kept in `errors` until they have ended too.
    """

    def __init__(
        self,
        setups: Sequence[Setup],
        ports: Ports,
        packets: Sequence[Packets],
        sessions: Sequence[int],
    ) -> None:
        own_ports = [UserPorts(ports, setup.address) for setup in setups]
        self._setup, self.transport = setups[0], SharedAir(setups, own_ports)
        self.air, self._patience = self.transport.timeline, Patience(setups[0])
        self.scheduler = Scheduler(setups[0], self.transport, self.air, self._patience)
        parts = zip(setups, self.transport.ends.values(), own_ports, packets, sessions, strict=True)
        self.stations = {own[0].address: Station(*own, self.scheduler) for own in parts}
        self.errors: dict[int, RunError] = {}
        self.transport.pipeline.on_queue = self._note_queue
        for setup, station in zip(setups, self.stations.values(), strict=True):
            station.sender.transmitted_to_all = partial(self._frames_used, station)
            station.patience.progress_at = setup.start_samples
        self._late = [self.stations[own.address] for own in setups if own.start_samples]
        self._planned_in = -1

    @property
    def is_linked(self) -> bool:
        return any(station.is_linked for station in self.stations.values())

    @property
    def longest_pause(self) -> int:
        return max(station.longest_pause for station in self.stations.values())

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        """Requests a training for every user. Any thread may call this."""
        for station in self.stations.values():
            station.ask_for_training(options)

    def note_new_gain(self) -> None:
        for station in self.stations.values():
            station.note_new_gain()

    def resume(self) -> None:
        raise RunError(
            "an access point cannot be started again once it has ended; make a new flowgraph"
        )

    def run(self) -> Waiting[None]:
        """Runs until every user has finished or has been given up."""
        air, now = self.transport, self.air
        yield from air.radio.start()
        now.idle_until(air.radio.free_time)
        self.scheduler.ahead.idle_until(now.time)
        for station in self.stations.values():
            station.patience.progress_at += now.time
        for _ in range(air.lead + 1):
            self._plan()
        while self._active_stations:
            period, grants = yield from air.next_grants()
            is_last_part = grants[0].kind in (Kind.BEACON, Kind.INVITATION)
            if is_last_part and self._planned_in < period.number:
                self._planned_in = period.number
                yield from self._review(period)
                self._plan()
            yield from self._serve(period, grants)
        air.radio.leave()
        if self.errors:
            raise RunError("; ".join(f"user {n}: {why}" for n, why in sorted(self.errors.items())))

    @property
    def _active_stations(self) -> dict[int, Station]:
        return {n: own for n, own in self.stations.items() if own.state is not State.CLOSED}

    def _frames_used(self, asking: Station) -> int:
        """Counts the frames used of --frames. A user that starts late has its share reserved."""
        part = (self._setup.schedule.frames or 0) // len(self.stations)
        late = sum(
            own is not asking and not own.sender.transmitted and own.is_awaited
            for own in self._late
        )
        return sum(own.sender.transmitted for own in self.stations.values()) + late * part

    def _serve(self, period: Period, grants: list[Grant]) -> Waiting[None]:
        grant, station = grants[0], self.stations[grants[0].peer]
        if grant.kind in (Kind.REQUEST, Kind.INVITATION):
            self.transport.serve_joining(grant)
        elif len(grants) > 1:
            yield from serve_streams(period, [(self.stations[g.peer].peer, g) for g in grants])
        elif station.state is not State.CLOSED:
            try:
                yield from station.serve(period, grant)
            except RunError as error:
                self.errors[grant.peer], station.state = error, State.CLOSED

    def _review(self, period: Period) -> Waiting[None]:
        """Does each user's upkeep for a period.

        Missing users are given up only once all are missing.
        """
        stations = self._active_stations
        is_deserted = all(station.state is State.SEARCHING for station in stations.values())
        for user, station in stations.items():
            station.patience.progress_at += period.paused * (station.state is State.CONNECTED)
            yield from station.peer.fill()
            if station.state is not State.SEARCHING:
                continue
            try:
                station.pass_period(may_give_up=is_deserted)
            except RunError as error:
                self.errors[user], station.state = error, State.CLOSED

    def _plan(self) -> None:
        stations, scheduler, air = self._active_stations, self.scheduler, self.transport
        missing = {n: own for n, own in stations.items() if own.state is State.SEARCHING}
        present = [own for n, own in stations.items() if n not in missing]
        self._patience.progress_at = max(own.patience.progress_at for own in self.stations.values())
        self._patience.has_met = any(own.patience.has_met for own in self.stations.values())
        now, wake = scheduler.ahead.time, None
        if missing:
            silences = (own.patience.progress_at for own in missing.values())
            wake = min(next_window(now, since, self._patience.leaves_gaps) for since in silences)
        air.missing = list(missing) if wake == now or not present else []
        for station in missing.values():
            station.peer.note_search(scheduler.number)
        if not present:
            # The last period needs a grant too, though no user is left to receive it.
            air.missing = air.missing or list(self.stations)[:1]
            gap = ((wake or now) - now) * self._patience.leaves_gaps
            is_early = bool(missing) and all(
                own.patience.progress_at > now for own in missing.values()
            )
            scheduler.plan_empty(gap, is_early)
            return
        for station in present:
            station.peer.is_present = (
                station.peer.is_joined and air.ends[station.peer.number].has_answered
            )
        try:
            is_stalled = all(station.is_stalled for station in present)
            scheduler.plan([own.peer for own in present], is_stalled, len(air.missing), wake)
        except ProtocolError as error:
            self.stations[error.peer].start_afresh()
            self._plan()

    def _note_queue(self, report: QueueReport) -> None:
        if report.user in self.stations:
            self.stations[report.user].sender.queue = report
