"""A scenario's interferers, for the emulator and for the software USRP."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..blocks.interferer import interferer
from ..channels.channel import MAX_SEED
from ..channels.interferers import WAVEFORMS
from ..common.errors import InputError
from ..common.shapes import Complexes
from .interface import Bench


class Source(NamedTuple):
    """The arguments of an interferer block."""

    array: Array
    azimuth_deg: float
    zenith_deg: float
    power_db: float
    waveform: str | Complexes
    frequency: float
    seed: int


def interferer_blocks(plan: Bench, station: str, oversampling: int, vectors: bool) -> list[Any]:
    return [interferer(*source, vectors) for source in sources(plan, station, oversampling)]


def sources(plan: Bench, station: str, oversampling: int) -> list[Source]:
    """The interferers that a station receives. Their powers apply after its matched filter."""
    scenario, channel, found = plan.scenario, plan.channel, []
    array, rate_hz = (channel.tx_array, channel.rx_array)[station == "b"], scenario.channel.rate_hz
    # Without a link budget, the paths' powers add up to 1.
    paths = 1 if scenario.budget.power_dbm is None else np.sum(np.abs(channel.steps[0].gains) ** 2)
    for index, each in enumerate(scenario.interferers):
        if abs(each.offset_hz) > rate_hz / 2:
            raise InputError(f"an interferer's offset_hz must be within {rate_hz / 2:g} Hz")
        if each.station == station:
            power = max(paths, 1e-30) / (1 if each.waveform == "noise" else oversampling)
            found.append(
                Source(
                    array,
                    each.azimuth_deg,
                    each.zenith_deg,
                    each.power_db + 10 * np.log10(power),
                    each.waveform
                    if each.waveform in WAVEFORMS
                    else each.samples(oversampling * rate_hz),
                    each.offset_hz / (oversampling * rate_hz),
                    (scenario.seed + (index << 32)) % MAX_SEED,
                )
            )
    return found
