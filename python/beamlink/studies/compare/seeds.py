"""Joins the comparisons of several seeds: means, and paired 95 % intervals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .result import SINR_POINTS, Trial

_MEANS = ("outage_s", "training_share", "gain_db", "bound_db")
_SUMS = ("frames", "frames_failed", "feedback_bytes")


def interval(values: Any) -> tuple[float, float]:
    """Student's 95 % interval of the mean."""
    from scipy import stats

    mean, count = float(np.mean(values)), len(values)
    reach = float(stats.t.ppf(0.975, count - 1) * np.std(values, ddof=1) / count**0.5)
    return mean - reach, mean + reach


def over_seeds(trials: Sequence[Trial], baseline: Sequence[Trial], seeds: Sequence[int]) -> Trial:
    """One method's trial at each seed, and those of the method that it is held against.

    A seed on which a link failed counts with what it delivered.
    """
    goodputs = np.array([trial.goodput_bps for trial in trials])
    leads = goodputs - [trial.goodput_bps for trial in baseline]
    failed = [(seed, t.error) for seed, t in zip(seeds, trials, strict=True) if t.error]
    ran = [trial for trial in trials if trial.course_bps]
    figures: dict[str, Any] = {key: sum(getattr(t, key) for t in trials) for key in _SUMS}
    for key in _MEANS:
        known = [value for trial in trials if (value := getattr(trial, key)) is not None]
        figures[key] = float(np.mean(known)) if known else None
    figures["goodput_low_bps"], figures["goodput_high_bps"] = interval(goodputs)
    figures["lead_low_bps"], figures["lead_high_bps"] = interval(leads)
    # Each seed weighs alike, however many frames it carried.
    sinrs_db = [level for trial in trials for level in trial.sinr_percentiles_db]
    is_one_setting = len({trial.setting for trial in trials}) == 1
    return replace(
        trials[0],
        **figures,
        rate=trials[0].rate if is_one_setting else "tuned on each seed",
        retrain_frames=trials[0].retrain_frames if is_one_setting else None,
        error=f"on {len(failed)} of {len(trials)} seeds; on seed {failed[0][0]}: {failed[0][1]}"
        if failed
        else None,
        goodput_bps=float(goodputs.mean()),
        lead_bps=float(leads.mean()),
        goodputs_bps=tuple(goodputs.tolist()),
        tracking=None,
        course_bps=tuple(np.mean([t.course_bps for t in ran], axis=0).tolist()) if ran else (),
        sinr_percentiles_db=percentiles(sinrs_db),
        outage_lengths_s=tuple(length for trial in trials for length in trial.outage_lengths_s),
    )


def percentiles(levels_db: Sequence[float]) -> tuple[float, ...]:
    points = np.linspace(0, 100, SINR_POINTS)
    return tuple(np.percentile(levels_db, points).round(2).tolist()) if len(levels_db) else ()
