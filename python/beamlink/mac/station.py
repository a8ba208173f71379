"""The main loop of a station, under both air control and ideal control."""

import enum
from collections import deque
from collections.abc import Callable
from typing import Any

from ..beams import MethodOptions, find_method
from ..common.errors import InputError, RunError
from .arq import NUMBERS
from .beam.procedures import Requests
from .feed import Packets
from .grants import Grant, Kind, Period
from .messages import Direction, Ports, Waiting
from .patience import Patience
from .peer import Peer
from .scheduler import Scheduler
from .sender import Sender
from .setup import Setup
from .status import Flag, Status
from .stopwatch import Stopwatch
from .transport.interface import RAISE_SIGNAL, PlanningTransport, ProtocolError, Transport


class State(enum.Enum):
    SEARCHING = enum.auto()  # it has no contact with its peer
    JOINING = enum.auto()  # in contact, but one station lacks the other's session
    CONNECTED = enum.auto()
    CLOSING = enum.auto()  # both have finished, and station A is saying so
    CLOSED = enum.auto()


class Station:
    """One station's MAC. Station A owns the link's clock and scheduler, and B follows its grants.

    `session` identifies this run of the station, and so must differ after a restart. An access
    point has one Station for each user, gives them all its `scheduler`, and runs them itself.
    """

    def __init__(
        self,
        setup: Setup,
        transport: Transport,
        ports: Ports,
        packets: Packets,
        session: int,
        scheduler: Scheduler | None = None,
    ) -> None:
        self._setup, self.transport, self._ports, self.session = setup, transport, ports, session
        self.air, self.patience = transport.timeline, Patience(setup)
        is_a = transport.side.is_a
        self.name, self.state = "a" if is_a else "b", State.SEARCHING
        self.stopwatch = Stopwatch(self.name, setup, self.air, ports)
        direction: Direction = "forward" if is_a else "reverse"
        self.sender = Sender(
            direction, self.air, setup.frame, ports, packets, self.stopwatch, setup.address
        )
        self.scheduler = scheduler
        if is_a and not scheduler and isinstance(transport, PlanningTransport):
            self.scheduler = Scheduler(setup, transport, self.air, self.patience)
        self.link_up_time: int | None = None  # of the first data, in the link's busy time
        self.joined_time: int | None = None  # when the stations first had each other's sessions
        self.is_full: Callable[[], bool] = lambda: False  # whether the packets' consumer lags
        self._requests: Requests = deque()
        self._gain_flag = self._misses = self._closing_beacons = 0
        self._past_far_frames = self._past_far_failed = 0
        self._is_down, self._delivered = False, (0, 0)
        self._is_resuming = False  # another run has begun, with no contact so far
        self.peer = self._new_peer(0)
        transport.attach(self)

    @property
    def is_linked(self) -> bool:
        return self.peer.is_joined and self.state is not State.SEARCHING

    @property
    def is_awaited(self) -> bool:
        """Whether this station still has data for a far station that may yet appear."""
        return self.state is not State.CLOSED and not self.sender.complete

    @property
    def far_complete(self) -> bool:
        """Whether all the far station's data has arrived."""
        return self.peer.far_flags & (Flag.COMPLETE | Flag.RESUMED) == Flag.COMPLETE

    @property
    def far_frames(self) -> int:
        return self._past_far_frames + self.peer.far_frames

    @property
    def far_failed(self) -> int:
        return self._past_far_failed + self.peer.far_failed

    @property
    def is_alone(self) -> bool:
        """Whether the far station is in another process."""
        return self._setup.persistent

    @property
    def longest_pause(self) -> int:
        """The longest pause between bursts of paced or windowed traffic, or 0 if there was none."""
        schedule = self._setup.schedule
        paced = (schedule.pace_samples or 0) * self._setup.paced_burst_frames
        return (paced or schedule.period_samples or 0) * (self.air.idle_samples > 0)

    @property
    def session_bytes(self) -> int:
        """The bytes that have arrived since either station last started."""
        return self.peer.receiver.arq.bytes

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        """Requests a training, with these options from then on. Any thread may call this."""
        if not self.scheduler:
            raise InputError(
                "only station A can start a training or change the method; ask station A"
            )
        if options:
            find_method(options.name)
        self._requests.append(options)

    def note_new_gain(self) -> None:
        """Requests a calibration and a training after an RX gain change.

        Any thread may call this.
        """
        if self.peer.manager:
            self.peer.manager.note_new_gain()
        else:
            self._gain_flag ^= Flag.GAIN.value

    def connect(self, far_session: int) -> None:
        """Connects without a search, for ideal control, which cannot lose a message."""
        self.peer.session, self.peer.is_joined, self.state = far_session, True, State.CONNECTED

    def resume(self) -> None:
        """Prepares for another run of the flowgraph, which may bring more packets."""
        self.sender.queue.ended, self.peer.status = False, None
        self.state, self._closing_beacons = State.SEARCHING, 0
        self._is_resuming = True
        self.transport.resume()

    def run(self) -> Waiting[None]:
        """Runs until both stations have finished. Raises RunError if it gives up."""
        transport = self.transport
        yield from transport.start()
        self.patience.progress_at = self.air.time
        if self.scheduler:
            self.scheduler.ahead.idle_until(self.air.time)
            for _ in range(transport.lead + 1):
                self._plan(self.scheduler)
        while self.state is not State.CLOSED:
            if turn := (yield from transport.next_grant()):
                yield from self.serve(*turn)
            else:
                self._check_patience()
        transport.leave()
        if self.sender.transmitted and not self.sender.delivered and self.scheduler:
            raise self._give_up_error(self.air.busy_samples)

    def take_status(self, status: Status | None) -> None:
        """Handles one of the peer's control frames. The transport passes None for a lost one."""
        if self.state in (State.CLOSING, State.CLOSED):
            return
        if status is None:
            self._misses += 1
            if self._misses >= self.transport.max_misses:
                self.state = State.SEARCHING
            return
        if status.session != self.peer.session:
            self._start_session(status.session)
        peer, self._misses, self.state = self.peer, 0, State.JOINING
        if status.far_session != self.session:
            return
        self.stopwatch.note_contact()
        self._is_resuming = False
        if not peer.is_joined:
            peer.join(status)
            self.joined_time = self.joined_time or self.air.time
            self._is_down = self.patience.has_met = True
        if status.flags & Flag.JOINED:
            peer.take_status(status)
            self.state = State.CLOSED if status.flags & Flag.CLOSING else State.CONNECTED

    def admit(self, is_progress: bool = False) -> None:
        """Starts joining a user that has asked this access point to admit it."""
        self.state, self._misses = State.JOINING, 0
        if is_progress:
            self.patience.progress_at = max(self.patience.progress_at, self.air.time)

    def pass_period(self, may_give_up: bool) -> None:
        """Lets a period pass at an access point whose user is missing.

        Once --frames is used up it stops waiting, except for a few search windows in which a user
        that was never up may still join.
        """
        self._note_progress()
        is_spent, waited = (
            self.sender.frames_allowed == 0,
            self.air.time - self.patience.progress_at,
        )
        if is_spent and self.patience.has_been_up:
            self.state = State.CLOSED
        elif (
            is_spent
            and self._setup.schedule.give_up_s is None
            and waited > 8 * self.transport.search_samples
        ):
            raise self._give_up_error()
        elif may_give_up or self.air.is_over:
            self._check_patience()

    def serve(self, period: Period, grant: Grant) -> Waiting[None]:
        try:
            yield from self._serve(period, grant)
        except ProtocolError:
            self.start_afresh()

    def _serve(self, period: Period, grant: Grant) -> Waiting[None]:
        peer, transport = self.peer, self.transport
        if not grant.is_control:
            if peer.is_joined:
                if grant.kind == Kind.DATA and self.link_up_time is None:
                    self.link_up_time = self.air.busy_samples
                yield from peer.serve(period, grant)
            return
        if grant.kind == Kind.RESPONSE:
            receiver = peer.receiver
            transport.pipeline.after_all(lambda: receiver.finish(period.number, period.is_guess))
        if grant.direction != self.sender.direction:
            transport.receive_status(period, grant, peer.pairs.of(grant.beams))
            return
        flags = self._gain_flag | Flag.FULL.value * self.is_full()
        status = yield from peer.own_status(period.number, self.session, flags)
        self._note_progress()
        self._check_patience()
        if self.scheduler:
            if self._have_both_finished and self.state is not State.CLOSED:
                self._closing_beacons += 1
                is_last = self._closing_beacons == transport.closing_beacons
                self.state = State.CLOSED if is_last else State.CLOSING
                status.flags |= Flag.CLOSING.value
            if not self._setup.address:
                self._plan(self.scheduler)
        if self.peer is peer:
            transport.transmit_status(period, grant, status, peer.pairs.of(grant.beams))

    def _plan(self, scheduler: Scheduler) -> None:
        if self.state is State.SEARCHING:
            self.peer.note_search(scheduler.plan_search().number)
            return
        try:
            scheduler.plan([self.peer], self.is_stalled)
        except ProtocolError:
            self.start_afresh()
            scheduler.plan_search()

    # Sessions.

    def _new_peer(self, session: int) -> Peer:
        parts = self._setup, self.transport.side, self.sender, self.transport, self._ports
        return Peer(self._setup.address, session, *parts, self._requests)

    def _start_session(self, session: int) -> None:
        """Starts a session with a far station that is new, or has restarted and lost its state."""
        old = self.peer
        if old.session:
            self.stopwatch.note_new_clock()
            unsure = self.sender.arq.fresh - self.sender.arq.acknowledged
            self._publish_state(
                "restarted", frames_unconfirmed=unsure, frames_dropped=old.receiver.arq.held
            )
            self.sender.restart()
        elif self._setup.persistent and self.scheduler and not self.scheduler.has_granted_data:
            # The wait for the far station to start is counted as idle, not as the link's air time.
            self.scheduler.ahead.idle_samples += self.air.busy_samples
            self.air.idle_samples = self.air.time
            self.air.samples = self.air.control_samples = 0
        self._past_far_frames += old.far_frames
        self._past_far_failed += old.far_failed
        self.peer = self._new_peer(session)

    def start_afresh(self) -> None:
        """Takes a new session number, as after a restart, to recover from an invalid message."""
        self.transport.counts["damaged"] += 1
        self.session, self.state = self.session % (NUMBERS - 1) + 1, State.SEARCHING
        self._start_session(0)

    # Progress.

    @property
    def _have_both_finished(self) -> bool:
        return self.sender.finished and bool(self.peer.far_flags & Flag.FINISHED)

    @property
    def is_stalled(self) -> bool:
        return self.patience.is_stalled(self.air.time, self.sender.stalled_bursts)

    @property
    def _is_lost(self) -> bool:
        manager = self.peer.manager
        return self.state is State.SEARCHING or bool(manager and manager.is_lost)

    def _note_progress(self) -> None:
        peer, patience, sender = self.peer, self.patience, self.sender
        is_waiting = peer.is_waiting or bool(peer.far_flags & Flag.WAITING)
        delivered = sender.delivered, self.session_bytes
        has_moved = delivered[1] != self._delivered[1]
        has_moved |= delivered[0] != self._delivered[0] and not sender.stalled_bursts
        self._delivered = delivered
        if has_moved or (self.state is State.CONNECTED and not is_waiting):
            patience.progress_at = max(patience.progress_at * (not has_moved), self.air.time)
            patience.has_been_up |= has_moved
            patience.has_met |= has_moved
        # A user that has asked to join again may yet turn out to have restarted.
        is_admitted = self._setup.address and self.scheduler and self.state is State.JOINING
        if peer.is_joined and self._is_down != self._is_lost and not is_admitted:
            self._is_down = self._is_lost
            self._publish_state("down" if self._is_down else "up", waiting=is_waiting)
        is_joining = self.state is State.JOINING and patience.has_been_up
        is_down = self._is_lost and patience.has_met | peer.is_joined or is_joining
        self.stopwatch.read(is_down and not self._have_both_finished, is_waiting)

    def _check_patience(self) -> None:
        """Ends a link that has waited too long.

        Only A raises an error; B waits longer, and closes.
        """
        now, patience = self.air.time, self.patience
        if self.state is State.SEARCHING and not self.scheduler:
            self._note_progress()
            is_late = now - patience.progress_at > 4 * self.transport.search_samples
            has_lingered = self._have_both_finished and is_late
            if has_lingered or self.air.is_over or patience.has_run_out(now, factor=2):
                self.state = State.CLOSED
        elif self.state is State.SEARCHING and self.air.is_over:
            if not patience.has_been_up:
                raise self._give_up_error()
            self.state = State.CLOSED
        elif self.scheduler and (self._is_lost or self.is_stalled):
            has_run_out = patience.has_run_out(now, self.sender.stalled_bursts)
            if has_run_out and self._is_resuming and self.sender.finished:
                # The flowgraph was paused as the link ended, so B has only now ended that run.
                self.state = State.CLOSED
            elif has_run_out and not self.air.is_over:
                raise self._give_up_error()

    def _give_up_error(self, waited: int | None = None) -> RunError:
        """Names the cause. `waited` is by default the samples since the last progress."""
        sender, manager = self.sender, self.peer.manager
        if self.state is State.SEARCHING or not self.peer.is_joined:
            cause = self.transport.why_silent
        elif manager and not manager.has_found_path:
            cause = manager.why_no_path
        elif manager and manager.is_lost:
            cause = (
                "even with the best beams, the SINR is too low for the most robust MCS; "
                f"{RAISE_SIGNAL}, or try --nulling against an interferer"
            )
        else:
            origin = "" if self.peer.is_waiting or sender.transmitted else " from station B"
            cause = f"the stations are in contact, but data frames{origin} fail their CRC"
            cause += f"; {RAISE_SIGNAL}"
            if not self._setup.frame.adapts():
                cause += ", or choose a more robust MCS"
        waited = self.air.time - self.patience.progress_at if waited is None else waited
        seconds = waited / self._setup.rate_hz
        tally = f" ({sender.delivered} of {sender.transmitted} frames arrived)"
        tally = tally if sender.transmitted else ""
        return RunError(f"gave up after {seconds:.3g} s with no progress{tally}: {cause}")

    def _publish_state(self, state: str, **fields: Any) -> None:
        times = {"time": self.air.time + self.stopwatch.offset, "offset": self.stopwatch.offset}
        self._ports.event("link", station=self.name, state=state, **times, **fields)
