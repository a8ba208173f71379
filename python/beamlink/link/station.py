"""One station's blocks, from its packets to its antenna and back."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _native
from ..blocks.messages import Message
from ..blocks.station_mac import station_mac
from ..mac.feed import Packets
from ..radios.impairments import impaired_radio
from ..radios.interface import DIRECTIONS, connect_elements
from ..scenarios.station_plan import StationPlan

# Past this, a port for each element costs more in the scheduler than in arithmetic.
_MOST_PORTS = 16


@dataclass
class Station:
    """`sending` and `hearing` are its TX and its RX blocks."""

    name: str
    ports: int  # of element streams, at the antenna
    vector_stream: bool
    transmitter: Any
    weight: Any
    combine: Any
    receiver: Any
    antenna_out: Any  # the block whose outputs are the sent elements, in tagged bursts
    antenna_in: Any  # the block whose inputs are the heard elements
    sending: tuple[Any, ...]  # blocks that take the commands of the direction in which it sends
    hearing: tuple[Any, ...]  # and of the other direction
    reporters: tuple[Any, ...]  # blocks whose `report` port goes to the controller
    sampler: Any = None  # on radios that are not ideal

    @property
    def elements_in(self) -> Any:
        """The block that feeds the combine, or None if that is the medium."""
        return self.sampler

    def late_commands(self) -> int:
        timed = (self.weight, self.combine, self.sampler)
        return sum(block.late_commands() for block in timed if block)

    def rejected_messages(self) -> int:
        return sum(block.rejected_messages() for block in (*self.sending, *self.hearing))


def uses_vectors(plan: StationPlan) -> bool:
    return max(array.size for array in plan.arrays) > _MOST_PORTS and not plan.device_rate_hz


def add_station(
    flowgraph: Any, plan: StationPlan, name: str, vectors: bool | None = None
) -> Station:
    """Makes station "a" or "b" and connects its own streams, but not its antenna or messages.

    `vectors` is the form of its element streams; by default the faster one.
    """
    frame, vectors = plan.frame, uses_vectors(plan) if vectors is None else vectors
    elements = plan.streams(name)
    transmitter = _native.zp_transmitter(
        frame.format, frame.modulation, frame.frame_bytes, scheduled=True, coding=frame.coding
    )
    weight = _native.awv_weight(np.ones(elements), scheduled=True, vector_stream=vectors)
    combine = _native.awv_combine(np.ones(elements), scheduled=True, vector_stream=vectors)
    receiver = _native.mmse_receiver(
        frame.format, True, bool(plan.radios), frame.equaliser_in_use, track_taps=True
    )
    flowgraph.connect(transmitter, weight)
    flowgraph.connect(combine, receiver)
    station = Station(
        name,
        1 if vectors else elements,
        vectors,
        transmitter,
        weight,
        combine,
        receiver,
        antenna_out=weight,
        antenna_in=combine,
        sending=(transmitter, weight),
        hearing=(combine, receiver),
        reporters=(transmitter, receiver) if name == "a" or plan.over_air else (receiver,),
    )
    return _with_radio(flowgraph, plan, station, elements) if plan.radios else station


def _with_radio(flowgraph: Any, plan: StationPlan, station: Station, elements: int) -> Station:
    """Puts a clock of its own, and what else the scenario gives a radio, before the antenna."""
    scenario, vectors = plan.scenario, station.vector_stream
    shaper = _native.pulse_shaper(elements, plan.device_rate_hz, vectors)
    sampler = _native.burst_sampler(
        elements, plan.device_rate_hz, station.name, vectors, paired=not plan.over_air
    )
    outward, inward = [station.weight, shaper], [sampler, station.combine]
    # The emulator service's port brings its own.
    if scenario.impairments and plan.radios and not plan.radios.stands_in:
        sender, hearer = impaired_radio(
            scenario.impairments, scenario.seed, station.name, elements, vectors
        )
        outward, inward = [*outward, sender], [hearer, *inward]
    for source, sink in (*itertools.pairwise(outward), *itertools.pairwise(inward)):
        connect_elements(flowgraph, source, sink, station.ports)
    return replace(
        station,
        antenna_out=outward[-1],
        antenna_in=inward[0],
        sending=(*station.sending, shaper),
        hearing=(*station.hearing, sampler),
        reporters=(*station.reporters, sampler),
        sampler=sampler,
    )


def connect_messages(flowgraph: Any, station: Station, controller: Any) -> None:
    """`controller` is a MAC, or the block that stands for one in another process."""
    for direction, (sender, _) in DIRECTIONS.items():
        for block in station.sending if station.name == sender else station.hearing:
            flowgraph.msg_connect(controller, direction, block, "command")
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
    """For air control. With no `packets`, the caller connects the transmitter's port for them."""
    assert plan.radios
    scenario = plan.scenario
    settings = scenario.method, plan.frame, plan.schedule, scenario.control, plan.radios
    mac = station_mac(
        station.name,
        plan.arrays[0],
        plan.arrays[1],
        *settings,
        scenario.seed,
        packets,
        on_event,
        alone,
    )
    connect_messages(flowgraph, station, mac)
    if packets is not None:
        flowgraph.msg_connect(mac, "packets", station.transmitter, "packets")
    return mac
