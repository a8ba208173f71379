"""The two stations and the medium, wired as one flowgraph."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..blocks import Genie, ScheduleSettings, beam_controller
from ..blocks.air import Message
from ..channels import Channel
from .media import MEDIA
from .scenario import Scenario

# Past this, a port for each element costs more in the scheduler than in arithmetic.
_MOST_PORTS = 16
# The first zero of the Jakes autocorrelation, in periods of the largest Doppler shift.
_DECORRELATED = 0.383


def build_channel(scenario: Scenario) -> Channel:
    tx, rx = scenario.tx.build(), scenario.rx.build()
    frame = scenario.frame.frame_samples
    sweep = max(tx.size, rx.size) * scenario.method.repeats * scenario.frame.format.slot_samples()
    return scenario.channel.build(tx, rx, scenario.seed, usual_coherence=-(-sweep // frame) * frame)


class packet_sink(gr.basic_block):
    """Hands each PDU's bytes to a function, and keeps the first exception that it raises."""

    def __init__(self, take: Callable[[bytes], None]) -> None:
        gr.basic_block.__init__(self, "packet_sink", None, None)
        self._take = take
        self.error: Exception | None = None
        self.message_port_register_in(pmt.intern("packets"))
        self.set_msg_handler(pmt.intern("packets"), self.handle_packet)

    def handle_packet(self, message: Any) -> None:
        try:
            if self.error is None:
                self._take(_native.from_message(pmt.cdr(message)))
        except Exception as error:
            self.error = error

    def stop(self) -> bool:
        # GNU Radio may end a block on its neighbour's word while a last message still waits.
        while not self.empty_p(pmt.intern("packets")):
            self.handle_packet(self.delete_head_nowait(pmt.intern("packets")))
        return True


@dataclass(frozen=True)
class Chain:
    """One direction."""

    transmitter: Any
    weight: Any
    medium: Any
    combine: Any
    receiver: Any

    @property
    def commanded(self) -> tuple[Any, ...]:
        return self.transmitter, self.weight, self.combine, self.receiver


class LinkFlowgraph(gr.top_block):
    """It holds every block, since a Python block that is collected crashes the process."""

    def __init__(
        self,
        scenario: Scenario,
        channel: Channel,
        packets: Iterable[bytes],
        take_packet: Callable[[bytes], None],
        on_event: Callable[[Message], None],
    ) -> None:
        gr.top_block.__init__(self, "beamlink")
        self.controller = beam_controller(
            channel.tx_array,
            channel.rx_array,
            scenario.method,
            scenario.frame,
            _schedule_for(scenario.schedule, channel),
            scenario.seed,
            packets,
            Genie(channel, scenario.snr_db, scenario.genie, scenario.true_taps),
            on_event,
        )
        self.sink = packet_sink(take_packet)
        self.forward = self._chain(scenario, channel, reverse=False)
        self.reverse = self._chain(scenario, channel, reverse=True)
        self.msg_connect(self.controller, "packets", self.forward.transmitter, "packets")
        self.msg_connect(self.forward.transmitter, "report", self.controller, "report")
        self.msg_connect(self.forward.receiver, "packets", self.sink, "packets")

    def late_commands(self) -> int:
        chains = (self.forward, self.reverse)
        return sum(block.late_commands() for c in chains for block in (c.weight, c.combine))

    def _chain(self, scenario: Scenario, channel: Channel, reverse: bool) -> Chain:
        frame = scenario.frame
        sending, hearing = (channel.nr, channel.nt) if reverse else (channel.nt, channel.nr)
        vectors = max(sending, hearing) > _MOST_PORTS
        chain = Chain(
            _native.zp_transmitter(
                frame.format, frame.modulation, frame.frame_bytes, scheduled=True
            ),
            _native.awv_weight(np.ones(sending), scheduled=True, vector_stream=vectors),
            MEDIA[scenario.radio](channel, scenario.snr_db, scenario.seed, reverse, vectors),
            _native.awv_combine(np.ones(hearing), scheduled=True, vector_stream=vectors),
            _native.mmse_receiver(frame.format, scheduled=True),
        )
        self.connect(chain.transmitter, chain.weight)
        for port in range(1 if vectors else sending):
            self.connect((chain.weight, port), (chain.medium, port))
        for port in range(1 if vectors else hearing):
            self.connect((chain.medium, port), (chain.combine, port))
        self.connect(chain.combine, chain.receiver)
        for block in chain.commanded:
            self.msg_connect(self.controller, "reverse" if reverse else "forward", block, "command")
        self.msg_connect(chain.receiver, "report", self.controller, "report")
        return chain


def _schedule_for(schedule: ScheduleSettings, channel: Channel) -> ScheduleSettings:
    """Fills in what an operator who knows the kind of fading would set."""
    fading = channel.fading
    if schedule.align_samples is None and fading.coherence_samples:
        schedule = replace(schedule, align_samples=fading.coherence_samples)
    if schedule.sounding_gap_samples is None and fading.doppler:
        schedule = replace(
            schedule, sounding_gap_samples=min(round(_DECORRELATED / fading.doppler), 2**40)
        )
    return schedule
