"""Radios in a generated flowgraph: emulated ones, and GNU Radio's own USRP blocks."""

import math
import weakref
from typing import Any

from gnuradio import gr

from .. import _native
from ..channels import Channel
from ..errors import InputError
from ..link import Scenario
from ..link.station_blocks import element_signature
from ..phy.clocks import SAMPLES_PER_SYMBOL
from ..radios.impairments import impaired_radio
from ..radios.usrp import stock, tuning
from ..radios.usrp.beam_switch import beam_switch
from ..radios.usrp.settings import Device
from ..radios.usrp.setup import RATE_TOLERANCE
from ..radios.usrp.soft import SoftAir
from .console import one_line_errors

# A beamformer's mock joins the flowgraph's Software USRP, if it has one.
_soft_airs: weakref.WeakValueDictionary[str, SoftAir] = weakref.WeakValueDictionary()


class radio_impairments(gr.hier_block2):
    """Both sides of one station's emulated radio: first the ports that send, then those that hear."""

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
    if snr_db is not None:
        snr_db -= 20 * math.log10(_native.pulse_shaper.full_scale_gain())
    rate_hz = SAMPLES_PER_SYMBOL * radios.channel.rate_hz
    with one_line_errors():
        air = SoftAir(channel.oversampled(SAMPLES_PER_SYMBOL), rate_hz, snr_db, seed)
    _soft_airs["newest"] = air
    return air


def on_usrp(station: Any, source: Any, sink: Any) -> None:
    """Checks a station's stock blocks, tunes their chains at one time, and lends it their clock.

    The stock blocks tune chain by chain, after which no device repeats its phases. Each chain
    keeps the LO offset of the user's tune request.
    """
    plan, parts = station.plan, station.parts
    device = Device(parts.name, {"UHD blocks": ""}, tuple(range(parts.ports)))
    blocks = stock.Blocks(device, sink, source)
    with one_line_errors(), stock.blaming(device):
        frequency_hz = sink.get_center_freq(0)
        for way, block in blocks.ways():
            if not math.isclose(block.get_samp_rate(), plan.device_rate_hz, rel_tol=RATE_TOLERANCE):
                raise InputError(
                    f"{device} is set to {way} at {block.get_samp_rate():.10g} S/s; it must be "
                    f"twice the symbol rate, {plan.device_rate_hz:.10g}"
                )
            for port in device.channels:
                if abs(block.get_center_freq(port) - frequency_hz) > 10:
                    raise InputError(
                        f"{device} is set to {way} at {block.get_center_freq(port):.10g} Hz on "
                        f"channel {port}; all chains must be at {frequency_hz:.10g}"
                    )
        tuning.tune(blocks, frequency_hz)
        tuning.require_lo_locks(blocks)
        if plan.over_air:
            station.controller.steering = beam_switch(plan, blocks, _soft_airs.get("newest"))
    if plan.radios:
        plan.radios.now = lambda: blocks.now_s() * plan.device_rate_hz
