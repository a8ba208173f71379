"""A scenario's interferers, as blocks behind the emulator."""

from typing import Any

import numpy as np

from ..blocks.interferer import interferer
from ..channels.channel import MAX_SEED
from ..channels.interferers import WAVEFORMS
from ..errors import InputError
from .interface import Bench


def interferer_blocks(plan: Bench, station: str, oversampling: int, vectors: bool) -> list[Any]:
    """Those that the station receives. Powers hold behind its matched filter."""
    scenario, channel, blocks = plan.scenario, plan.channel, []
    array, rate_hz = (channel.tx_array, channel.rx_array)[station == "b"], scenario.channel.rate_hz
    # Without a link budget, the paths' powers add up to 1.
    paths = 1 if scenario.budget.power_dbm is None else np.sum(np.abs(channel.steps[0].gains) ** 2)
    for index, each in enumerate(scenario.interferers):
        if abs(each.offset_hz) > rate_hz / 2:
            raise InputError(f"an interferer's offset_hz must be within {rate_hz / 2:g} Hz")
        if each.station == station:
            power = max(paths, 1e-30) / (1 if each.waveform == "noise" else oversampling)
            blocks.append(
                interferer(
                    array,
                    each.azimuth_deg,
                    each.zenith_deg,
                    each.power_db + 10 * np.log10(power),
                    each.waveform if each.waveform in WAVEFORMS else each.samples(),
                    each.offset_hz / (oversampling * rate_hz),
                    (scenario.seed + (index << 32)) % MAX_SEED,
                    vectors,
                )
            )
    return blocks
