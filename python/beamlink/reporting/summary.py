"""A run's report, from its MACs and its score."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..common.shapes import decibels
from ..radios.interface import Port
from ..scenarios.station_plan import StationPlan
from .advice import host_advice, start_advice, streams_advice, weights_advice
from .report import LinkReport
from .score import Score
from .users import user_entry


def summarise(
    plan: StationPlan,
    score: Score,
    macs: Sequence[Any],
    counters: dict[str, int],
    ports: Mapping[str, Port],
    **facts: Any,
) -> LinkReport:
    """Builds the report, on the clock of the first of `macs`. `facts` are the caller's fields."""
    scenario, mac, air = plan.scenario, macs[0], macs[0].air
    rate_hz, busy = scenario.channel.rate_hz, max(air.busy_samples, 1)
    frames: Counter[str] = Counter()
    for each in macs if plan.over_air else ():
        frames.update(each.transport.counts)
    levels = {name: found for name, port in ports.items() if (found := port.levels())}
    radios = score.radio.as_dict() | {"counters": counters, "levels": levels}
    block, pad = max(score.layouts, key=score.layouts.__getitem__, default=(0, 0))
    clock = air.time + mac.stopwatch.offset
    outages, outage_samples = score.outages.until(clock)
    has_tried = (
        mac.sender.transmitted
        or mac.sender.queue.frames
        or mac.peer.is_waiting
        or not mac.patience.has_met
    )
    if has_tried and not (mac.patience.has_been_up or score.bytes_delivered or score.back["bytes"]):
        outages, outage_samples = [(0, clock)] * (clock > 0), clock
    streams = score.streams["forward" if score.frames else "reverse"]
    known = {
        "streams": streams.mean_streams,
        "users_at_once": streams.mean_users,
        "per_stream": streams.as_list(),
        "nt": plan.arrays[0].size,
        "nr": plan.arrays[1].size,
        "gain_db": _rounded_db(score.gain),
        "bound_db": _rounded_db(score.bound),
        "measured_snr_db": _rounded_db(score.measured_snr),
        "evm_db": _rounded_db(score.evm),
        "trainings": score.trainings,
        "training_slots": round(score.slots / max(score.trainings, 1)),
        "training_share": score.training_samples / max(air.samples, 1),
        "feedback_bytes": score.feedback_bytes,
        "frames": score.frames,
        "frames_failed": score.frames_failed,
        "harq": plan.frame.uses_harq,
        "increments": score.increments,
        "increments_back": score.back["increments"],
        "tx_rf_chains": plan.rf_chains("a"),
        "rx_rf_chains": plan.rf_chains("b"),
        "blocks": score.blocks if scenario.true_taps else None,
        "blocks_failed": score.blocks_failed if scenario.true_taps else None,
        "bytes_delivered": score.bytes_delivered,
        "samples": air.samples,
        "air_seconds": air.busy_samples / rate_hz,
        "radios": radios if plan.radios else None,
        "scenario": scenario,
        "clock_s": clock / rate_hz,
        "outage_s": outage_samples / rate_hz,
        "outages": [
            {"start_s": start / rate_hz, "duration_s": (end - start) / rate_hz}
            for start, end in outages
        ],
        "rates": dict(score.mcs_counts.most_common()),
        "rates_back": dict(score.mcs_counts_back.most_common()),
        "block": block or plan.frame.block,
        "pad": min(pad, plan.frame.format.guard) or plan.frame.pad,
        "tracking": score.tracking.as_dict(),
        "control": "air" if plan.over_air else "ideal",
        "control_share": min(air.control_samples / busy, 1),
        "control_frames": dict(frames) or None,
        "side_channel_bytes": int(sum(each.air.side_channel_bytes for each in macs)),
        "link_up_s": None if mac.link_up_time is None else mac.link_up_time / rate_hz,
        "frames_back": score.back["count"],
        "frames_failed_back": score.back["count"] - score.back["arrived"],
        "bytes_delivered_back": score.back["bytes"],
    } | facts
    overload = host_advice(counters, score)
    is_explained = bool(overload or weights_advice(plan, score))
    unlisted = score.outages.unlisted
    known["notes"] = [
        # A fault of a radio is the likeliest cause of whatever else went wrong.
        *(note for port in ports.values() for note in port.notes()),
        *overload,
        *known.get("notes", ()),
        *score.losses.notes(plan.frame, known["measured_snr_db"]) * (not is_explained),
        *score.losses_back.notes(plan.frame, None, " from B"),
        *start_advice(plan, score),
        *streams_advice(plan, score),
        *[f"the {unlisted:,} shortest outages are not listed, but count in the total"]
        * bool(unlisted),
    ]
    if known["error"] and (
        cause := next(filter(None, (p.complaint() for p in ports.values())), None)
    ):
        known["error"] += f"; {cause}"
    seconds = known["air_seconds"]
    known["goodput_bps"] = seconds and 8 * known["bytes_delivered"] / seconds
    known["goodput_back_bps"] = seconds and 8 * known["bytes_delivered_back"] / seconds
    report = LinkReport(**known)
    joined_s = mac.joined_time and mac.joined_time / rate_hz
    report.users.append(user_entry(plan.address or 1, report) | {"joined_s": joined_s})
    return report


def _rounded_db(power: float) -> float | None:
    """Rounds so that a seed repeats, as LAPACK's last bit depends on memory alignment."""
    return (level := decibels(power)) and round(level, 9)
