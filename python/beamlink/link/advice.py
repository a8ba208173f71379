"""What the true channel says about a link's troubles."""

import numpy as np

from ..channels import Channel
from ..shapes import Reals, decibels
from .scenario import Scenario
from .score import Score

# Where about half of the uncoded frames of 1024 bytes fail on a flat channel.
_NEEDED_SNR_DB = {"bpsk": 8.5, "qpsk": 11.5, "16qam": 18.3, "64qam": 24.3}


def advice(scenario: Scenario, channel: Channel, score: Score, time: int) -> list[str]:
    """Likely causes of lost frames, the likeliest first."""
    if not len(channel.step_at(time).gains):
        return [f"step {scenario.channel.step} of {scenario.channel.rays} has no rays"]
    notes = []
    modulation, gain_db = scenario.frame.modulation, decibels(score.gain)
    needed_db = _NEEDED_SNR_DB[modulation]
    snr_db = None if scenario.snr_db is None or gain_db is None else scenario.snr_db + gain_db
    if score.frames_failed and snr_db is not None and snr_db < needed_db + 2:
        notes.append(
            f"the SNR behind the beams is {snr_db:.1f} dB, and {modulation} needs about {needed_db + 2:.0f} dB"
        )
    notes += _pad_advice(scenario, np.abs(score.last_taps) ** 2, needed_db)
    turn = 2 * np.pi * channel.fading.doppler * scenario.frame.frame_samples
    if score.frames_failed and turn > 0.2:
        notes.append(
            f"the paths turn by up to {turn:.1f} rad within a frame; use fewer --frame-bytes"
        )
    return notes


def _pad_advice(scenario: Scenario, powers: Reals, needed_db: float) -> list[str]:
    """Speaks when the echoes that the pad cannot hold come within 10 dB of what breaks frames."""
    total, pad, guard = powers.sum(), scenario.frame.pad, scenario.frame.format.guard
    allowed = total * 10 ** (-(needed_db + 10) / 10)
    summed = np.concatenate([[0], np.cumsum(powers)])

    def outside(pad: int) -> float:
        width = min(pad + 1, len(powers))
        return float(total - np.max(summed[width:] - summed[:-width]))

    if outside(pad) > allowed:
        enough = pad + 1
        while outside(enough) > allowed:
            enough += 1
        return [
            f"--pad {pad} is shorter than the channel's {enough} samples behind the beams, so "
            f"{outside(pad) / total:.1%} of the power acts as noise; use --pad {-(-enough // 8) * 8}"
        ]
    if powers[guard + 1 :].sum() > allowed:
        return [
            f"paths come later than the guard of {guard} samples; use --guard {len(powers) + 15}"
        ]
    return []
