"""Plots an array's patterns and elements, to check how its file was read."""

from typing import Any

import numpy as np

from ..common.shapes import Reals
from ..files import FilePath
from ..files.figures import COLOURS, as_text, figure
from .array import Array
from .geometry import angles_deg, directions
from .summary import best_gains

_RANGE_DB = 35
_MAX_DOTS = 3000


def plot_array(array: Array, path: FilePath) -> None:
    """The mean element's gain all round, three beams along the horizon, and the elements.

    A codebook's beams take the place of the first two.
    """
    with figure(10, 7, path) as drawn:
        name = array.table.name[-70:] if array.table else f"{array.pattern} elements"
        drawn.suptitle(as_text(f"{array}: {name}"))
        axes = drawn.subplot_mosaic([["map", "map"], ["beams", "elements"]])
        (_stored if array.codebook else _map)(axes["map"], array)
        _beams(axes["beams"], array)
        last = _upright if array.size == 1 else _phases if array.measured else _places
        last(axes["elements"], array)


def _db(powers: Reals) -> Reals:
    return 10 * np.log10(np.where(powers > 0, powers, np.nan))


def _map(axes: Any, array: Array) -> None:
    own = directions(np.arange(1, 180, 2)[:, None], np.arange(-179, 180, 2))
    gains = best_gains(array, own.reshape(-1, 3)).reshape(own.shape[:2]) / array.live.sum()
    top = 10 * np.log10(gains.max() or 1)
    image = axes.imshow(
        _db(gains), extent=(-180, 180, 180, 0), aspect="auto", vmin=top - _RANGE_DB, vmax=top
    )
    title = "Mean element gain; white where it has no response"
    if array.table and len(array.table.outward) <= _MAX_DOTS:
        zenith, azimuth = angles_deg(array.table.outward)
        axes.plot(azimuth, zenith, ".", color=COLOURS[1], markersize=2)
        title += ", and dots where the file gives one"
    axes.set(title=title, xlabel="Azimuth from boresight (°)", ylabel="Zenith angle (°)")
    axes.set(xticks=range(-180, 181, 30), yticks=range(0, 181, 30))
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, label="Gain (dBi)")


def _stored(axes: Any, array: Array) -> None:
    assert array.codebook
    beams = array.codebook.beams
    gains = _db(np.abs(beams @ _horizon(array, np.linspace(-180, 180, 1441)).T) ** 2 + 1e-12)
    extent, top = (-180, 180, len(beams) - 0.5, -0.5), gains.max()
    image = axes.imshow(gains, extent=extent, aspect="auto", interpolation="nearest", vmin=top - 20)
    axes.set(title="Each stored beam along the horizon", xlabel="Azimuth from boresight (°)")
    axes.set(ylabel="Beam", xticks=range(-180, 181, 30))
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, label="Gain (dBi)")


def _horizon(array: Array, azimuth_deg: Any) -> Any:
    return array.response(directions(90, azimuth_deg) @ array.axes.T)


def _beams(axes: Any, array: Array) -> None:
    azimuth = np.linspace(-180, 180, 1441)
    responses = _horizon(array, azimuth)
    best = np.sum(np.abs(responses) ** 2, axis=1)
    if book := array.codebook:
        stored = np.abs(responses @ book.beams.T) ** 2
        label = f"Best of {len(book.beams)} stored"
        axes.plot(azimuth, _db(stored.max(axis=1)), color=COLOURS[0], linewidth=1.2, label=label)
    targets_deg = (-30, 0, 30) if array.size > 1 and not book else ()
    for colour, target_deg in zip(COLOURS, targets_deg, strict=False):
        if (weights := _horizon(array, target_deg).conj()).any():
            gains = np.abs(responses @ weights) ** 2 / np.sum(np.abs(weights) ** 2)
            axes.plot(
                azimuth, _db(gains), color=colour, linewidth=0.9, label=f"Steered to {target_deg}°"
            )
    axes.plot(azimuth, _db(best), "k--", label="Best")
    top = 10 * np.log10(best.max() or 1)
    axes.set(title="Horizontal cut", xlabel="Azimuth from boresight (°)", ylabel="Gain (dBi)")
    axes.set(xlim=(-180, 180), xticks=range(-180, 181, 60), ylim=(top - _RANGE_DB, top + 9))
    axes.legend(loc="upper center", ncols=2)


def _upright(axes: Any, array: Array) -> None:
    elevation = np.linspace(-180, 180, 721)
    gains = best_gains(array, directions(90 - elevation, 0))
    top = 10 * np.log10(gains.max() or 1)
    axes.plot(elevation, _db(gains), "k--")
    axes.set(title="Vertical cut", xlabel="Elevation from boresight (°)", ylabel="Gain (dBi)")
    axes.set(xlim=(-180, 180), xticks=range(-180, 181, 60), ylim=(top - _RANGE_DB, top + 9))


def _places(axes: Any, array: Array) -> None:
    # Its two longest sides; of equals, y and z.
    first, second = sorted(np.argsort(np.ptp(array.positions, axis=0), kind="stable")[1:])
    places = array.positions[:, [first, second]]
    axes.plot(*places.T, "o", color=COLOURS[0])
    for index, place in enumerate(places if array.size <= 64 else ()):
        axes.annotate(str(index), place, xytext=(3, 3), textcoords="offset points", fontsize=7)
    axes.set(xlabel=f"{'xyz'[first]} (wavelengths)", ylabel=f"{'xyz'[second]} (wavelengths)")
    axes.set_title("Elements")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)


def _phases(axes: Any, array: Array) -> None:
    responses = _horizon(array, np.arange(-179.5, 180))
    responses = responses * responses[:, [np.argmax(np.abs(responses).sum(axis=0))]].conj()
    image = axes.imshow(
        np.where(responses == 0, np.nan, np.angle(responses, deg=True)).T,
        extent=(-180, 180, array.size - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
        cmap="hsv",
        vmin=-180,
        vmax=180,
    )
    axes.set_title("Phase along the horizon, against the strongest element")
    axes.set(xlabel="Azimuth from boresight (°)", ylabel="Element", xticks=range(-180, 181, 60))
    axes.set_yticks(range(0, array.size, max(array.size // 8, 1)))
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, label="Phase (°)", ticks=range(-180, 181, 90))
