"""A comparison as a picture."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...files import FilePath
from ...files.figures import COLOURS, as_text, figure, si_unit
from .plot_seeds import plot_seeds
from .result import Comparison, Trial

_BEST_SHOWN = 4
_GREY = "#aaaaaa"


def plot_comparison(comparison: Comparison, path: FilePath) -> None:
    if comparison.seeds > 1:
        plot_seeds(comparison, path)
        return
    twice = len(comparison.equal_share) > 1
    rows = [
        (as_text(name + f", {trial.rate}" * (twice and trial in comparison.equal_share)), trial)
        for name, trial in comparison.rows
        if trial.outage_s is not None
    ]
    shown = [i for i, (name, _) in enumerate(rows) if i < _BEST_SHOWN or name == "sector-sweep"]
    colours = [COLOURS[shown.index(i)] if i in shown else _GREY for i in range(len(rows))]
    rate_unit, per_bit = si_unit(max(t.goodput_bps for _, t in rows), "bit/s", "GMk")
    time_unit, per_second = si_unit(comparison.duration_s, "s", " mµ")
    outage_unit, per_outage = si_unit(max(t.outage_s or 0 for _, t in rows), "s", " mµ")
    panels: dict[str, Callable[[Trial], float]] = {
        f"Goodput ({rate_unit})": lambda trial: trial.goodput_bps / per_bit,
        f"Outage ({outage_unit})": lambda trial: (trial.outage_s or 0) / per_outage,
        "Training share (%)": lambda trial: 100 * (trial.training_share or 0),
        "Gain (dB)": lambda trial: np.nan if trial.gain_db is None else trial.gain_db,
    }

    bars_in = 0.7 + 0.24 * len(rows)
    with figure(9.5, bars_in + 2.6, path) as drawn:
        top, bottom = drawn.subfigures(2, 1, height_ratios=(bars_in, 2.6))
        for axes, (label, value) in zip(
            top.subplots(1, 4, sharey=True), panels.items(), strict=True
        ):
            _bars(axes, [value(trial) for _, trial in rows], colours, label)
        axes.set_yticks(range(len(rows)), [name for name, _ in rows])
        axes.invert_yaxis()

        axes = bottom.subplots()
        for index in shown:
            name, trial = rows[index]
            edges = np.linspace(0, comparison.duration_s / per_second, len(trial.course_bps) + 1)
            course = np.array(trial.course_bps) / per_bit
            style = {"color": colours[index], "linewidth": 1.3, "zorder": 9 - index / 99}
            axes.stairs(course, edges, baseline=None, label=name, **style)
        axes.set(xlabel=f"Time ({time_unit})", ylabel=f"Goodput ({rate_unit})", xlim=edges[[0, -1]])
        axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(shown), frameon=False)


def _bars(axes: Any, values: list[float], colours: list[str], label: str) -> None:
    bars = axes.barh(range(len(values)), values, height=0.7, color=colours)
    labels = ["" if np.isnan(value) else f"{value:.3g}" for value in values]
    axes.bar_label(bars, labels, padding=2, fontsize=7.5)
    low, high = min(np.nanmin([*values, 0]), 0), np.nanmax([*values, 0])
    axes.set(xlabel=label, xlim=(1.35 * low, (high + 0.3 * (high - low)) or 1))
    axes.grid(axis="y", visible=False)
