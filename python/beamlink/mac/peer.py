"""A station's state for one far station, which lasts until either of them restarts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..phy.slots import Slots
from ..training.halves import other
from ..training.nulling import quiet_slots
from .arq import NUMBERS, WINDOW
from .beam.manager import BeamManager
from .beam.pairs import Pairs
from .beam.procedures import Follower, Leader, Requests
from .beam.side import Side
from .grants import SEARCH_PAIR, Grant, Kind, Period, Streams
from .messages import Command, FramesReport, Ports, SlotsReport, Waiting
from .receiver import Receiver
from .sender import Sender
from .setup import Setup
from .status import Flag, Status
from .streams.multiplexer import Member, Multiplexer, receive_streams, transmit_streams
from .streams.rank import RankAdaptation
from .transport.interface import PlanningTransport, Transport


class Peer:
    """Serves the grants of one far station.

    Only station A has a beam `manager`, whose orders B follows. `session` is the far station's
    session number, and is 0 until the two have met.
    """

    def __init__(
        self,
        number: int,
        session: int,
        setup: Setup,
        side: Side,
        sender: Sender,
        transport: Transport,
        ports: Ports,
        requests: Requests,
    ) -> None:
        self.number, self.session, self.sender = number, session, sender
        self.setup, self._side, self._transport, self._ports = setup, side, transport, ports
        self.receiver, self.pairs = Receiver(setup.frame), Pairs(side, transport)
        self.multiplexer = Multiplexer(setup, side, self.pairs, sender, transport)
        self.is_joined = False
        self.is_present = True  # an access point gives a user only control frames until it answers
        self.status: Status | None = None  # the last that came since both had joined
        self.far_frames = self.far_count = 0  # its frames in all, and in its last period
        self.far_failed = 0  # its frames that had to be retransmitted from their start
        self._arrived = self._failed_published = 0
        self._has_found_frames = False  # since its last status
        self.data_pair = SEARCH_PAIR  # of the last data grant
        self._far_transmitted = 0
        self._first_sequence: int | None = None  # for the receiver block, once after joining
        self.manager: BeamManager | None = None
        self.rank: RankAdaptation | None = None
        self.procedures: Leader | Follower
        parts = setup, side, self.pairs, transport.new_mailbox(), transport.timeline, ports
        if side.is_a:
            assert isinstance(transport, PlanningTransport)
            self.procedures = leader = Leader(*parts)
            self.manager = BeamManager(number, setup, leader, sender, transport, ports, requests)
            if setup.multiplexes:
                self.rank = RankAdaptation(setup, self.multiplexer.soundings, sender)
        else:
            self.procedures = Follower(*parts)

    @property
    def far_flags(self) -> int:
        return self.status.flags if self.status else 0

    @property
    def is_waiting(self) -> bool:
        """Whether this station has frames for the peer that are not acknowledged."""
        return bool(self.sender.flights or self.sender.wanted)

    @property
    def error_db(self) -> float:
        """The standard deviation of the SINR forecasts that this peer's data relies on."""
        offers = self.rank.in_use.values() if self.rank else ()
        return max((offer.error_db for offer in offers), default=self.sender.forecast.error_db)

    def note_search(self, period: int) -> None:
        assert self.manager
        self.manager.note_search(period)
        self.multiplexer.soundings.expire()

    def fill(self) -> Waiting[None]:
        """Waits until the transmitter holds the frames that the next periods may need."""
        yield from self.sender.fill(self._transport.pipeline, self._frames_ahead)

    def join(self, status: Status) -> None:
        self.is_joined, self._far_transmitted = True, status.transmitted
        self.receiver, self._first_sequence = (
            Receiver(self.setup.frame, status.oldest),
            status.oldest,
        )

    def take_status(self, status: Status) -> None:
        self.far_count, self._far_transmitted = (
            (status.transmitted - self._far_transmitted) % 2**16,
            status.transmitted,
        )
        self.far_frames += self.far_count
        if self.far_frames - self._arrived > self.far_failed:
            lost = self.far_frames - self._arrived - self.receiver.arq.incomplete
            self.far_failed = max(self.far_failed, lost)
        self.sender.stopwatch.note_far_frames(self.far_count, self._has_found_frames)
        self._has_found_frames = False
        has_new_gain = (status.flags ^ self.far_flags) & Flag.GAIN
        self.status, self.sender.is_held = status, bool(status.flags & Flag.FULL)
        self.sender.acknowledge(status)
        if self.rank and status.measured:
            self.rank.learn(status.measured.period, "forward", status.measured.sinrs_db)
        if self.manager:
            self.manager.take_status(status)
            if has_new_gain:
                self.manager.note_new_gain()

    def own_status(self, period: int, session: int, flags: int) -> Waiting[Status]:
        sender, receiver = self.sender, self.receiver
        yield from self.fill()
        wanted, time = min(sender.wanted, 2**16 - 1), self._transport.timeline.time
        asks = not self.manager and (wanted or sender.flights or sender.is_open_ended)
        length = sender.next_burst(self.data_pair, time).length if asks else 1
        if isinstance(self.procedures, Follower):
            self.procedures.work()
        facts = {
            Flag.JOINED: self.is_joined,
            Flag.FINISHED: sender.finished,
            Flag.COMPLETE: sender.complete,
            Flag.OPEN_ENDED: sender.is_open_ended,
            Flag.RESUMED: sender.resumed,
            Flag.WAITING: self.is_waiting,
        }
        return Status(
            flags + sum(flag.value for flag, holds in facts.items() if holds),
            session,
            self.session,
            period,
            receiver.through,
            sender.arq.acknowledged % NUMBERS,
            sender.transmitted % 2**16,
            receiver.arq.bytes % NUMBERS,
            receiver.arq.block_ack(),
            receiver.measured,
            step=self.procedures.done,
            frames=wanted,
            frame_length=length,
        )

    def serve(self, period: Period, grant: Grant) -> Waiting[None]:
        """Transmits or receives the burst of a grant for data, TRN, a sounding or slots."""
        transmits = grant.direction == self.sender.direction
        if period.is_guess and (transmits or grant.kind != Kind.DATA):
            return
        if grant.kind != Kind.SLOTS:
            self.data_pair = grant.beams[0]
        if grant.kind == Kind.DATA and grant.detail:
            yield from serve_streams(period, [(self, grant)])
        elif grant.kind == Kind.SOUNDING:
            far = self.setup.stations.array(other(self._side.station))
            self.multiplexer.serve_sounding(grant, far.is_digital)
        elif grant.kind == Kind.DATA:
            if transmits:
                yield from self._transmit_data(period, grant)
            else:
                self._receive_data(period, grant)
        elif grant.kind == Kind.TRN:
            self._serve_trn(period, grant, transmits)
        else:
            self._serve_step(grant, transmits)

    @property
    def _frames_ahead(self) -> int:
        """How many frames to queue in the transmitter. Live packets wait in their feed instead."""
        sender, setup, lead = self.sender, self.setup, self._transport.lead
        longest = max(setup.longest_period, self._transport.shortest)
        per_period = max(longest // sender.adaptation.shortest_frame, 2 * sender.last_count) + 1
        per_period *= setup.max_streams * (1 + (setup.address > 0))
        per_period = per_period if setup.needs_sinr or lead else WINDOW
        ahead = (2 * lead + 1) * min(per_period, setup.max_burst_frames)
        return 0 if sender.is_fed and lead else min(ahead, WINDOW)

    def _fill_for(self, grant: Grant) -> Waiting[None]:
        if (sender := self.sender).is_fed:
            streams = len(Streams.of(grant).own) if grant.detail else 1
            fitting = (
                streams * grant.length // sender.next_burst(grant.beams[0], grant.start).length
            )
            frames = min(max(fitting, 1), self.setup.max_burst_frames)
            yield from sender.fill(self._transport.pipeline, frames)

    def _transmit_data(self, period: Period, grant: Grant) -> Waiting[None]:
        sender, transport, max_frames = self.sender, self._transport, self.setup.max_burst_frames
        yield from self._fill_for(grant)
        if not (flight := sender.take(period.number, grant, max_frames)):
            return
        beam = self.pairs.of(grant.beams)
        if (time := transport.transmit(grant, flight.command, beam)) is not None:
            flight.parts = transport.parts_of(grant, flight.command)
            sender.reserve(flight)
            sender.launch(flight, time, beam)
            # The next packets reach the transmitter while this burst is on the air.
            sender.top_up(self._frames_ahead)

    @property
    def _window(self) -> Command:
        address = self.setup.address or None
        return Command("frames", 0, 0, first_sequence=self._first_sequence, address=address)

    def _receive_data(self, period: Period, grant: Grant) -> None:
        then = partial(self._take_frames, period, grant, beam := self.pairs.of(grant.beams))
        if self._transport.receive(grant, self._window, beam, FramesReport, then):
            self._first_sequence = None

    def _take_streams(
        self,
        period: Period,
        grant: Grant,
        time: int,
        window: Command,
        reports: list[FramesReport],
    ) -> None:
        beam = self.pairs.of(grant.beams[:1])
        for stream, report in enumerate(reports):
            before = self.receiver.arq.bytes
            # The receiver counts delays from the span's start. Put the peak mid-guard, as air
            # control does for a single stream.
            peak = int(np.argmax(np.abs(report.taps))) if len(report.taps) else 0
            report.first_tap = max(self.setup.frame.format.guard // 2 - peak, 0)
            self.receiver.take_stream(period.number, report)
            facts = {"beam_weights": beam, **Streams.of(grant).as_fields(stream)}
            self._publish_arrivals(period, grant, time, window, report, before, facts)
        if self.rank:
            sinrs_db = self.receiver.of_period(period.number).sinrs_db
            self.rank.learn(period.number, "reverse", sinrs_db)

    def _take_frames(
        self,
        period: Period,
        grant: Grant,
        beam: np.ndarray,
        time: int,
        window: Command,
        report: FramesReport,
    ) -> None:
        before, pair = self.receiver.arq.bytes, grant.beams[0]
        measured = self.receiver.take_frames(period.number, window, report)
        if not period.is_guess and len(
            found_db := measured.sinrs_db[np.isfinite(measured.sinrs_db)]
        ):
            self._note_reciprocal(pair, float(found_db[-1]), grant.start + grant.length)
            if report.chain_weights is not None:
                self._adopt_rx_weights(pair, report.chain_weights)
        self._publish_arrivals(period, grant, time, window, report, before, {"beam_weights": beam})

    def _publish_arrivals(
        self,
        period: Period,
        grant: Grant,
        time: int,
        window: Command,
        report: FramesReport,
        before: int,
        facts: dict[str, Any],
    ) -> None:
        """Counts a report's arrivals and publishes them. `before` is the bytes received earlier."""
        self._arrived += len(report.received)
        self._has_found_frames |= len(report.places) > 0
        if len(report.received) and len(report.places):
            first, end = time + window.length * (report.places[[0, -1]].astype(int) + [0, 1])
            self.sender.stopwatch.note_arrival(int(first), int(end))
        facts |= {"arrived": len(report.received), "bytes": self.receiver.arq.bytes - before}
        facts |= {"failed": self.far_failed - self._failed_published, "period": period.number}
        facts |= {
            "time": time,
            "length": grant.length,
            "idle": self._transport.timeline.idle_samples,
        }
        self._failed_published = self.far_failed
        kind = "listened" if grant.direction == "forward" else "listened_back"
        self._ports.event(kind, report, rx_weights=window.rx_weights, **facts)

    def _serve_trn(self, period: Period, grant: Grant, transmits: bool) -> None:
        rows = self.pairs.trn_rows(period.number, grant)
        command = Command("slots", len(rows), self._transport.timeline.slot_samples)
        if transmits:
            self._transport.transmit(grant, command, rows)
            return

        def take(slots: Slots) -> None:
            levels_db, best_trial = self.pairs.take_trn(period.number, grant, slots)
            if grant.direction == "forward":
                measured = self.receiver.of_period(period.number)
                measured.levels_db, measured.best_trial = levels_db, best_trial
            for pair, level_db in zip(grant.beams, levels_db, strict=True):
                self._note_reciprocal(pair, level_db, grant.start + grant.length)
            measured = self.receiver.of_period(period.number)
            has_data = len(measured.sinrs_db) > 0 and not measured.has_streams
            if not has_data and (weights := slots[:1].chain_weights()) is not None:
                self._adopt_rx_weights(grant.beams[0], weights)

        self._receive_slots(grant, command, rows, take)

    def _serve_step(self, grant: Grant, transmits: bool) -> None:
        if not (step := self.procedures.step_for(grant)):
            return
        rows = step.rows(grant.direction, self.pairs.of(grant.beams))
        command = Command("slots", len(rows), self._transport.timeline.slot_samples)
        if transmits:
            step.is_transmitted |= self._transport.transmit(grant, command, rows) is not None
        else:
            command.quiet = quiet_slots(rows)
            self._receive_slots(grant, command, rows, step.take)

    def _receive_slots(
        self, grant: Grant, window: Command, rows: np.ndarray, then: Callable[[Slots], None]
    ) -> None:
        def take(_: int, __: Command, report: SlotsReport) -> None:
            then(self._side.slots_of(report, len(rows)))

        self._transport.receive(grant, window, rows, SlotsReport, take)

    def _adopt_rx_weights(self, pair: int, chain_weights: np.ndarray) -> None:
        """Makes a digital array transmit with the weights that were best for receiving."""
        if self._side.follows_bursts and pair != SEARCH_PAIR and self.pairs.is_tracking:
            self.pairs.weights[pair] = self._side.from_chain_weights(chain_weights)
            if self.manager:
                self.manager.refinements += 1

    def _note_reciprocal(self, pair: int, sinr_db: float, time: int) -> None:
        """Lets B assume the same SINR in both directions while it has no frames in flight."""
        if not self.manager and not self.sender.flights:
            self.sender.forecast.note(pair, sinr_db, time)


def serve_streams(period: Period, grants: Sequence[tuple[Peer, Grant]]) -> Waiting[None]:
    """Transmits or receives one burst of spatial streams, which these peers share."""
    members = [
        Member(peer.multiplexer, grant, peer._window, partial(peer._take_streams, period, grant))
        for peer, grant in grants
    ]
    first, grant = grants[0]
    if grant.direction != first.sender.direction:
        if receive_streams(members):
            for peer, _ in grants:
                peer._first_sequence = None
        return
    for peer, grant in grants:
        yield from peer._fill_for(grant)
    transmit_streams(period.number, members, first.setup.max_burst_frames)
    for peer, _ in grants:
        peer.sender.top_up(peer._frames_ahead)
