"""The link with no element streams: each direction's weight, channel and combine are one block."""

from dataclasses import dataclass
from typing import Any

from .. import _native
from ..blocks.emulator import fused_air, fused_channel
from ..errors import InputError
from ..radios.interface import DIRECTIONS, Radio
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.plan import Plan
from .station import Station, make_modem

# Its blocks are so quick that waking them for smaller pieces costs a sixth of the rate.
_BUFFER_SAMPLES = 2**17


def runs_fused(form: str, plan: Plan, remote: RemoteSettings, records: bool, hooked: bool) -> bool:
    """Whether a link takes the fused form, given "auto", "fused" or "elements".

    A hook may tap the element streams, so it gets them unless the fused form is forced.
    """
    needs = {
        f"--radio {plan.scenario.radio}": not plan.scenario.radio_kind.in_flowgraph,
        "--impairments": bool(plan.scenario.impairments or (plan.radios and not plan.over_air)),
        "--users": bool(plan.users),
        "--station": bool(remote.station),
        "--record": records,
        "--interferer": bool(plan.scenario.interferers),
        "--nulling": plan.scenario.method.nulling,
        "--tx-rf-chains": plan.rf_chains("a") > 1,
        "--rx-rf-chains": plan.rf_chains("b") > 1,
    }
    needed_by = next((name for name, needed in needs.items() if needed), None)
    if form == "fused" and needed_by:
        raise InputError(f"--form fused has no element streams, which {needed_by} needs")
    return form == "fused" or (form == "auto" and not needed_by and not hooked)


@dataclass
class _FusedStation(Station):
    """`weight` is the fused block that it sends into, and `combine` the one that it hears from."""

    def late_commands(self) -> int:
        return 0 if self.sampler else int(self.weight.late_commands())


class FusedEmulator(Radio):
    """Makes both stations too, since its blocks do their weighting and combining."""

    form = "fused"

    def __init__(self, flowgraph: Any, plan: Plan, remote: RemoteSettings) -> None:
        super().__init__(flowgraph, plan, {}, remote)
        for direction in DIRECTIONS:
            if plan.over_air:
                settings = plan.snr_db, plan.scenario.seed, direction == "reverse"
                self.blocks[direction] = fused_air(plan.air_channel, *settings)
                continue
            self.blocks[direction] = fused_channel(
                plan.channel,
                plan.snr_db,
                plan.scenario.seed,
                direction == "reverse",
                scheduled=True,
            )
        forward, reverse = self.blocks["forward"], self.blocks["reverse"]
        add = _add_air_station if plan.over_air else _add_station
        self.stations = {
            "a": add(flowgraph, plan, "a", forward, reverse),
            "b": add(flowgraph, plan, "b", reverse, forward),
        }


def _add_station(flowgraph: Any, plan: Plan, name: str, outward: Any, inward: Any) -> Station:
    transmitter, receiver = make_modem(plan, name)
    for block in (transmitter, outward):
        block.set_min_output_buffer(0, _BUFFER_SAMPLES)
    flowgraph.connect(transmitter, outward)
    flowgraph.connect(inward, receiver)
    return _FusedStation(
        name,
        ports=0,
        vector_stream=False,
        transmitter=transmitter,
        weight=outward,
        combine=inward,
        receiver=receiver,
        antenna_out=None,
        antenna_in=None,
        sending=(transmitter, outward),
        hearing=(receiver,),
        reporters=(transmitter, receiver) if name == "a" else (receiver,),
    )


def _add_air_station(flowgraph: Any, plan: Plan, name: str, outward: Any, inward: Any) -> Station:
    """Its MAC times each burst to a fraction of a symbol, so one stream still has its pulses."""
    transmitter, receiver = make_modem(plan, name)
    shaper, sampler = _native.pulse_shaper(1), _native.burst_sampler(1, station=name, paired=False)
    flowgraph.connect(transmitter, shaper, outward)
    flowgraph.connect(inward, sampler, receiver)
    return _FusedStation(
        name,
        ports=0,
        vector_stream=False,
        transmitter=transmitter,
        weight=outward,
        combine=sampler,
        receiver=receiver,
        antenna_out=None,
        antenna_in=None,
        sending=(transmitter, shaper),
        hearing=(receiver, sampler, inward),
        reporters=(transmitter, receiver),
        sampler=sampler,
        fused_out=outward,
    )
