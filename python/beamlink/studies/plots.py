"""Plots of sweeps. A method keeps one colour and marker, and a channel one style of line."""

import itertools
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from ..files import FilePath
from ..files.figures import COLOURS, as_text, figure
from .results import Curve, Point, SweepResult
from .settings import ERROR_RATES

LABELS = {
    "gain": "Mean gain (dB)",
    "pep": "Pairwise error probability",
    "bler": "Block error rate",
    "sinr": "Mean SINR (dB)",
}
MARKERS = "osd^vP*X"
LINES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_MIN_RATE = 1e-8


def plot_sweep(result: SweepResult, *paths: FilePath) -> None:
    with figure(7.5, 4.2, *paths) as drawn:
        axes = drawn.subplots()
        if len(result.settings.snrs_db) > 1:
            draw_curves(axes, result.settings.kind, result.curves)
        else:
            _draw_against_paths(axes, result)


def draw_curves(
    axes: Any, kind: str, curves: list[Curve], names: Mapping[str, str] | None = None
) -> None:
    """Against the SNR, with each interval as a band."""
    methods = list(dict.fromkeys(curve.method for curve in curves))
    lines = _lines((curve.paths, curve.angles) for curve in curves)
    for curve in curves:
        index, line = methods.index(curve.method), lines[curve.paths, curve.angles]
        # Markers take turns, so that curves that coincide all show.
        every = (index % 2, 2) if len(curve.points) > 8 else 1
        _draw(axes, kind, curve.points, "snr_db", linestyle=line, markevery=every, **look(index))
    several_angles, names = len({angles for _, angles in lines}) > 1, names or {}
    keys = [({"linestyle": "", **look(i)}, names.get(name, name)) for i, name in enumerate(methods)]
    for (paths, angles), line in lines.items():
        name = f"L = {paths}" + f", {angles}" * several_angles
        keys.append(({"color": "black", "linestyle": line}, name))
    _finish(axes, kind, "SNR at an element (dB)", keys)


def _draw_against_paths(axes: Any, result: SweepResult) -> None:
    settings, keys, lines = result.settings, [], _lines(point.angles for point in result.points)
    for (index, name), angles in itertools.product(enumerate(settings.methods), lines):
        points = [p for p in result.points if (p.method, p.angles) == (name, angles)]
        style = {"linestyle": lines[angles], **look(index)}
        keys.append((style, name + f", {angles}" * (len(lines) > 1)))
        _draw(axes, settings.kind, points, "paths", **style)
    axes.set_xticks(sorted({point.paths for point in result.points}))
    if settings.snr_db:
        axes.set_title(f"At {settings.snr_db[0]:g} dB")
    _finish(axes, settings.kind, "Paths L", keys)


def _lines(cases: Iterable[Any]) -> dict[Any, Any]:
    return dict(zip(dict.fromkeys(cases), itertools.cycle(LINES)))


def look(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[(index + index // len(MARKERS)) % len(MARKERS)],
        "markerfacecolor": "none",
    }


def _draw(axes: Any, kind: str, points: list[Point], along: str, **style: Any) -> None:
    rows = sorted(map(attrgetter(along, "value", "low", "high"), points), key=lambda row: row[0])
    x, value, low, high = np.array(rows, float).T
    if kind in ERROR_RATES:
        value = np.where(value > 0, value, np.nan)
    axes.plot(x, value, **style)
    if len(x) > 1:
        axes.fill_between(
            x, low, high, where=np.isfinite(value), color=style["color"], alpha=0.15, linewidth=0
        )
    else:
        axes.vlines(x, low, high, color=style["color"])


def _finish(axes: Any, kind: str, along: str, keys: list[tuple[dict[str, Any], str]]) -> None:
    from matplotlib.lines import Line2D

    values = np.concatenate([line.get_ydata() for line in axes.lines])
    if kind in ERROR_RATES:
        least = np.min(values[values > 0], initial=0.1)
        most = np.max(values[values > 0], initial=least)
        axes.set_ylim(max(least / 2, min(_MIN_RATE, most / 100)), 1.2)
        axes.set_yscale("log")
    axes.set(xlabel=along, ylabel=LABELS[kind])
    handles = [Line2D([], [], **style) for style, _ in keys]
    names = [as_text(name) for _, name in keys]
    axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
