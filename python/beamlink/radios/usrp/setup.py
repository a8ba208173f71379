"""The devices' sample rates, antenna ports and gains."""

import math
from typing import Any

from ...common.errors import RunError
from .settings import Device, UsrpSettings
from .stock import Blocks, require_choice

# A B210's PLL gives its rate to some parts in 10^8.
RATE_TOLERANCE = 1e-6
_MAX_DECIMATION = 1024


def make_streams(blocks: Blocks, rate_hz: float, or_above: bool = False) -> None:
    """Sets the rate and makes UHD's streamers. `or_above` allows a slightly higher rate."""
    set_rate(blocks, rate_hz, or_above)
    rate_hz = blocks.board.get_samp_rate()
    # This makes the streamers and transmits nothing. Left to the flowgraph, it would fail in a
    # thread, where nobody can catch it.
    for _, block in blocks.ways():
        block.start()
    # A B210 may choose another master clock for each streamer.
    for _, block in blocks.ways():
        _require_rate(blocks.device, block, rate_hz)


def set_rate(blocks: Blocks, rate_hz: float, or_above: bool) -> None:
    if or_above:
        rate_hz = _rate_at_least(blocks, rate_hz)
    elif not can_time_bursts(blocks, rate_hz):
        raise RunError(
            f"{blocks.device} cannot start a burst on every sample at {rate_hz:.10g} S/s; "
            "choose a rate that divides its master clock by an even number"
        )
    for _, block in blocks.ways():
        block.set_samp_rate(rate_hz)
        _require_rate(blocks.device, block, rate_hz)


def can_time_bursts(blocks: Blocks, rate_hz: float) -> bool:
    """An X410 counts two ticks in a clock cycle. Before UHD 4.4, a burst on an odd one is late."""
    return not blocks.is_a("X410") or round(blocks.board.get_clock_rate(0) / rate_hz) % 2 == 0


def _rate_at_least(blocks: Blocks, rate_hz: float) -> float:
    if blocks.is_b200 and "master_clock_rate" not in blocks.device.keys:
        # It fits its master clock to the rate.
        return rate_hz
    master_hz: float = blocks.board.get_clock_rate(0)
    offered = [block.get_samp_rates() for _, block in blocks.ways()]
    most = min(int(master_hz / rate_hz * (1 + RATE_TOLERANCE)), 10**6)
    # A TwinRX's samples come at half of its master clock, so check against the rates on offer.
    usable = [
        decimation
        for decimation in range(most, max(min(most, _MAX_DECIMATION) - 64, 0), -1)
        if can_time_bursts(blocks, master_hz / decimation)
        and all(
            _is_near(rates.clip(master_hz / decimation), master_hz / decimation)
            for rates in offered
        )
    ]
    if not usable:
        fastest_hz = min(rates.stop() for rates in offered)
        raise RunError(
            f"{blocks.device} cannot run at {rate_hz:.10g} S/s; "
            f"it takes a --rate of up to {fastest_hz / 2:.10g}"
        )
    best = usable[0]
    # With an odd decimation no half-band filter runs, and the band's edges droop.
    if best % 2 and best > 4 and best - 1 in usable and not _is_near(master_hz / best, rate_hz):
        best -= 1
    return master_hz / best


def _is_near(one_hz: float, other_hz: float) -> bool:
    return math.isclose(one_hz, other_hz, rel_tol=RATE_TOLERANCE)


def _require_rate(device: Device, block: Any, rate_hz: float) -> None:
    if not _is_near(block.get_samp_rate(), rate_hz):
        raise RunError(
            f"{device} cannot run at {rate_hz:.10g} S/s, and offers "
            f"{block.get_samp_rate():.10g}; choose a rate that divides its master clock"
        )


def set_antennas_and_gains(blocks: Blocks, settings: UsrpSettings) -> None:
    device = blocks.device
    for way, block in blocks.ways():
        transmits = block is blocks.sink
        gain_db = settings.tx_gain_db if transmits else settings.rx_gain_db
        for port in range(len(device.channels)):
            antenna = settings.tx_antenna if transmits else _rx_antenna(blocks, settings, port)
            if antenna is not None:
                require_choice(device, f"{way} antenna", antenna, block.get_antennas(port))
                block.set_antenna(antenna, port)
            gains = block.get_gain_range(port)
            if not gains.start() <= gain_db <= gains.stop():
                raise RunError(
                    f"{device} has a {way} gain of {gains.start():g} to {gains.stop():g} dB, "
                    f"not {gain_db:g}"
                )
            block.set_gain(gain_db, port)


def _rx_antenna(blocks: Blocks, settings: UsrpSettings, port: int) -> str | None:
    """The channel is reciprocal only if one antenna both transmits and receives.

    A station that only receives has its antennas on the same ports, and not on UHD's RX2.
    """
    if settings.rx_antenna is not None:
        return settings.rx_antenna
    wanted = [blocks.sink.get_antenna(port)] if blocks.sink else ["TX/RX", "TX/RX0"]
    return next((name for name in wanted if name in blocks.source.get_antennas(port)), None)
