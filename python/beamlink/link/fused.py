"""The link with no element streams: each direction's weight, channel and combine are one block."""

from dataclasses import dataclass
from typing import Any

from .. import _native
from ..blocks.emulator import fused_air, fused_channel
from ..common.errors import InputError
from ..radios.interface import DIRECTIONS, Radio, uplink_levels, user_station
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.plan import Plan
from .station import Station, make_modem

# Its blocks are so quick that waking them for smaller pieces costs a sixth of the rate.
_BUFFER_SAMPLES = 2**17


def runs_fused(form: str, plan: Plan, remote: RemoteSettings, records: bool, hooked: bool) -> bool:
    """Whether a link takes the fused form, given "auto", "fused" or "elements".

    A hook may tap the element streams, so it gets them unless the fused form is forced.
    """
    links = plan.users or [plan]
    scenarios = [plan.scenario, *(own.scenario for own in links)]
    needs = {
        f"--radio {plan.scenario.radio}": not plan.scenario.radio_kind.in_flowgraph,
        "--impairments": any(own.impairments for own in scenarios)
        or bool(plan.radios and not plan.over_air),
        "--station": bool(remote.station),
        "--record": records,
        "--interferer": any(own.interferers for own in scenarios),
        "--nulling": plan.scenario.method.nulling,
        "--tx-rf-chains": plan.rf_chains("a") > 1,
        "--rx-rf-chains": any(own.rf_chains("b") > 1 for own in links),
    }
    needed_by = next((name for name, needed in needs.items() if needed), None)
    if form == "fused" and needed_by:
        raise InputError(f"--form fused has no element streams, which {needed_by} needs")
    return form == "fused" or (form == "auto" and not needed_by and not hooked)


@dataclass
class _FusedStation(Station):
    """`weight` is the fused block that it transmits into, and `combine` the one that feeds it."""

    def late_commands(self) -> int:
        return 0 if self.sampler else int(self.weight.late_commands())


class FusedEmulator(Radio):
    """Makes both stations too, since its blocks do their weighting and combining."""

    form = "fused"

    def __init__(self, flowgraph: Any, plan: Plan, remote: RemoteSettings) -> None:
        super().__init__(flowgraph, plan, {}, remote)
        if plan.over_air:
            self._add_air(flowgraph, plan)
            return
        for direction in DIRECTIONS:
            self.blocks[direction] = fused_channel(
                plan.channel,
                plan.snr_db,
                plan.scenario.seed,
                direction == "reverse",
                scheduled=True,
            )
        forward, reverse = self.blocks["forward"], self.blocks["reverse"]
        self.stations = {
            "a": _add_station(flowgraph, plan, "a", forward, reverse),
            "b": _add_station(flowgraph, plan, "b", reverse, forward),
        }

    def _add_air(self, flowgraph: Any, plan: Plan) -> None:
        """An access point receives the sum of its users, and its noise once. That noise is right
        for weights of unit norm, which the MAC's are on radios with no faults.
        """
        outward, inward, users = [], [], {}
        for number, own in enumerate(plan.users or [plan], 1):
            channel, seed, name = own.air_channel, own.scenario.seed, user_station(number)
            outward.append(down := fused_air(channel, own.snr_db, seed, False))
            inward.append(up := fused_air(channel, None if plan.users else own.snr_db, seed, True))
            self.blocks |= {"forward" + name[1:]: down, "reverse" + name[1:]: up}
            users[name] = _add_air_station(flowgraph, own, "b", [up], [down], down)
        source = inward[0]
        if plan.users:
            gains, snr_db = uplink_levels([own.snr_db for own in plan.users])
            source = _native.burst_sum(1, gains, snr_db, plan.scenario.seed)
            for place, block in enumerate(inward):
                flowgraph.connect(block, (source, place))
        self.stations = {
            "a": _add_air_station(flowgraph, plan, "a", outward, inward, source),
            **users,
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
        tx_blocks=(transmitter, outward),
        rx_blocks=(receiver,),
        reporters=(transmitter, receiver) if name == "a" else (receiver,),
    )


def _add_air_station(
    flowgraph: Any, plan: Plan, name: str, outward: list[Any], inward: list[Any], source: Any
) -> Station:
    """Its MAC times each burst to a fraction of a symbol, so one stream still has its pulses."""
    transmitter, receiver = make_modem(plan, name)
    shaper, sampler = _native.pulse_shaper(1), _native.burst_sampler(1, station=name, paired=False)
    flowgraph.connect(transmitter, shaper)
    for block in outward:
        flowgraph.connect(shaper, block)
    flowgraph.connect(source, sampler, receiver)
    return _FusedStation(
        name,
        ports=0,
        vector_stream=False,
        transmitter=transmitter,
        weight=outward[0],
        combine=sampler,
        receiver=receiver,
        antenna_out=None,
        antenna_in=None,
        tx_blocks=(transmitter, shaper),
        rx_blocks=(receiver, sampler, *inward),
        reporters=(transmitter, receiver),
        sampler=sampler,
        fused_out=tuple(outward),
    )
