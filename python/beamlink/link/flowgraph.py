"""The two stations and the medium, wired as one flowgraph."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pmt
from gnuradio import gr

from .. import _native
from ..blocks import Genie, beam_controller
from ..blocks.air import Message
from ..shapes import Complexes
from .media import MEDIA
from .plan import Plan
from .station import Station, add_station, connect_elements


class pdu_sink(gr.basic_block):
    """Hands each PDU's data to a function, and keeps the first exception that it raises."""

    def __init__(self, take: Callable[[Any], None]) -> None:
        gr.basic_block.__init__(self, "pdu_sink", None, None)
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


class LinkFlowgraph(gr.top_block):
    """It holds every block, since a Python block that is collected crashes the process."""

    def __init__(
        self,
        plan: Plan,
        packets: Iterable[bytes],
        take_packet: Callable[[bytes], None],
        on_event: Callable[[Message], None],
    ) -> None:
        gr.top_block.__init__(self, "beamlink")
        scenario, channel = plan.scenario, plan.channel
        self.controller = beam_controller(
            channel.tx_array,
            channel.rx_array,
            scenario.method,
            plan.frame,
            plan.schedule,
            scenario.seed,
            packets,
            Genie(channel, plan.snr_db, scenario.genie, scenario.true_taps),
            on_event,
        )
        self.sink = pdu_sink(take_packet)
        self.symbols: deque[Complexes] = deque(maxlen=1)  # of a recent frame, for display
        self._symbol_sink = pdu_sink(self.symbols.append)
        self.a, self.b = (add_station(self, plan, name) for name in "ab")
        self.forward = self._chain(plan, self.a, self.b)
        self.reverse = self._chain(plan, self.b, self.a)
        for block in (*self.a.reporters, *self.b.reporters):
            self.msg_connect(block, "report", self.controller, "report")
        self.msg_connect(self.controller, "packets", self.forward.transmitter, "packets")
        self.msg_connect(self.forward.receiver, "packets", self.sink, "packets")
        self.msg_connect(self.forward.receiver, "symbols", self._symbol_sink, "packets")

    def late_commands(self) -> int:
        return self.a.late_commands() + self.b.late_commands()

    def _chain(self, plan: Plan, sender: Station, hearer: Station) -> Chain:
        reverse, scenario = sender.name == "b", plan.scenario
        medium = MEDIA[scenario.radio](
            plan.air_channel, plan.snr_db, scenario.seed, reverse, sender.vector_stream
        )
        connect_elements(self, sender.antenna_out, medium, sender.ports)
        connect_elements(self, medium, hearer.antenna_in, hearer.ports)
        for block in (*sender.sending, *hearer.hearing):
            self.msg_connect(self.controller, "reverse" if reverse else "forward", block, "command")
        return Chain(sender.transmitter, sender.weight, medium, hearer.combine, hearer.receiver)
