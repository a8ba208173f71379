"""The fused link, in which one block per direction does the weighting, channel and combining."""

import math
from dataclasses import dataclass
from typing import Any

from .. import _native
from ..blocks.emulator import fused_air, fused_channel
from ..common.errors import InputError
from ..radios.emulator import add_uplink_sum
from ..radios.interface import Radio, connect_elements, user_station
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.plan import Plan
from .station import Station, make_modem

# The fused blocks are so fast that smaller buffers cost a sixth of the throughput in wake-ups.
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
    }
    needed_by = next((name for name, needed in needs.items() if needed), None)
    if form == "fused" and needed_by:
        raise InputError(
            f"--form fused has no element streams, which {needed_by} needs; leave out --form"
        )
    is_quicker = all(_filters(own, plan) <= own.channel.nt + own.channel.nr for own in links)
    return form == "fused" or (form == "auto" and is_quicker and not needed_by and not hooked)


def _filters(link: Plan, whole: Plan) -> int:
    """Counts a fused block's filters, one from each stream to each RF chain.

    Digital arrays with several streams need more filters than they have elements, and then the
    element streams cost no more.
    """
    return max(math.prod(_ports(link, transmitter, whole)) for transmitter in "ab")


def _ports(link: Plan, transmitter: str, whole: Plan) -> tuple[int, int]:
    """Returns the streams and RF chains of one direction. Station A's serve all its users."""
    if transmitter == "a":
        return whole.tx_streams("a"), link.rf_chains("b")
    return link.tx_streams("b"), whole.rf_chains("a")


@dataclass
class _FusedStation(Station):
    """A station whose `weight` and `combine` are the fused blocks of its TX and RX directions."""

    def late_commands(self) -> int:
        return 0 if self.sampler else int(self.weight.late_commands())


class FusedEmulator(Radio):
    """The emulator in fused form. It also makes the stations, as it applies their weights."""

    form = "fused"

    def __init__(self, flowgraph: Any, plan: Plan, remote: RemoteSettings) -> None:
        super().__init__(flowgraph, plan, {}, remote)
        outward, inward, users = [], [], {}
        for number, own in enumerate(plan.users or [plan], 1):
            name = user_station(number)
            outward.append(down := _fused_block(own, "a", own.snr_db, plan))
            # An access point receives the sum of its users, and its noise once. That noise is
            # right for weights of unit norm, which the MAC's are on radios with no impairments.
            inward.append(up := _fused_block(own, "b", None if plan.users else own.snr_db, plan))
            self.blocks |= {"forward" + name[1:]: down, "reverse" + name[1:]: up}
            users[name] = _add_station(flowgraph, own, "b", [up], [down], down)
        source = add_uplink_sum(flowgraph, plan, inward, plan.rf_chains("a")) or inward[0]
        self.stations = {"a": _add_station(flowgraph, plan, "a", outward, inward, source), **users}


def _fused_block(link: Plan, transmitter: str, snr_db: float | None, whole: Plan) -> Any:
    streams, chains = _ports(link, transmitter, whole)
    given = link.air_channel, snr_db, link.scenario.seed, transmitter == "b"
    if link.over_air:
        return fused_air(*given, streams, chains)
    return fused_channel(*given, scheduled=True, streams=streams, chains=chains)


def _add_station(
    flowgraph: Any, plan: Plan, name: str, outward: list[Any], inward: list[Any], source: Any
) -> Station:
    """Makes one station's blocks, and connects them to the fused blocks.

    Under air control the MAC times each burst to a fraction of a symbol, so the streams still go
    through a pulse shaper, and the RF chains through a sampler.
    """
    transmitter, receiver = make_modem(plan, name)
    streams, chains = plan.tx_streams(name), plan.rf_chains(name)
    shaper = sampler = None
    if plan.over_air:
        shaper = _native.pulse_shaper(streams)
        sampler = _native.burst_sampler(chains, station=name, paired=False)
        connect_elements(flowgraph, transmitter, shaper, streams)
        connect_elements(flowgraph, sampler, receiver, chains)
    else:
        for block in (transmitter, outward[0]):
            for port in range(block.output_signature().max_streams()):
                block.set_min_output_buffer(port, _BUFFER_SAMPLES)
    for block in outward:
        connect_elements(flowgraph, shaper or transmitter, block, streams)
    connect_elements(flowgraph, source, sampler or receiver, chains)
    return _FusedStation(
        name,
        ports=0,
        vector_stream=False,
        transmitter=transmitter,
        weight=outward[0],
        combine=sampler or source,
        receiver=receiver,
        antenna_out=None,
        antenna_in=None,
        tx_blocks=(transmitter, shaper or outward[0]),
        rx_blocks=(receiver, sampler, *inward) if sampler else (receiver,),
        reporters=(transmitter, receiver) if name == "a" or sampler else (receiver,),
        sampler=sampler,
        fused_out=tuple(outward) if sampler else (),
    )
