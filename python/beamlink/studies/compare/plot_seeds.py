"""A comparison over several seeds as a figure, two columns of a paper wide."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...files import FilePath
from ...files.figures import COLOURS, as_text, figure, si_unit
from .result import Comparison, Trial

# So that the curves stay apart in grey too.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_IN_A_ROW = 5


def plot_seeds(comparison: Comparison, path: FilePath) -> None:
    trials = [trial for trial in comparison.methods if trial.outage_s is not None]
    names = _short_names([trial.method for trial in trials])
    rate_unit, per_bit = si_unit(max(t.goodput_bps for t in trials), "bit/s", "GMk")
    lengths_s = [length for trial in trials for length in trial.outage_lengths_s]
    time_unit, per_second = si_unit(float(np.median(lengths_s or [1])), "s", " mµ")
    bars_in = 0.75 + 0.26 * len(trials)
    key_in = 0.15 + 0.2 * -(-len(trials) // _IN_A_ROW)
    with figure(7.16, bars_in + key_in + 2.3, path) as drawn:
        top, key, bottom = drawn.subfigures(3, 1, height_ratios=(bars_in, key_in, 2.3))
        means, leads = top.subplots(1, 2, sharey=True)
        curves = bottom.subplots(1, 3, sharey=True)
        for row, (name, trial) in enumerate(zip(names, trials, strict=True)):
            colour = COLOURS[row % len(COLOURS)]
            _interval(means, row, trial, "goodput", per_bit, colour)
            if trial.method != comparison.baseline:
                _interval(leads, row, trial, "lead", per_bit, colour)
            style = {"color": colour, "linestyle": _DASHES[row % len(_DASHES)]}
            sinrs_db = trial.sinr_percentiles_db
            curves[0].plot(sinrs_db, np.linspace(0, 1, len(sinrs_db)), label=name, **style)
            _cdf(curves[1], np.divide(trial.goodputs_bps, per_bit), style)
            _cdf(curves[2], np.divide(trial.outage_lengths_s, per_second), style)
        means.set_yticks(range(len(trials)), names)
        means.set(ylim=(len(trials) - 0.5, -0.5), xlabel=f"Mean goodput ({rate_unit})")
        [baseline] = _short_names([comparison.baseline or ""])
        leads.set_xlabel(f"Paired lead over {baseline} ({rate_unit})")
        leads.axvline(0, color="#777777", linewidth=0.8)
        top.suptitle(f"{comparison.seeds} seeds, with 95 % confidence intervals", fontsize=9)
        curves[0].set(xlabel="SINR of a frame (dB)", ylabel="CDF", ylim=(-0.02, 1.02))
        curves[1].set_xlabel(f"Goodput of a seed ({rate_unit})")
        curves[2].set_xlabel(f"Length of an outage ({time_unit})")
        if not lengths_s:
            curves[2].set_xticks([])
            curves[2].text(0.5, 0.5, "No outage", ha="center", transform=curves[2].transAxes)
        handles = curves[0].get_legend_handles_labels()
        key.legend(*handles, loc="center", ncols=min(len(trials), _IN_A_ROW), frameon=False)


def _short_names(methods: Sequence[str]) -> list[str]:
    """A user's method goes without its file, unless two would then be alike."""
    short = [method.rpartition(":")[2] for method in methods]
    return list(map(as_text, short if len(set(short)) == len(short) else methods))


def _interval(axes: Any, row: int, trial: Trial, key: str, scale: float, colour: str) -> None:
    mean, high = (getattr(trial, f"{key}{part}_bps") / scale for part in ("", "_high"))
    axes.errorbar(mean, row, xerr=max(high - mean, 0), fmt="o", color=colour, capsize=3)
    axes.grid(axis="y", visible=False)


def _cdf(axes: Any, values: Any, style: dict[str, Any]) -> None:
    if len(values):
        ordered = np.sort(values)
        axes.step([ordered[0], *ordered], np.linspace(0, 1, len(values) + 1), where="post", **style)
