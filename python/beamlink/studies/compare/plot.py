"""A comparison as a picture."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...figures import COLOURS, as_text, figure
from ...files import FilePath
from .result import Comparison, Trial

_MOST_COURSES = 5
_SECONDS = {"": 1, "m": 1e-3, "µ": 1e-6}
_GREY = "#aaaaaa"


def plot_comparison(comparison: Comparison, path: FilePath) -> None:
    twice = len(comparison.equal_share) > 1
    rows = [
        (
            as_text(f"{name}, {trial.rate}" if twice and trial in comparison.equal_share else name),
            trial,
        )
        for name, trial in comparison.rows
        if trial.outage_s is not None
    ]
    shown = [index for index in range(len(rows)) if index < _MOST_COURSES - 1]
    shown += [
        index
        for index, (name, _) in enumerate(rows)
        if name == "sector-sweep" and index not in shown
    ]
    colours = [
        COLOURS[shown.index(index)] if index in shown else _GREY for index in range(len(rows))
    ]
    rate_unit, per_bit = _unit(
        max(t.goodput_bps for _, t in rows), "bit/s", {"G": 1e9, "M": 1e6, "k": 1e3}
    )
    time_unit, per_second = _unit(comparison.duration_s, "s", _SECONDS)
    outage_unit, per_outage = _unit(max(t.outage_s or 0 for _, t in rows), "s", _SECONDS)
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
            axes.stairs(
                course,
                edges,
                baseline=None,
                color=colours[index],
                label=name,
                linewidth=1.3,
                zorder=9 - index / 99,
            )
        axes.set(xlabel=f"Time ({time_unit})", ylabel=f"Goodput ({rate_unit})", xlim=edges[[0, -1]])
        axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(shown), frameon=False)


def _bars(axes: Any, values: list[float], colours: list[str], label: str) -> None:
    bars = axes.barh(range(len(values)), values, height=0.7, color=colours)
    axes.bar_label(
        bars,
        [f"{value:.3g}" if value == value else "" for value in values],
        padding=2,
        fontsize=7.5,
    )
    low, high = min(np.nanmin([*values, 0]), 0), np.nanmax([*values, 0])
    axes.set(xlabel=label, xlim=(1.35 * low, (high + 0.3 * (high - low)) or 1))
    axes.grid(axis="y", visible=False)


def _unit(size: float, name: str, prefixes: dict[str, float]) -> tuple[str, float]:
    prefix = next(
        (prefix for prefix, scale in prefixes.items() if size >= scale), list(prefixes)[-1]
    )
    return prefix + name, prefixes[prefix]
