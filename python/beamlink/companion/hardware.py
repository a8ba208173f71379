"""Radios in a generated flowgraph: emulated ones, and GNU Radio's own USRP blocks."""

import math
import weakref
from dataclasses import replace
from typing import Any

from gnuradio import gr

from ..channels import Channel
from ..common.errors import InputError
from ..link import Scenario
from ..link.station_blocks import element_signature
from ..phy.clocks import SAMPLES_PER_SYMBOL
from ..radios.impairments import impaired_radio
from ..radios.usrp import setup, stock, tuning
from ..radios.usrp.buffers import buffers_for
from ..radios.usrp.device import UsrpRadio
from ..radios.usrp.port import UsrpPort
from ..radios.usrp.settings import Device, parse_device
from ..radios.usrp.soft import SoftAir, snr_at_full_scale
from .console import one_line_errors, say

# A beamformer's mock joins the flowgraph's Software USRP, if it has one.
_soft_airs: weakref.WeakValueDictionary[str, SoftAir] = weakref.WeakValueDictionary()


class radio_impairments(gr.hier_block2):
    """Both sides of one station's emulated radio. The TX ports come first, then the RX ports."""

    def __init__(
        self, radios: Scenario, station: str, elements: int, vector_stream: bool = False
    ) -> None:
        one_side = element_signature(elements, vector_stream)
        ports = one_side.max_streams()
        signature = gr.io_signature(2 * ports, 2 * ports, one_side.sizeof_stream_item(0))
        gr.hier_block2.__init__(self, "radio_impairments", signature, signature)
        sides = impaired_radio(radios.impairments, radios.seed, station, elements, vector_stream)
        for port in range(2 * ports):
            self.connect((self, port), (sides[port // ports], port % ports), (self, port))


def soft_air(channel: Channel, radios: Scenario, snr_db: float | None, seed: int) -> SoftAir:
    """`snr_db` holds at the gains that are unity, though the shaper backs off from full scale."""
    snr_db = snr_at_full_scale(snr_db)
    rate_hz = SAMPLES_PER_SYMBOL * radios.channel.rate_hz
    with one_line_errors():
        air = SoftAir(channel.oversampled(SAMPLES_PER_SYMBOL), rate_hz, snr_db, seed)
    _soft_airs["newest"] = air
    return air


def on_usrp(station: Any, source: Any, sink: Any) -> None:
    """Gives a station on stock blocks what `beamlink station` has, as its `port`.

    The stock blocks tune chain by chain, after which no device repeats its phases. So they are
    tuned again at one time, and each chain keeps the LO offset of the user's tune request.
    """
    plan, parts = station.plan, station.parts
    device = Device(parts.name, {"UHD blocks": ""}, tuple(range(parts.ports)))
    blocks = stock.Blocks(device, sink, source)
    with one_line_errors(), stock.blaming(device):
        _agree_on_a_rate(blocks, plan.device_rate_hz)
        tuning.tune(blocks, _one_frequency_hz(blocks))
        tuning.require_lo_locks(blocks)
        stock.widen_source_buffers(blocks)
        is_soft = blocks.control.is_soft()
        radio = UsrpRadio(blocks, None, _soft_airs.get("newest") if is_soft else None)
        settings = replace(plan.scenario.usrp, lo_offset_hz=tuning.lo_offset_of(source, 0))
        station.port = port = UsrpPort(radio, settings, plan.device_rate_hz)
        if mac := getattr(station, "controller", None):
            port.serve(mac, plan)
    # The stock blocks are wired to the station, so the front ends go inside it.
    radio.connect_messages(station)
    for k in range(parts.ports):
        station.disconnect((parts.antenna_out, k), (station, k))
        station.disconnect((station, k), (parts.antenna_in, k))
        station.connect((parts.antenna_out, k), (port.sink, k), (station, k))
        station.connect((station, k), (port.source, k), (parts.antenna_in, k))
    if plan.radios:
        plan.radios.now = port.now


def usrp_arguments(device: str, radios: Scenario, channels: int) -> str:
    """A stock block's device arguments, with the buffers that `beamlink station` would ask for."""
    named = parse_device("a", device, tuple(range(channels)), "the device")
    rate_hz = SAMPLES_PER_SYMBOL * radios.channel.rate_hz
    # A stock block asks for whole packets.
    buffers = buffers_for(named, rate_hz, radios.radios.lead_s, short_packets=False)
    return replace(named, keys={**named.keys, **buffers.device_arguments}).arguments


def typed(value: float | None, device: str, for_software: float) -> float:
    """A frequency or a TX gain, which the user must give unless the device is a software USRP."""
    if value is None and not parse_device("a", device, (), "the device").is_soft:
        raise InputError(
            f"{device} transmits only once you have typed frequency_hz and tx_gain_db; choose a "
            "frequency that you may transmit on, and start with a low gain"
        )
    return for_software if value is None else value


def _agree_on_a_rate(blocks: stock.Blocks, min_hz: float) -> None:
    """UHD takes the nearest rate that it has, which may be too low to carry the signal."""
    found_hz = [block.get_samp_rate() for _, block in blocks.ways()]
    if (
        math.isclose(*found_hz, rel_tol=setup.RATE_TOLERANCE)
        and found_hz[0] >= min_hz * (1 - setup.RATE_TOLERANCE)
        and setup.can_time_bursts(blocks, found_hz[0])
    ):
        return
    setup.set_rate(blocks, min_hz, or_above=True)
    say(
        f"{blocks.device} was set to transmit at {found_hz[0]:.7g} S/s and to receive at "
        f"{found_hz[1]:.7g}; it now runs at {blocks.board.get_samp_rate():.7g}, the first of its "
        "rates that can carry twice the symbol rate"
    )


def _one_frequency_hz(blocks: stock.Blocks) -> float:
    frequency_hz: float = blocks.sink.get_center_freq(0)
    for way, block in blocks.ways():
        for port in blocks.ports:
            if abs(block.get_center_freq(port) - frequency_hz) > 10:
                raise InputError(
                    f"{blocks.device} is set to {way} at {block.get_center_freq(port):.10g} Hz on "
                    f"channel {port}; all chains must be at {frequency_hz:.10g}"
                )
    return frequency_hz
