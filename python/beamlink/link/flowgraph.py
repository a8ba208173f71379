"""The two stations and the medium, wired as one flowgraph."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gnuradio import gr

from ..blocks import Genie, beam_controller
from ..blocks.joiner import Joiner
from ..blocks.mac_block import mac_block
from ..blocks.messages import Message
from ..blocks.pdu_sink import pdu_sink
from ..channels import Channel
from ..common.errors import InputError, RunError
from ..common.shapes import Complexes
from ..mac.feed import Feed, Packets
from ..phy.clocks import SAMPLES_PER_SYMBOL
from ..radios.interface import DIRECTIONS, Radio, user_station
from ..radios.table import RADIOS
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.plan import Plan
from .fused import FusedEmulator
from .peer import remote_b
from .station import Station, add_access_point, add_mac, add_station, connect_messages, uses_vectors

REFUSED = "a block refused a command; its log line says why"


@dataclass(frozen=True)
class Chain:
    """The blocks of one direction. In a fused link, `weight` and `combine` are one block."""

    transmitter: Any
    weight: Any
    medium: Any  # the emulator or its stand-in; None on USRPs, or if fused
    combine: Any
    receiver: Any


class UserTraffic(NamedTuple):
    """For one user: the packets to it and the function that receives them, then the same back."""

    packets: Packets
    take_packet: Callable[[bytes], None]
    packets_back: Packets
    take_packet_back: Callable[[bytes], None]


class LinkFlowgraph(gr.top_block):
    """The flowgraph of a whole link, which run_link passes to its `prepare` function.

    `controller` is the MAC of both stations under ideal control, and A's under air control.
    `forward` and `reverse` hold each direction's blocks. With a `peer`, station B is in another
    process, and those two do not exist.

    If `fused`, which fused.runs_fused() must allow, there are no element streams. Unless they may
    be `tapped`, the pulse shaper and the burst sampler do the weighting and the combining.

    With an access point, `b` and the packet arguments belong to the first user, and `others` has
    the other users' traffic. `stations` and `macs` then hold A and each user in order.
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
        others: Sequence[UserTraffic] = (),
    ) -> None:
        gr.top_block.__init__(self, "beamlink")
        self.plan, scenario = plan, plan.scenario
        self._is_fed = isinstance(packets, Feed) or isinstance(packets_back, Feed)
        traffic = [UserTraffic(packets, take_packet, packets_back, take_packet_back), *others]
        users = dict(
            zip(map(user_station, range(1, len(traffic) + 1)), plan.users or [plan], strict=True)
        )
        if plan.users and not scenario.radio_kind.serves_users:
            raise InputError(
                f"with --radio {scenario.radio}, each of --users runs as `beamlink station b --user N`"
            )
        self._sinks = [
            (pdu_sink(own.take_packet), pdu_sink(own.take_packet_back, address=its_plan.address))
            for own, its_plan in zip(traffic, users.values(), strict=True)
        ]
        self.sink, self.sink_back = self._sinks[0]
        # The equalised symbols of a recent frame at each user, for display.
        self.user_symbols: list[deque[Complexes]] = [deque(maxlen=1) for _ in users]
        self.symbols = self.user_symbols[0]
        self._symbol_sinks = [pdu_sink(own.append) for own in self.user_symbols]
        self.form = "fused" if fused else "elements"
        self.medium: Radio
        if fused:
            self.medium = both = FusedEmulator(self, plan, remote)
            self.stations = both.stations
        else:
            form = {"vectors": uses_vectors(plan), "tapped": tapped}
            self.stations = {"a": add_station(self, plan, "a", **form)}
            for name, own in () if peer else users.items():
                self.stations[name] = add_station(self, own, "b", **form)
            self.medium = RADIOS[scenario.radio](self, plan, self.stations, remote)
        self.a, self.b, self.peer = self.stations["a"], self.stations.get("b"), peer
        if plan.over_air:
            self.macs = self._add_macs(traffic, on_event)
        else:
            self.macs = self._add_controller(packets, packets_back, on_event)
        self.controller = self.macs[0]
        for name, port in self.medium.ports.items():
            place = min(["a", *users].index(name), len(self.macs) - 1)
            port.serve(self.macs[place], users.get(name, plan))
        for name, own, (sink, sink_back) in zip(users, traffic, self._sinks, strict=True):
            if own.packets_back is not None:
                self.msg_connect(self.a.receiver, "packets", sink_back, "packets")
            if self.b:
                self.msg_connect(self.stations[name].receiver, "packets", sink, "packets")
        if self.b:
            self.forward = self._chain("forward", self.a, self.b)
            self.reverse = self._chain("reverse", self.b, self.a)
            for name, sink in zip(users, self._symbol_sinks, strict=True):
                self.msg_connect(self.stations[name].receiver, "symbols", sink, "packets")
        else:
            for direction in DIRECTIONS:
                self.msg_connect(self.controller, direction, peer, direction)
            self.msg_connect(peer, "report", self.controller, "report")
            self.msg_connect(peer, "symbols", self._symbol_sinks[0], "packets")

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
        self, traffic: Sequence[UserTraffic], on_event: Callable[[Message], None]
    ) -> list[mac_block]:
        plan, macs = self.plan, list[mac_block]()
        if plan.users:
            macs.append(
                add_access_point(self, plan, self.a, [own.packets for own in traffic], on_event)
            )
        else:
            macs.append(add_mac(self, plan, self.a, traffic[0].packets, on_event))
        for number, (own, its_plan) in enumerate(
            zip(traffic, plan.users or [plan], strict=True), 1
        ):
            station = self.stations[user_station(number)]
            macs.append(add_mac(self, its_plan, station, own.packets_back or (), on_event))
        joiners = {own.address: Joiner() for own in plan.users or [plan]}
        for mac in macs:
            mac.relay = lambda event: joiners[event.get("user", 0)].join(event)
        return macs

    def set_channel(self, channel: Channel, user: int = 0) -> None:
        """Gives both directions another channel from their next frames on, from any thread.

        The controller's genie and the score keep the channel that they were given. With an access
        point, it is that of one `user`.
        """
        on_air = channel.oversampled(SAMPLES_PER_SYMBOL) if self.plan.radios else channel
        for block in self._emulators(user):
            block.set_channel(on_air)

    def set_snr_db(self, snr_db: float | None) -> None:
        for block in self._emulators():
            block.set_snr_db(snr_db)

    @property
    def may_idle(self) -> bool:
        """Whether a long silence is normal, as it waits for live input or the wall clock."""
        return self._is_fed or self.controller.real_time is not None

    def late_commands(self) -> int:
        here = sum(station.late_commands() for station in self.stations.values())
        return here + (self.peer.late_commands if self.peer else 0)

    def samples_received(self) -> int:
        here = sum(station.receiver.nitems_read(0) for station in self.stations.values())
        return here + (self.peer.samples_received if self.peer else 0)

    def counters(self) -> dict[str, int]:
        """The radios' counters, summed over both stations."""
        here, there = self.medium.counters(), self.peer.counters if self.peer else {}
        return {name: here.get(name, 0) + there.get(name, 0) for name in here | there}

    @property
    def sink_error(self) -> Exception | None:
        return next((sink.error for pair in self._sinks for sink in pair if sink.error), None)

    def failure(self) -> Exception | None:
        """The error that keeps the controller from ever ending, or None."""
        if any(station.rejected_messages() for station in self.stations.values()):
            return RunError(REFUSED)
        failed = [self.sink_error, *(mac.error for mac in self.macs[1:])]
        return (
            next(filter(None, failed), None)
            or (self.peer and self.peer.failure())
            or self.medium.failure()
        )

    def _emulators(self, user: int = 0) -> Iterable[Any]:
        if not self.plan.scenario.radio_kind.in_flowgraph:
            raise InputError("only a link with --radio emulator can have its channel changed")
        if not self.plan.users:
            return self.medium.blocks.values()
        if not 1 <= user <= len(self.plan.users):
            raise InputError(
                "with an access point, only one user's channel can change at a time, and the SNR "
                "cannot; give set_channel() a `user`"
            )
        return [self.medium.blocks[way + user_station(user)[1:]] for way in DIRECTIONS]

    def _chain(self, direction: str, tx: Station, rx: Station) -> Chain:
        medium = None if self.form == "fused" else self.medium.blocks.get(direction)
        return Chain(tx.transmitter, tx.weight, medium, rx.combine, rx.receiver)
