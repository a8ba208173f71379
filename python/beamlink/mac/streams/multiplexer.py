"""Sounds the channel to a peer, and transmits and receives bursts of spatial streams."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...beams.streams import eigen_precoders, leakage_precoders
from ...common.shapes import Complexes
from ..beam.pairs import Pairs
from ..beam.side import Side
from ..grants import Grant, Streams
from ..messages import Command, FramesReport, SlotsReport, StreamsReport
from ..sender import Flight, Sender
from ..setup import Setup, transmitted_streams
from ..transport.interface import Transport
from .sounding import ChainBeams, Soundings


class Multiplexer:
    """One station's spatial multiplexing for one peer.

    `shared` has the analogue beams with which an access point serves several users at once.
    """

    def __init__(
        self, setup: Setup, side: Side, pairs: Pairs, sender: Sender, transport: Transport
    ) -> None:
        self.side, self.pairs, self.sender, self.transport = side, pairs, sender, transport
        is_access_point = side.is_a and setup.address > 0
        self.max_streams = transmitted_streams(
            setup.schedule, side.array.rf_chains, is_access_point
        )
        self.soundings = Soundings()
        self.shared: ChainBeams | None = None

    def chain_beams(self, pairs: Sequence[int]) -> ChainBeams:
        beams = [self.pairs.of([pair]) for pair in pairs]
        return self.shared or ChainBeams(self.side, beams, tuple(pairs))

    def serve_sounding(self, grant: Grant, far_is_digital: bool) -> None:
        beams, [count], transport = self.chain_beams(grant.beams), grant.detail, self.transport
        command = Command("slots", count, transport.timeline.slot_samples)
        if grant.direction != self.sender.direction:

            def take(time: int, _: Command, report: SlotsReport) -> None:
                slots = self.side.slots_of(report, count)
                self.soundings.add(time, beams, None if far_is_digital else grant.beams, slots)

            command.rx_weights = beams.rx_weights
            transport.receive(grant, command, None, SlotsReport, take)
        elif count == len(beams.tx_rows):
            command.tx_weights = beams.slot_weights
            transport.transmit(grant, command, None)


class Member(NamedTuple):
    """A peer that has streams in a burst. `window` is the command for receiving them."""

    multiplexer: Multiplexer
    grant: Grant
    window: Command
    take: Callable[[int, Command, list[FramesReport]], None]


def transmit_streams(period: int, members: Sequence[Member], max_frames: int) -> None:
    lead, grant = members[0][:2]
    streams, slot = Streams.of(grant), lead.transport.timeline.format.slot_samples()
    span, weights = grant.length // streams.spans, _tx_weights(members)
    if len(weights) > lead.max_streams or not _has_room_for_field(lead, grant):
        return
    parts: dict[int, Command] = {}
    flights: list[tuple[Multiplexer, Flight]] = []
    spans = 0
    for own, its_grant, *_ in members:
        used, taken = own.sender.take_streams(period, its_grant, slot, max_frames)
        numbers, rows = Streams.of(its_grant).own, weights[len(parts) :] * len(weights) ** 0.5
        parts |= {number: Command("frames", 1, 1) for number in numbers}
        for flight in taken:
            flight.command.tx_weights = rows[flight.stream]
            parts[numbers[flight.stream]] = flight.command
        flights, spans = flights + [(own, flight) for flight in taken], max(spans, used)
    if not flights:
        return
    command = Command("streams", spans, span, weights, streams=streams.total, parts=parts)
    command.tx_streams, command.field_gain = len(weights), len(weights) ** 0.5
    # Frames that the radio refused count as lost, and are retransmitted.
    time = lead.transport.transmit(grant, command, None)
    for own, flight in flights:
        own.sender.launch(
            flight, grant.start if time is None else time, own.pairs.of([flight.pair])
        )


def receive_streams(members: Sequence[Member]) -> bool:
    """Commands the reception of a burst of streams, and returns whether the radio accepted it."""
    lead, grant = members[0][:2]
    streams = Streams.of(grant)
    if not _has_room_for_field(lead, grant):
        return False
    parts = {n: member.window for member in members for n in Streams.of(member.grant).own}
    window = Command("streams", streams.spans, grant.length // streams.spans, parts=parts)
    window.streams, window.rx_weights = streams.total, lead.chain_beams(grant.beams).rx_weights
    # A transmitter puts all its power into each slot of the training field.
    window.field_gain = (streams.total if grant.direction == "forward" else len(streams.own)) ** 0.5

    def take(time: int, command: Command, report: StreamsReport) -> None:
        for member in members:
            own = Streams.of(member.grant).own
            member.take(time, command, [report.streams[n] for n in own if n in report.streams])

    return lead.transport.receive(grant, window, None, StreamsReport, take)


def _has_room_for_field(own: Multiplexer, grant: Grant) -> bool:
    """Whether each span of a grant is longer than its training field."""
    streams, slot = Streams.of(grant), own.transport.timeline.format.slot_samples()
    return bool(grant.length // streams.spans > streams.total * slot)


def _tx_weights(members: Sequence[Member]) -> Complexes:
    """Returns the TX weights [streams, elements] for a burst.

    A user that shares a burst with others keeps its own beam. Until there is a sounding to precode
    from, each stream takes one RF chain's beam.
    """
    own, grant = members[0][:2]
    count, soundings = len(Streams.of(grant).own), [m.multiplexer.soundings for m in members]
    if len(members) == count == 1:
        return own.side.for_transmitting(own.pairs.of(grant.beams[:1]))[None]
    if not all(each.count for each in soundings):
        beams = own.chain_beams(grant.beams)
        return beams.tx_weights(np.eye(len(members) * count, len(beams.tx_rows), dtype=complex))
    channels = [each.newest.outgoing for each in soundings]
    precoders = leakage_precoders(channels) if count == 1 else eigen_precoders(channels[0], count)
    return soundings[0].newest.beams.tx_weights(precoders)
