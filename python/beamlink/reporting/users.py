"""Combines the reports of an access point's users into one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..scenarios.scenario import Scenario
from .report import LinkReport

_OF_EACH = (
    *("error", "nr", "rx_rf_chains", "snr_db", "measured_snr_db", "gain_db", "goodput_bps"),
    *("bytes_delivered", "frames", "frames_failed", "rates", "streams", "users_at_once", "sha256"),
    *(
        "frames_back",
        "goodput_back_bps",
        "bytes_delivered_back",
        "sha256_back",
        "link_up_s",
        "outage_s",
        "outages",
    ),
)
_SUMMED = (
    *("trainings", "training_share", "feedback_bytes", "frames", "frames_failed", "increments"),
    *("bytes_delivered", "goodput_bps", "frames_back", "frames_failed_back", "increments_back"),
    *("bytes_delivered_back", "goodput_back_bps"),
)
_AVERAGED = ("gain_db", "bound_db", "measured_snr_db", "evm_db", "streams", "users_at_once")


def user_entry(number: int, report: LinkReport) -> dict[str, Any]:
    return {"user": number, "seed": report.scenario.seed} | {
        key: getattr(report, key) for key in _OF_EACH
    }


def combined(scenario: Scenario, reports: Sequence[LinkReport], **facts: Any) -> LinkReport:
    """One report for all users, in which counts are sums and levels are means over the frames.

    The outage is the worst user's, and the link is up when the last user's is. Every other field is
    the first user's.
    """
    totals: dict[str, Any] = {key: sum(getattr(own, key) for own in reports) for key in _SUMMED}
    totals |= {key: _mean(reports, key) for key in _AVERAGED}
    for key in ("rates", "rates_back", "control_frames"):
        totals[key] = dict(
            sum((Counter(getattr(own, key)) for own in reports), Counter()).most_common()
        )
    totals["control_frames"] = (
        dict.fromkeys(reports[0].control_frames or (), 0) | totals["control_frames"]
    )
    worst, ups = max(reports, key=lambda own: own.outage_s), [own.link_up_s for own in reports]
    totals |= {"outage_s": worst.outage_s, "outages": worst.outages, "per_stream": []}
    totals |= {"link_up_s": max(filter(None, ups), default=None), "tracking": None}
    totals |= {"sha256": "", "sha256_back": None}
    totals["users"] = [own.users[0] for own in reports]
    totals["notes"] = [*_notes(reports), *facts.pop("notes", ())]
    return replace(reports[0], **totals | facts, scenario=scenario)


def _mean(reports: Sequence[LinkReport], key: str) -> float | None:
    known = [own for own in reports if getattr(own, key) is not None]
    weights = [max(own.frames or own.frames_back, 1) for own in known]
    total = sum(weight * getattr(own, key) for weight, own in zip(weights, known, strict=True))
    return total / sum(weights) if known else None


def _notes(reports: Sequence[LinkReport]) -> list[str]:
    """A note that all users share is given once, and any other with its user's number."""
    common = [note for note in reports[0].notes if all(note in own.notes for own in reports)]
    return common + [
        f"user {number}: {note}"
        for number, own in enumerate(reports, 1)
        for note in own.notes
        if note not in common
    ]
