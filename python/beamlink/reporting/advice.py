"""Notes for the report that explain lost frames or low gain, mostly from the true channel."""

import os
from collections.abc import Mapping

import numpy as np

from ..beams import find_method
from ..common.shapes import Reals, decibels
from ..mac.mcs import mcs_ladder, needed_snr_db
from ..mac.settings import mcs_name
from ..scenarios.plan import Plan
from ..scenarios.station_plan import PAPERS_METHODS, StationPlan
from .score import Score

# Echoes are harmless if they are this far below the noise level that the MCS tolerates.
_MARGIN_DB = 8
_NOTED_WIDE_SHARE = 0.1
_NOTED_SPOILT_BURSTS, _NOTED_PER = 3, 0.05
# MPG, which spreads its beams over all paths on purpose, stays within this of the bound.
_POOR_WEIGHTS_DB = 12


def advice(plan: Plan, score: Score, time: int) -> list[str]:
    """Likely causes of lost frames, the likeliest first."""
    channel, frame = plan.channel, plan.frame
    if not plan.knows_channel:
        return calibration_advice(plan, score)
    if not len(channel.step_at(time).gains):
        return [
            f"step {plan.scenario.channel.step + channel.model.step_at(time)} of the trace has no "
            "rays, so nothing can be received; choose another --step"
        ]
    notes = calibration_advice(plan, score)
    if frame.adapts():
        frame = mcs_ladder(frame)[0]
    gain_db, needed_db = decibels(score.gain), needed_snr_db(*frame.fixed_mcs)
    if gain_db is None and score.frames:
        notes.append(
            "no path lies where both arrays can receive it; check which way the arrays face"
        )
    elif blame := weights_advice(plan, score):
        # A training that finds nothing in the noise leaves poor weights, but those are not the cause.
        best_db = decibels(score.bound)
        if plan.snr_db is not None and best_db is not None and plan.snr_db + best_db < needed_db:
            blame = [
                f"the signal is too weak: the best beams would give {plan.snr_db + best_db:.1f} dB, "
                f"and {mcs_name(*frame.fixed_mcs)} needs about {needed_db:.0f} dB"
            ]
        notes += blame
    elif (
        score.frames_failed
        and gain_db is not None
        and plan.snr_db is not None
        and plan.snr_db + gain_db < needed_db
    ):
        notes.append(
            f"the SNR after beamforming is {plan.snr_db + gain_db:.1f} dB, "
            f"and {mcs_name(*frame.fixed_mcs)} needs about {needed_db:.0f} dB"
        )
    if (
        plan.scenario.interferers
        and not plan.scenario.method.nulling
        and not plan.arrays[1].is_digital
    ):
        notes.append("the beams were chosen without regard to the interferer; use --nulling")
    if (needed := pad_needed(plan, score)) > frame.pad and not plan.frame.picks("pad"):
        lost = _outside(score.tap_powers, frame.pad) / (score.tap_powers.sum() or 1)
        notes.append(
            f"--pad {frame.pad} is shorter than the channel's {needed} samples; use --pad "
            f"{needed}. After beamforming, {lost:.1%} of the power is in echoes that the pad does "
            "not cover, and acts as noise"
        )
    if not plan.radios and (latest := channel.strong_delays[1]) > frame.format.guard:
        notes.append(
            f"training misses paths with a longer delay than --guard {frame.format.guard}; use "
            f"--guard {latest + 8}"
        )
    if (
        plan.radios
        and score.frames_failed
        and (span := channel.strong_delays[0]) > frame.format.guard // 2
    ):
        notes.append(
            f"training misses paths over {frame.format.guard // 2} symbols from the strongest; "
            f"use --guard {2 * span + 16}"
        )
    if channel.fading.coherence_samples and score.frames_failed and not plan.schedule.align_samples:
        notes.append(
            "block fading changes the channel in the middle of frames; to keep each frame within "
            "one fading block, as the paper assumes, use --align-to-fading with --control ideal"
        )
    turn = 2 * np.pi * channel.largest_doppler * plan.frame.frame_samples
    if score.frames_failed > score.frames / 10 and turn > 0.2:
        notes.append(
            f"Doppler shifts turn the paths' phases by up to {turn:.1f} rad within a frame; use "
            "fewer --frame-bytes"
        )
    return notes


def weights_advice(plan: StationPlan, score: Score) -> list[str]:
    """Blames the method, if frames were lost and its weights gave far less gain than the bound."""
    method, short_db = plan.scenario.method, decibels(score.bound / (score.gain or np.inf))
    is_wide = score.frames_on_search_beams > _NOTED_WIDE_SHARE * score.frames
    if not score.frames_failed or (short_db or 0) < _POOR_WEIGHTS_DB or method.nulling or is_wide:
        return []
    remedy = (
        "check the arrays' weight constraints, such as phase bits or a codebook"
        if method.is_auto
        else "try --method auto"
    )
    return [
        f"the weights of {method.name} give {short_db:.0f} dB less gain than the channel offers, "
        f"so the method's weights are the cause, and not a weak signal; {remedy}"
    ]


def bound_advice(plan: Plan, score: Score, time: int) -> list[str]:
    """Warns if the bound is out of reach, as it counts the power of all rays that share a tap."""
    short_db = decibels(score.bound / (score.gain or np.inf))
    if not plan.knows_channel or plan.rf_chains("b") > 1 or (short_db or 0) < 0.1:
        return []
    step = plan.channel.step_at(time)
    powers = np.abs(step.gains) ** 2
    taps = np.round(step.delays[powers > 0.01 * powers.max(initial=0)])
    if len(set(taps.tolist())) == len(taps):
        return []
    return [
        "some rays share a tap (they arrive within one sample), so even the best weights "
        "can fall well short of the gain's upper bound"
    ]


def calibration_advice(plan: StationPlan, score: Score) -> list[str]:
    """Notes on missing or stale calibration. They use only measurements, so suit real radios."""
    if not plan.radios or plan.radios.reciprocal:
        return []
    state, mode, notes = score.radio, plan.radios.settings.calibration, []
    if state.stale_db and mode.lower() == "off":
        notes.append(
            f"the radios are not reciprocal, which costs about {state.stale_db:.1f} dB; the likely cause is "
            "missing calibration: use --calibration start"
        )
    elif state.stale_db:
        source = "the calibration" if mode.lower() == "start" else f"the calibration in {mode}"
        outcome = (
            "the link calibrated again"
            if state.calibrations
            else "the link could not calibrate again"
        )
        notes.append(
            f"{source} had gone stale, at a cost of about {state.stale_db:.1f} dB; {outcome}"
        )
    calibration = state.calibration or plan.radios.calibration
    if find_method(plan.scenario.method.name).end_rule and not (
        calibration and calibration.knows_directions
    ):
        notes.append(
            f"{plan.scenario.method.name} tells paths apart by their angles, which needs array "
            "calibration; give --tx-toward and --rx-toward"
        )
    return notes


def start_advice(plan: StationPlan, score: Score) -> list[str]:
    if (share := score.frames_on_search_beams / max(score.frames, 1)) < _NOTED_WIDE_SHARE:
        return []
    name = plan.scenario.method.name
    if share >= 1 and score.trainings and find_method(name).policy:
        return [
            f"the policy {name} never chose a pair of beams, so all frames went on the wide search "
            "beams; `present` is None until it has, and `newest` is the last training's pair"
        ]
    return [
        f"{min(share, 1):.0%} of the frames were transmitted on wide search beams before training "
        "had ended, which lowers the mean gain and SNR; carry more data, or use --no-data-first"
    ]


def host_advice(counters: Mapping[str, int], score: Score) -> list[str]:
    """Blames the host, if it spoilt bursts and more than a few frames failed."""
    spoilt = counters.get("late_bursts", 0) + counters.get("underflows", 0)
    if spoilt < _NOTED_SPOILT_BURSTS or score.frames_failed <= _NOTED_PER * score.frames:
        return []
    return [
        f"{spoilt:,} bursts came late or ran out of samples, so the host does not keep up, which "
        "is the likeliest cause of the failed frames; lower --rate, or raise --latency"
    ]


def chains_advice(plan: StationPlan) -> list[str]:
    scenario = plan.scenario
    ends = zip((scenario.tx, scenario.rx), plan.arrays, strict=True)
    is_guess = any(asked.rf_chains == "auto" and array.rf_chains > 1 for asked, array in ends)
    if not (is_guess and scenario.method.name.lower() in PAPERS_METHODS):
        return []
    return [
        f"{scenario.method.name} ran with an RF chain for each USRP channel; for a single chain, "
        "as in the paper, give both stations --tx-rf-chains 1 --rx-rf-chains 1"
    ]


def pad_needed(plan: Plan, score: Score) -> int:
    """The shortest pad that covers the strong paths, and all echoes that would harm the MCS."""
    allowed = score.tap_powers.sum() * 10 ** (
        -(needed_snr_db(*plan.frame.fixed_mcs) + _MARGIN_DB) / 10
    )
    pad = plan.channel.strong_delays[0]
    while _outside(score.tap_powers, pad) > allowed:
        pad += 1
    return pad


def _outside(powers: Reals, pad: int) -> float:
    """The power that the best window of pad + 1 taps leaves out."""
    summed, width = np.concatenate([[0], np.cumsum(powers)]), min(pad + 1, len(powers))
    return float(summed[-1] - np.max(summed[width:] - summed[:-width]))


def streams_advice(plan: StationPlan, score: Score) -> list[str]:
    asked, tallies = plan.schedule.streams, [own for own in score.streams.values() if own.frames]
    if asked == "1" or min(map(plan.rf_chains, "ab")) < 2 or not tallies:
        return []
    if any(own.mean_streams > 1 or own.mean_users > 1 for own in tallies):
        return []
    why = "the run or its bursts were too short to train and use several streams"
    why += ", or one stream gave the most throughput" * (asked == "auto")
    return [f"every frame went on one stream in spite of --streams {asked}: {why}"]


def threads_advice(plan: StationPlan, form: str) -> list[str]:
    """Warns if --threads leaves no core for the link's other blocks."""
    threads, cores = plan.scenario.threads, len(os.sched_getaffinity(0))
    if form == "fused" and plan.scenario.form == "auto" and threads > 1:
        return ["--threads has no effect, because the link ran fused; add --form elements"]
    if form != "elements" or not 1 < threads >= cores:
        return []
    return [f"--threads {threads} is slower than 1 on this machine, which has {cores} cores"]
