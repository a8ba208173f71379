"""The two stations and the medium, wired as one flowgraph."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from ..blocks import Genie, beam_controller
from ..blocks.joiner import Joiner
from ..blocks.mac_block import mac_block
from ..blocks.messages import Message
from ..blocks.pdu_sink import pdu_sink
from ..channels import Channel
from ..errors import InputError, RunError
from ..mac.feed import Feed, Packets
from ..phy.clocks import SAMPLES_PER_SYMBOL
from ..radios.interface import DIRECTIONS, Radio
from ..radios.table import RADIOS
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.plan import Plan
from ..shapes import Complexes
from .fused import FusedEmulator
from .peer import remote_b
from .station import Station, add_mac, add_station, connect_messages

REFUSED = "a block refused a command; its log line says why"


@dataclass(frozen=True)
class Chain:
    """One direction. In a fused link, `weight` and `combine` are one block."""

    transmitter: Any
    weight: Any
    medium: Any  # the emulator or what stands for it; None on devices, or if fused
    combine: Any
    receiver: Any


class LinkFlowgraph(gr.top_block):
    """With a `peer`, station B is in another process, and there is no `forward` or `reverse` chain.
    If `fused`, which fused.runs_fused() must allow, there are no element streams. Unless
    they may be `tapped`, a radio's shaper and sampler do the weighting and the combining.
    `controller` is both stations' MAC under ideal control, and A's under air control.
    """

    def __init__(
        self,
        plan: Plan,
        packets: Packets,
        take_packet: Callable[[bytes], None],
        on_event: Callable[[Message], None],
        remote: RemoteSettings,
        peer: remote_b | None = None,
        fused: bool = False,
        packets_back: Packets = None,
        take_packet_back: Callable[[bytes], None] = lambda _: None,
        tapped: bool = True,
    ) -> None:
        gr.top_block.__init__(self, "beamlink")
        self.plan, scenario = plan, plan.scenario
        self._is_fed = isinstance(packets, Feed) or isinstance(packets_back, Feed)
        self.sink, self.sink_back = pdu_sink(take_packet), pdu_sink(take_packet_back)
        self.symbols: deque[Complexes] = deque(maxlen=1)  # of a recent frame, for display
        self._symbol_sink = pdu_sink(self.symbols.append)
        self.form = "fused" if fused else "elements"
        self.medium: Radio
        if fused:
            self.medium = both = FusedEmulator(self, plan, remote)
            self.stations = both.stations
        else:
            names = "a" if peer else "ab"
            self.stations = {name: add_station(self, plan, name, tapped=tapped) for name in names}
            self.medium = RADIOS[scenario.radio](self, plan, self.stations, remote)
        self.a, self.b, self.peer = self.stations["a"], self.stations.get("b"), peer
        self.macs = (self._add_macs if plan.over_air else self._add_controller)(
            packets, packets_back, on_event
        )
        self.controller = self.macs[0]
        for name, port in self.medium.ports.items():
            port.serve(self.macs[-(name == "b")], plan)
        if packets_back is not None:
            self.msg_connect(self.a.receiver, "packets", self.sink_back, "packets")
        if self.b:
            self.forward = self._chain("forward", self.a, self.b)
            self.reverse = self._chain("reverse", self.b, self.a)
            self.msg_connect(self.b.receiver, "packets", self.sink, "packets")
            self.msg_connect(self.b.receiver, "symbols", self._symbol_sink, "packets")
        else:
            for direction in DIRECTIONS:
                self.msg_connect(self.controller, direction, peer, direction)
            self.msg_connect(peer, "report", self.controller, "report")
            self.msg_connect(peer, "symbols", self._symbol_sink, "packets")

    def _add_controller(
        self,
        packets: Packets,
        back: Packets,
        on_event: Callable[[Message], None],
    ) -> list[mac_block]:
        plan, scenario = self.plan, self.plan.scenario
        genie = Genie(plan.channel, plan.snr_db, scenario.genie, scenario.true_taps)
        settings = scenario.method, plan.frame, plan.schedule, scenario.seed
        controller = beam_controller(
            plan.arrays[0],
            plan.arrays[1],
            *settings,
            packets,
            genie,
            on_event,
            plan.radios,
            plan.latency_samples,
            back or (),
            scenario.channel.rate_hz,
        )
        for station in self.stations.values():
            connect_messages(self, station, controller)
        self.msg_connect(controller, "packets", self.a.transmitter, "packets")
        if back is not None and self.b:
            self.msg_connect(controller, "packets_back", self.b.transmitter, "packets")
            self.msg_connect(self.b.transmitter, "report", controller, "report_back")
        return [controller]

    def _add_macs(
        self,
        packets: Packets,
        back: Packets,
        on_event: Callable[[Message], None],
    ) -> list[mac_block]:
        joiner = Joiner()
        a = add_mac(self, self.plan, self.a, packets, on_event)
        b = add_mac(self, self.plan, self.stations["b"], back or (), on_event)
        a.relay = b.relay = joiner.join
        return [a, b]

    def set_channel(self, channel: Channel) -> None:
        """Gives both directions another channel from their next frames on, from any thread.

        The controller's genie and the score keep the channel that they were given.
        """
        on_air = channel.oversampled(SAMPLES_PER_SYMBOL) if self.plan.radios else channel
        for block in self._emulators():
            block.set_channel(on_air)

    def set_snr_db(self, snr_db: float | None) -> None:
        for block in self._emulators():
            block.set_snr_db(snr_db)

    @property
    def may_idle(self) -> bool:
        """Whether it may wait for any time: for a pipe, or for the wall clock."""
        return self._is_fed or self.controller.pace is not None

    def late_commands(self) -> int:
        here = sum(station.late_commands() for station in self.stations.values())
        return here + (self.peer.late_commands if self.peer else 0)

    def samples_heard(self) -> int:
        here = sum(station.receiver.nitems_read(0) for station in self.stations.values())
        return here + (self.peer.samples_heard if self.peer else 0)

    def counters(self) -> dict[str, int]:
        """The medium's, of both stations together."""
        here, there = self.medium.counters(), self.peer.counters if self.peer else {}
        return {name: here.get(name, 0) + there.get(name, 0) for name in here | there}

    def failure(self) -> Exception | None:
        """Why the controller will never end, if so."""
        if any(station.rejected_messages() for station in self.stations.values()):
            return RunError(REFUSED)
        failed = [self.sink.error, self.sink_back.error, *(mac.error for mac in self.macs[1:])]
        return (
            next(filter(None, failed), None)
            or (self.peer and self.peer.failure())
            or self.medium.failure()
        )

    def _emulators(self) -> Iterable[Any]:
        if not self.plan.scenario.radio_kind.in_flowgraph:
            raise InputError("only a link with --radio emulator can have its channel changed")
        return self.medium.blocks.values()

    def _chain(self, direction: str, sender: Station, hearer: Station) -> Chain:
        medium = None if self.form == "fused" else self.medium.blocks.get(direction)
        return Chain(sender.transmitter, sender.weight, medium, hearer.combine, hearer.receiver)
