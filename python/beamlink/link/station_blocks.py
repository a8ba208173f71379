"""Whole stations as hierarchical blocks, for flowgraphs of the user's own."""

from collections.abc import Iterable, Sequence
from typing import Any

from gnuradio import gr

from ..arrays import Array, as_array
from ..beams import MethodOptions
from ..blocks import beam_controller
from ..blocks.user_ports import from_user, to_user
from ..channels import Channel
from ..common.errors import InputError
from ..mac.settings import FrameSettings, ScheduleSettings
from ..mac.transport.joining import MAX_USERS
from ..radios.interface import DIRECTIONS, connect_elements
from ..scenarios.plan import Plan, make_plan
from ..scenarios.scenario import Scenario
from ..scenarios.station_plan import StationPlan, plan_stations, with_users
from ..scenarios.users import has_access_point
from .station import add_access_point, add_mac, add_station, connect_messages


def element_signature(elements: int, vector_stream: bool) -> Any:
    ports = 1 if vector_stream else elements
    return gr.io_signature(ports, ports, gr.sizeof_gr_complex * elements // ports)


def plan_for(
    channel: Channel, radios: Scenario | None, one_chain: bool = False, **sections: Any
) -> Plan:
    """The plan of `beamlink link --control ideal`, but with RF chains that suit any method."""
    if not isinstance(channel, Channel):
        raise InputError(f"a station needs a beamlink.Channel, not {type(channel).__name__}")
    scenario = (radios or Scenario()).updated(sections)
    return make_plan(scenario, channel, scenario.schedule.frames, "ideal", one_chain)


def controller_for(plan: Plan, seed: int, packets: Iterable[bytes] | None) -> beam_controller:
    (tx, rx), method = plan.arrays, plan.scenario.method
    return beam_controller(
        tx,
        rx,
        method,
        plan.frame,
        plan.schedule,
        seed,
        packets,
        radios=plan.radios,
        latency_samples=plan.latency_samples,
        rate_hz=plan.scenario.channel.rate_hz,
    )


def station_plan(
    name: str, scenario: Scenario, arrays: tuple[Array | int, Array | int] | None, user: int
) -> StationPlan:
    """The plan of a `station` block. The scenario need not list it among its users."""
    if name not in ("a", "b"):
        raise InputError(f"the stations are a and b, not {name!r}")
    if name == "a" and (user or has_access_point(scenario)):
        raise InputError(
            "station A with several users is the block access_point; use that in place of station"
        )
    listed = has_access_point(scenario)
    least, most = (1, len(scenario.users)) if listed else (0, MAX_USERS)
    if not least <= user <= most:
        raise InputError(f"user is {user}; it must be {least} to {most}")
    built = arrays and (as_array(arrays[0]), as_array(arrays[1]))
    plan = plan_stations(scenario, built, only="air")
    plan = plan.users[user - 1] if listed else plan
    plan.address = user
    return plan


def access_point_plan(scenario: Scenario, arrays: Sequence[Array | int] | None) -> StationPlan:
    """The plan of an `access_point` block."""
    if arrays is not None and not scenario.users:
        scenario = scenario.updated({"users": max(len(arrays) - 1, 1)})
    if not has_access_point(scenario):
        raise InputError("an access point has two users or more; for one, use the block station")
    if scenario.radio_kind.on_devices:
        raise InputError("on USRPs, an access point runs as `beamlink station a --users N`")
    if arrays is None:
        return plan_stations(scenario, only="air")
    if len(arrays) != len(scenario.users) + 1:
        raise InputError(
            f"the scenario has {len(scenario.users)} users, and the arrays are for {len(arrays) - 1}"
        )
    own, theirs = as_array(arrays[0]), map(as_array, arrays[1:])
    return with_users(scenario, lambda user: plan_stations(user, (own, next(theirs)), "air"))


class _station(gr.hier_block2):
    def __init__(self, name: str, plan: StationPlan, vector_stream: bool) -> None:
        signature = element_signature(plan.streams(name), vector_stream)
        gr.hier_block2.__init__(self, f"station_{name}", signature, signature)
        self.plan = plan
        self.parts = parts = add_station(self, plan, name, vector_stream)
        connect_elements(self, parts.antenna_out, self, parts.ports)
        connect_elements(self, self, parts.antenna_in, parts.ports)

    def _take_in(self, block: Any, *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)

    def _give_out(self, block: Any, *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)


class station(_station):
    """Station "a" or "b" with its own MAC, which coordinates with the far station by radio alone.

    Its stream outputs are what its elements transmit, and its inputs what they receive, at two
    samples a symbol. Data to transmit comes from `packets`, or if that is None from the port
    `packets_in`. Received data leaves at `packets_out`. At station A, the port `control` asks for a
    training or another method, as on beam_controller.

    `arrays` holds A's array and B's, by default the scenario's. The scenario's channel is not used.
    `alone` says that the far station is in another process, where it may start late or restart; on
    USRPs that is the default. Station B with a `user` number joins an access_point.
    """

    def __init__(
        self,
        name: str,
        scenario: Scenario = Scenario(),
        arrays: tuple[Array | int, Array | int] | None = None,
        packets: Iterable[bytes] | None = None,
        vector_stream: bool = False,
        alone: bool | None = None,
        user: int = 0,
    ) -> None:
        plan = station_plan(name, scenario, arrays, user)
        _station.__init__(self, name, plan, vector_stream)
        alone = scenario.radio_kind.on_devices if alone is None else alone
        self.controller = mac = add_mac(self, plan, self.parts, packets, alone=alone)
        self.retrain, self.set_method = mac.retrain, mac.set_method
        self._take_in(mac, "control")
        self._give_out(mac, "events")
        self._give_out(self.parts.receiver, "symbols")
        self.message_port_register_hier_out("packets_out")
        self.msg_connect(self.parts.receiver, "packets", self, "packets_out")
        if packets is None:
            self.message_port_register_hier_in("packets_in")
            self.msg_connect(self, "packets_in", self.parts.transmitter, "packets")


class access_point(_station):
    """Station A for two to eight users, each of which is a `station` "b" with a `user` number.

    Its streams are those of a `station`, and its input is the sum of what all users transmit.
    `arrays` holds its own array and then each user's, by default from the scenario.

    `packets` has the data for each user. If it is None, data for user n comes on the port `to_n`,
    and the link does not end when that does. Data from user n leaves at `from_n`, and its events at
    `events_n`. `events` has the events of all users, and `control` applies to all.
    """

    def __init__(
        self,
        scenario: Scenario = Scenario(),
        arrays: Sequence[Array | int] | None = None,
        packets: Sequence[Iterable[bytes]] | None = None,
        vector_stream: bool = False,
    ) -> None:
        plan = access_point_plan(scenario, arrays)
        self.packets = [None] * len(plan.users) if packets is None else list(packets)
        if len(self.packets) != len(plan.users):
            raise InputError(f"packets must have an entry for each of the {len(plan.users)} users")
        _station.__init__(self, "a", plan, vector_stream)
        self.controller = mac = add_access_point(self, plan, self.parts, self.packets)
        self.retrain, self.set_method = mac.retrain, mac.set_method
        self._take_in(mac, "control")
        self._give_out(mac, "events")
        self._give_out(self.parts.receiver, "symbols")
        for user in range(1, len(plan.users) + 1):
            outlet = from_user(user)
            mac.observers.append(outlet.observe)
            self.msg_connect(self.parts.receiver, "packets", outlet, "packets")
            for inner, outer in (("out", f"from_{user}"), ("events", f"events_{user}")):
                self.message_port_register_hier_out(outer)
                self.msg_connect(outlet, inner, self, outer)
            if packets is None:
                self.message_port_register_hier_in(f"to_{user}")
                self.msg_connect(
                    self, f"to_{user}", to_user(self.parts.transmitter, user), "packets"
                )


class station_a(_station):
    """Station A under ideal control: it transmits the data, and holds both stations' controller.

    Its stream outputs are what its elements transmit, and its inputs what they receive. Connect
    `forward` and `reverse` to the same ports of station_b, and its `report` back to this block.
    `control` and `events` are as on beam_controller. Data comes from `packets`, or if that is None
    from the port of that name.

    Only the arrays of `channel` are used. `radios` is None for ideal radios, or a scenario that
    supplies `radio`, `radios`, `impairments`, `control`, `align_to_fading` and the symbol rate.
    Give station_b the same channel, frame and radios.
    """

    def __init__(
        self,
        channel: Channel,
        frame: FrameSettings = FrameSettings(),
        method: MethodOptions | str = MethodOptions.name,
        schedule: ScheduleSettings = ScheduleSettings(),
        seed: int = 0,
        packets: Iterable[bytes] | None = None,
        radios: Scenario | None = None,
        vector_stream: bool = False,
    ) -> None:
        method = MethodOptions(method) if isinstance(method, str) else method
        plan = plan_for(channel, radios, frame=frame, method=method, schedule=schedule)
        _station.__init__(self, "a", plan, vector_stream)
        self.controller = controller = controller_for(plan, seed, packets)
        self.retrain, self.set_method = controller.retrain, controller.set_method
        connect_messages(self, self.parts, controller)
        self._take_in(controller, "report", "control")
        self._give_out(controller, *DIRECTIONS, "events")
        if packets is None:
            self._take_in(self.parts.transmitter, "packets")
        else:
            self.msg_connect(controller, "packets", self.parts.transmitter, "packets")


class station_b(_station):
    """Station B under ideal control: it receives the data, on station_a's commands.

    Received packets leave at `packets`, and equalised symbols at `symbols`.
    """

    def __init__(
        self,
        channel: Channel,
        frame: FrameSettings = FrameSettings(),
        radios: Scenario | None = None,
        vector_stream: bool = False,
    ) -> None:
        _station.__init__(self, "b", plan_for(channel, radios, frame=frame), vector_stream)
        for direction in DIRECTIONS:
            self.message_port_register_hier_in(direction)
        self.message_port_register_hier_out("report")
        connect_messages(self, self.parts, self)
        self._give_out(self.parts.receiver, "packets", "symbols")
