"""The devices' LOs: where they come from, how far they lie from the carrier, and tuning them."""

import time
from collections.abc import Sequence
from typing import Any

from ...common.errors import RunError
from .settings import UsrpSettings
from .stock import LOCK_WAIT_S, Blocks, blaming, comes_true, load_uhd, reads_true, warn

_TUNE_LEAD_S = 0.1
# For each front end that takes an LO from outside, UHD's name for that LO.
_LO_NAMES = {"TwinRX": "all", "Magnesium": "rfic", "Rhodium": "lo1"}


def set_lo_sources(opened: Sequence[Blocks], source: str) -> None:
    """`source` is internal, shared or external. It must suit at least one of the devices."""
    if source == "internal":
        return
    refusals = []
    for blocks in opened:
        with blaming(blocks.device):
            if why := _set_lo_source(blocks, source):
                refusals.append(f"{blocks.device} cannot take --usrp-lo {source}: {why}")
    if len(refusals) == len(opened):
        raise RunError(refusals[0])
    for refusal in refusals:
        warn(refusal)


def _set_lo_source(blocks: Blocks, source: str) -> str | None:
    """Sets one device's LO source. Returns the reason if it cannot, and otherwise None."""
    device, shared = blocks.device, source == "shared"
    name = next((name for kind, name in _LO_NAMES.items() if blocks.is_a(kind)), None)
    if name is None:
        already = shared and blocks.is_a("B210")
        return None if already else "only a TwinRX, an N310 and an N32x have LO inputs"
    if shared and device.channels[0] != 0:
        return "channel 0 exports the LO, so it must be the first"
    # One output feeds each board.
    outputs = blocks.board.get_num_mboards()
    if shared and not blocks.is_a("TwinRX") and not blocks.control.enable_lo_outputs(outputs):
        return "it has no LO outputs; feed it from a generator, with --usrp-lo external"
    for _, block in blocks.ways():
        for port, channel in enumerate(device.channels):
            inside = shared and blocks.is_a("TwinRX") and channel < 2
            block.set_lo_source(
                ("internal", "companion")[channel] if inside else "external", name, port
            )
        if shared:
            block.set_lo_export_enabled(True, name, 0)
    return None


def lo_offset_for(blocks: Blocks, settings: UsrpSettings) -> float:
    """The LO's offset from the carrier: by default one sample rate, if the bandwidth allows.

    The LO's leakage, the DC notch and the image then lie outside the stream's band. A digital
    mixer starts each burst at phase 0, which makes no jump if it turns once in a sample.
    """
    # A generator is set by hand, and most likely to the carrier.
    if settings.lo_offset_hz is not None or settings.lo_source == "external":
        return settings.lo_offset_hz or 0.0
    rate_hz: float = blocks.board.get_samp_rate()
    bands_hz = [block.get_bandwidth(0) for _, block in blocks.ways()]
    return rate_hz if 3 * rate_hz <= min(blocks.board.get_clock_rate(0), *bands_hz) else 0.0


def lo_offset_of(block: Any, port: int) -> float:
    """The LO offset that a chain is tuned to now."""
    uhd = load_uhd()
    request = uhd.tune_request(centre_hz := block.get_center_freq(port))
    request.rf_freq_policy = request.dsp_freq_policy = uhd.tune_request.POLICY_NONE
    return float(block.set_center_freq(request, port).actual_rf_freq - centre_hz)


def tune(blocks: Blocks, frequency_hz: float, lo_offset_hz: float | None = None) -> None:
    """Tunes all chains at one device time, which some daughterboards need to repeat their phases.

    With no `lo_offset_hz`, each chain keeps the one that it has.
    """
    uhd, device = load_uhd(), blocks.device
    chains = [(way, block, port) for way, block in blocks.ways() for port in blocks.ports]
    offsets_hz = [
        lo_offset_of(block, port) if lo_offset_hz is None else lo_offset_hz
        for _, block, port in chains
    ]
    when_s = blocks.now_s() + _TUNE_LEAD_S
    for index in range(blocks.board.get_num_mboards()):
        blocks.board.set_command_time(uhd.time_spec(when_s), index)
    try:
        for (_, block, port), offset_hz in zip(chains, offsets_hz, strict=True):
            offset = [offset_hz] if offset_hz else []
            block.set_center_freq(uhd.tune_request(frequency_hz, *offset), port)
    finally:
        for index in range(blocks.board.get_num_mboards()):
            blocks.board.clear_command_time(index)
    time.sleep(_TUNE_LEAD_S)

    for (way, block, port), offset_hz in zip(chains, offsets_hz, strict=True):
        if abs(block.get_center_freq(port) - frequency_hz) > 10:
            span = block.get_freq_range(port)
            if offset_hz and span.start() < frequency_hz < span.stop():
                raise RunError(
                    f"{device} cannot {way} with its LO {offset_hz / 1e6:g} MHz from the "
                    "carrier; give a smaller --usrp-lo-offset"
                )
            raise RunError(
                f"{device} cannot {way} at {frequency_hz / 1e6:.10g} MHz; "
                f"it tunes from {span.start() / 1e6:g} to {span.stop() / 1e6:g} MHz"
            )


def require_lo_locks(blocks: Blocks) -> None:
    device = blocks.device
    for way, block in blocks.ways():
        for port, channel in enumerate(device.channels):
            if "lo_locked" not in block.get_sensor_names(port) or comes_true(
                LOCK_WAIT_S, reads_true, block.get_sensor, "lo_locked", port
            ):
                continue
            complaint = f"the {way} oscillator of channel {channel} of {device} did not lock"
            if not blocks.is_a("UBX"):
                raise RunError(f"{complaint}; check the 10 MHz reference and --usrp-frequency")
            warn(f"{complaint}, says a sensor that is often wrong on a UBX; going on")
            return
