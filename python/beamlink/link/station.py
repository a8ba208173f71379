"""One station's blocks, from its packets to its antenna and back."""

import importlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _native
from ..blocks.mac_block import stations_for
from ..blocks.messages import Message
from ..blocks.station_mac import access_point_mac, rng_stream, station_mac
from ..mac.feed import Packets
from ..mac.setup import Setup
from ..radios.impairments import impaired_radio
from ..radios.interface import DIRECTIONS, connect_elements
from ..scenarios.station_plan import StationPlan

# With more elements than this, a port for each costs more in scheduling than in arithmetic.
_MAX_PORTS = 16


@dataclass
class Station:
    """One station's blocks in a flowgraph.

    On radios that are not ideal, `weight` may be the pulse shaper and `combine` the sampler.
    """

    name: str
    ports: int  # of element streams, at the antenna
    vector_stream: bool
    transmitter: Any
    weight: Any
    combine: Any
    receiver: Any
    antenna_out: Any  # the block whose outputs are the elements' TX samples, in tagged bursts
    antenna_in: Any  # the block whose inputs are the elements' RX samples
    tx_blocks: tuple[Any, ...]  # they take the commands of the direction in which it transmits
    rx_blocks: tuple[Any, ...]  # they take those of the other direction
    reporters: tuple[Any, ...]  # blocks whose `report` port goes to the controller
    sampler: Any = None  # on radios that are not ideal
    fused_out: tuple[Any, ...] = ()  # the fused_air blocks that it transmits into

    @property
    def elements_in(self) -> Any:
        """The block that feeds the combiner, or None if the channel feeds it directly."""
        return self.sampler

    def late_commands(self) -> int:
        blocks = (*self.tx_blocks, *self.rx_blocks)
        return sum(block.late_commands() for block in blocks if hasattr(block, "late_commands"))

    def rejected_messages(self) -> int:
        return sum(block.rejected_messages() for block in (*self.tx_blocks, *self.rx_blocks))


def uses_vectors(plan: StationPlan) -> bool:
    arrays = (array for own in plan.users or [plan] for array in own.arrays)
    return max(array.size for array in arrays) > _MAX_PORTS and not plan.device_rate_hz


def make_modem(plan: StationPlan, name: str) -> tuple[Any, Any]:
    """Makes a station's transmitter and receiver, which its MAC commands."""
    frame, (modulation, coding, code_rate) = plan.frame, plan.frame.fixed_mcs
    transmitter = _native.zp_transmitter(
        frame.format,
        modulation,
        frame.frame_bytes,
        True,
        coding,
        code_rate or 0,
        plan.tx_streams(name),
    )
    options = {"track_phase": bool(plan.radios), "track_taps": True, "chains": plan.rf_chains(name)}
    receiver = _native.mmse_receiver(
        frame.format, True, equaliser=frame.equaliser_in_use, **options
    )
    return transmitter, receiver


def add_station(
    flowgraph: Any, plan: StationPlan, name: str, vectors: bool | None = None, tapped: bool = False
) -> Station:
    """Makes station "a" or "b" and connects its own streams, but not its antenna or messages.

    `vectors` chooses one port of vectors for the element streams; by default the faster form is
    used. With `tapped`, there are also element streams at the symbol rate, each filtered alone.
    Otherwise the shaper and the sampler also apply what they can of the radio's impairments.
    """
    vectors = uses_vectors(plan) if vectors is None else vectors
    scenario, elements = plan.scenario, plan.streams(name)
    chains = plan.rf_chains(name)
    transmitter, receiver = make_modem(plan, name)
    # Each list runs from the modem to the antenna.
    outward, inward, sampler = [], [], None
    # A run through the emulator service gives exactly the samples of --form elements.
    is_remote = not (scenario.radio_kind.in_flowgraph or scenario.radio_kind.on_devices)
    tapped = tapped or is_remote or scenario.form == "elements"
    is_apart = not plan.radios or tapped or scenario.method.nulling or chains > 1
    # The shaper filters one stream before it weights it, however many chains there are.
    has_weight_block = not plan.radios or tapped or plan.tx_streams(name) > 1
    if has_weight_block:
        outward.append(_native.awv_weight(np.ones(elements), True, vectors, plan.tx_streams(name)))
    if is_apart:
        inward.append(_native.awv_combine(np.ones(elements), True, vectors, chains))
    if plan.radios:
        rate_hz, paired = plan.device_rate_hz, not plan.over_air
        sampler = _native.burst_sampler(elements, rate_hz, name, vectors, paired, not is_apart)
        outward.append(_native.pulse_shaper(elements, rate_hz, vectors, not has_weight_block))
        inward.append(sampler)
    tx_blocks, rx_blocks = (transmitter, *outward), (receiver, *inward)
    # The emulator service's port applies its own impairments.
    if scenario.impairments and plan.radios and not plan.radios.stands_in:
        impairments = scenario.impairments.of_array(plan.arrays[name == "b"])
        tx, rx = impaired_radio(impairments, scenario.seed, name, elements, vectors)
        for chain, radio in ((outward, tx), (inward, rx)):
            if is_apart or not chain[-1].absorb(radio):
                chain.append(radio)
    ports = 1 if vectors else elements
    connect_elements(flowgraph, transmitter, outward[0], plan.tx_streams(name))
    connect_elements(flowgraph, inward[0], receiver, chains)
    for source, sink in (*itertools.pairwise(outward), *itertools.pairwise(inward[::-1])):
        connect_elements(flowgraph, source, sink, ports)
    reporters = (transmitter, receiver) if name == "a" or plan.over_air else (receiver,)
    return Station(
        name,
        ports,
        vectors,
        transmitter,
        outward[0],
        inward[0],
        receiver,
        antenna_out=outward[-1],
        antenna_in=inward[-1],
        tx_blocks=tx_blocks,
        rx_blocks=rx_blocks,
        reporters=(*reporters, sampler) if sampler else reporters,
        sampler=sampler,
    )


def connect_messages(flowgraph: Any, station: Station, controller: Any) -> None:
    """Connects a station's commands and reports to a MAC, or to the proxy of a remote one."""
    for direction, (sender, _) in DIRECTIONS.items():
        for block in station.tx_blocks if station.name == sender else station.rx_blocks:
            flowgraph.msg_connect(controller, direction, block, "command")
        for block in station.fused_out * (station.name == sender):
            flowgraph.msg_connect(controller, direction, block, "tx_command")
    for block in station.reporters:
        flowgraph.msg_connect(block, "report", controller, "report")


def add_mac(
    flowgraph: Any,
    plan: StationPlan,
    station: Station,
    packets: Packets,
    on_event: Callable[[Message], None] | None = None,
    alone: bool = False,
) -> station_mac:
    """Adds a station's MAC for air control. With no `packets`, the caller feeds the transmitter."""
    mac = station_mac(station.name, _air_setup(plan, station.name, alone), packets, on_event)
    connect_messages(flowgraph, station, mac)
    if packets is not None:
        flowgraph.msg_connect(mac, "packets", station.transmitter, "packets")
    return mac


def add_access_point(
    flowgraph: Any,
    plan: StationPlan,
    station: Station,
    packets: Sequence[Packets],
    on_event: Callable[[Message], None] | None = None,
    alone: bool = False,
) -> access_point_mac:
    """Adds station A's MAC for several users. `packets` has the traffic for each of them."""
    setups = [_air_setup(own, "a", alone) for own in plan.users]
    mac = access_point_mac(setups, packets, on_event)
    connect_messages(flowgraph, station, mac)
    flowgraph.msg_connect(mac, "packets", station.transmitter, "packets")
    return mac


def _air_setup(plan: StationPlan, name: str, alone: bool) -> Setup:
    """Returns a station's Setup. One that is `alone` in its process never gives up."""
    # The beacon search needs scipy.fft, and importing it later would make a radio's bursts late.
    importlib.import_module("scipy.fft")
    scenario, (a, b) = plan.scenario, plan.arrays
    assert plan.radios
    stations = stations_for(a, b, scenario.method, scenario.seed, rng_stream(name, plan.address))
    return Setup(
        replace(stations, own_clocks=True, over_air=True),
        plan.frame,
        plan.schedule if name == "a" else plan.schedule_at_b,
        scenario.control,
        plan.radios,
        plan.radios.latency_samples,
        scenario.channel.rate_hz,
        persistent=alone,
        address=plan.address,
        start_samples=plan.start_samples,
    )
