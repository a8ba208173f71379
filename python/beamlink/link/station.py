"""One station's blocks, from its packets to its antenna and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _native
from .plan import Plan

# Past this, a port for each element costs more in the scheduler than in arithmetic.
_MOST_PORTS = 16


@dataclass(frozen=True)
class Station:
    """A sends the data and B receives it. Both send and hear in training."""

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

    def late_commands(self) -> int:
        return int(self.weight.late_commands() + self.combine.late_commands())

    def rejected_messages(self) -> int:
        return sum(block.rejected_messages() for block in (*self.sending, *self.hearing))


def uses_vectors(plan: Plan) -> bool:
    return max(plan.channel.nt, plan.channel.nr) > _MOST_PORTS


def add_station(flowgraph: Any, plan: Plan, name: str) -> Station:
    """Makes station "a" or "b" and connects its own streams, but not its antenna or messages."""
    frame, vectors = plan.frame, uses_vectors(plan)
    elements = plan.channel.nt if name == "a" else plan.channel.nr
    transmitter = _native.zp_transmitter(
        frame.format, frame.modulation, frame.frame_bytes, scheduled=True
    )
    weight = _native.awv_weight(np.ones(elements), scheduled=True, vector_stream=vectors)
    combine = _native.awv_combine(np.ones(elements), scheduled=True, vector_stream=vectors)
    receiver = _native.mmse_receiver(frame.format, scheduled=True)
    flowgraph.connect(transmitter, weight)
    flowgraph.connect(combine, receiver)
    return Station(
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
        reporters=(transmitter, receiver) if name == "a" else (receiver,),
    )


def connect_elements(flowgraph: Any, source: Any, sink: Any, ports: int) -> None:
    for port in range(ports):
        flowgraph.connect((source, port), (sink, port))
