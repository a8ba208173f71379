"""A picture of a link: both beams over the paths, the taps, the constellation, and the gain."""

from typing import Any

import numpy as np

from ..arrays import Array, directions
from ..arrays.geometry import angles_deg
from ..arrays.rf_chains import analogue_weights
from ..common.shapes import Complexes, Reals
from ..files import FilePath
from ..files.figures import COLOURS, STREAM_COLOURS, as_text, figure
from ..scenarios.plan import Plan
from .score import Score
from .taps import aligned

_RANGE_DB = 30


def plot_link(plan: Plan, score: Score, symbols: Complexes, path: FilePath) -> None:
    """Draws the gain over the whole run, and the beams, taps and symbols of its last burst.

    With several streams it draws each one's transmit beam, and the first one's taps and gain.
    """
    channel, run = plan.channel, score.last_run
    step, powers = channel.step_at(run["time"]), np.abs(channel.gains_at(run["time"])) ** 2
    strengths = _db(powers / (powers.max(initial=0) or 1))
    strengths = strengths if channel.has_angles else strengths - np.inf
    with figure(10, 7, path) as drawn:
        title = f"{plan.scenario.method.name}, {channel.nt} to {channel.nr} elements"
        chains = plan.rf_chains("b")
        title = f"User {plan.address}: " * bool(plan.address) + title
        title += f", received on {chains} RF chains" * (chains > 1)
        streams = {f"Stream {n + 1}": weights for n, weights in score.last_streams.items()}
        drawn.suptitle(
            as_text(
                title
                + "; beams and taps at the run's end"
                + "; the taps and the gain are stream 1's" * bool(streams)
            )
        )
        top, bottom = drawn.subfigures(2, 1, height_ratios=[1.1, 1])
        left, right = top.subplots(1, 2)
        tx, rx = streams or {"Beam": run["tx_weights"]}, {"Beam": run["rx_weights"].conj()}
        _beam(left, "Transmit", channel.tx_array, tx, step.departures, strengths)
        _beam(right, "Receive", channel.rx_array, rx, step.arrivals, strengths)
        if plan.arrays[1].is_digital and "streams" in run:
            right.lines[0].remove()
            right.legend(loc="upper center")
            right.set_title("B receives on every element")
        elif plan.arrays[1].is_digital:
            right.set_title("B's transmit beam; it receives on every element")
        taps, constellation, gain = bottom.subplots(
            1, 3, gridspec_kw={"width_ratios": [1.1, 0.9, 1.4]}
        )
        _taps(taps, plan, score)
        _constellation(constellation, symbols, run["modulation"])
        _gain(gain, score, plan.scenario.channel.rate_hz)


def _db(powers: Reals) -> Reals:
    return 10 * np.log10(np.maximum(powers, 1e-30))


def _beam(
    axes: Any, end: str, array: Array, beams: dict[str, Complexes], rays: Reals, strengths: Reals
) -> None:
    """Draws patterns in the array's own axes. The weights in `beams` are not conjugated."""
    shown = strengths > -_RANGE_DB
    own, strengths = rays[shown] @ array.axes, strengths[shown]

    def gains_db(outward: Reals) -> Reals:
        weights = np.transpose(list(beams.values()))
        return np.array(
            [_db(np.abs(array.response(row @ array.axes.T) @ weights) ** 2) for row in outward]
        )

    if array.measured is None and not array.positions[:, [0, 2]].any():
        # A line cannot tell apart the directions on a cone about its axis.
        angles = np.linspace(-90, 90, 1441)
        pattern = gains_db(directions(90, angles)[None])[0]
        top = max(pattern.max(), 10 * np.log10(array.size)) + 2
        floor, at = top - _RANGE_DB - 5, np.degrees(np.arcsin(np.clip(own[:, 1], -1, 1)))
        for name, levels, colour in zip(beams, pattern.T, STREAM_COLOURS, strict=False):
            axes.plot(angles, levels, color=colour, label=name)
        axes.vlines(at, floor, top - 2 + strengths, color=COLOURS[1], linewidth=0.6)
        axes.plot(
            at,
            top - 2 + strengths,
            "o",
            color=COLOURS[1],
            label="Paths" + ", relative to the strongest" * (len(beams) == 1),
        )
        axes.set(
            xlabel="Angle from broadside (°)",
            ylabel="Array gain (dB)",
            xlim=(-92, 92),
            ylim=(floor, top + 5),
        )
        axes.set(xticks=range(-90, 91, 30))
        axes.legend(loc="upper center", ncols=5, columnspacing=0.8, handlelength=1.2)
    else:
        pattern = gains_db(directions(np.arange(181)[:, None], np.arange(-180, 181))).max(axis=-1)
        limits = {"vmin": pattern.max() - _RANGE_DB, "vmax": pattern.max()}
        image = axes.imshow(
            pattern, extent=(-180, 180, 180, 0), aspect="auto", cmap="Blues", **limits
        )
        zenith, azimuth = angles_deg(own)
        sizes = 8 + 110 * (1 + strengths / _RANGE_DB) ** 3
        axes.scatter(
            azimuth,
            zenith,
            sizes,
            facecolors="none",
            edgecolors=COLOURS[1],
            label="Paths, sized by power",
        )
        axes.set(
            xlabel="Azimuth from boresight (°)",
            ylabel="Zenith angle (°)",
            xticks=range(-180, 181, 60),
        )
        axes.grid(False)
        axes.legend(loc="lower right")
        axes.figure.colorbar(image, ax=axes, label="Array gain (dB)")
    axes.set_title(f"{end} beam" + f"s of {len(beams)} streams" * (len(beams) > 1))


def _taps(axes: Any, plan: Plan, score: Score) -> None:
    run, report = score.last_taps if score.last_taps[0] else (score.last_run, {})
    # The receiver reports the taps of the run's last frame.
    time = run["time"] + (run["count"] - 1) * run["length"]
    paths, rows = plan.channel.at(time), analogue_weights(run["rx_weights"], plan.rf_chains("b"))
    true = _db(np.sum([np.abs(paths.taps(run["tx_weights"], row)) ** 2 for row in rows], axis=0))
    floor = true.max() - 45
    delays = np.flatnonzero(true > floor)
    axes.vlines(delays, floor, true[delays], color=COLOURS[0], label="True")
    if report:
        powers = np.abs(report["taps"]) ** 2
        kept, label = report["first_tap"] + np.arange(len(powers)), "Measured"
        if plan.radios or "stream" in report:
            (kept, powers), label = aligned(powers, 10 ** (true / 10)), "Measured, aligned"
        axes.plot(kept, _db(powers), "x", color=COLOURS[1], label=label)
    axes.set(
        title="Taps after beamforming" if len(rows) == 1 else "Taps, summed over the RF chains",
        xlabel="Delay (samples)",
        ylabel="Gain (dB)",
        ylim=(floor, floor + 58),
    )
    axes.set_xlim(-1, max(delays.max(initial=0), plan.frame.pad) + 1)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper right", ncols=2, columnspacing=0.8, handlelength=1.2)


def _constellation(axes: Any, symbols: Complexes, modulation: str) -> None:
    axes.plot(symbols.real, symbols.imag, ".", markersize=1.5, color=COLOURS[0])
    axes.set(
        title=f"Equalised {modulation.upper()}" if len(symbols) else "No frame was found",
        aspect="equal",
    )
    axes.set(xlabel="In phase", ylabel="Quadrature", xlim=(-1.7, 1.7), ylim=(-1.7, 1.7))


def _gain(axes: Any, score: Score, rate_hz: float) -> None:
    times, gains, bounds = np.transpose(score.history.points)
    unit, scale = next(
        (u, s)
        for u, s in (("s", 1), ("ms", 1e3), ("µs", 1e6))
        if s == 1e6 or times[-1] / rate_hz * s >= 1
    )
    # A paced link is silent for most of the time, which a line would hide.
    style = {"marker": ".", "markersize": 2.5, "linewidth": 0.6}
    outages = np.reshape(score.outages.until(int(times[-1]))[0], (-1, 2))
    # Only frames are scored, so the lines break where an outage's middle lies between two.
    breaks = np.searchsorted(times, outages.mean(axis=1))
    shown_times = np.insert(times, breaks, np.nan) / rate_hz * scale
    for name, levels, colour in (("Bound", bounds, COLOURS[7]), ("Gain", gains, COLOURS[0])):
        shown_db = np.insert(_db(levels), breaks, np.nan)
        axes.plot(shown_times, shown_db, color=colour, label=name, **style)
    if len(outages):
        spans = [(start, end - start) for start, end in outages / rate_hz * scale]
        shade = {"color": COLOURS[1], "alpha": 0.15, "transform": axes.get_xaxis_transform()}
        axes.broken_barh(spans, (0, 1), label="Outage", linewidth=0, **shade)
    top = _db(bounds).max()
    floor = max(_db(gains).min(), top - 50) - 1
    trained = np.array(score.training_times.points) / rate_hz * scale
    axes.plot(
        trained,
        np.full(len(trained), floor),
        "^",
        color=COLOURS[1],
        label="Trainings",
        clip_on=False,
    )
    axes.set(
        title="Gain over time",
        xlabel=f"Time ({unit})",
        ylabel="Gain (dB)",
        ylim=(floor, top + 0.25 * (top - floor) + 0.3),
    )
    axes.legend(loc="upper center", ncols=4, columnspacing=0.8, handlelength=1.2)
