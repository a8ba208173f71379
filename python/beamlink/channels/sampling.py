"""From a trace to a Channel: delays in samples, and the steps joined through time."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, as_array
from ..common.errors import InputError
from ..common.shapes import Reals
from .channel import MAX_DELAY_SAMPLES, MAX_PATHS, Channel, Step, check_size, share
from .rays import DEFAULT_CARRIER_HZ, DEFAULT_RATE_HZ, LIGHT_MPS, Rays, Trace
from .sounding import Sounding, modes

DELAYS: tuple[str, ...] = ("fractional", "nearest")

# A ray this far below the strongest changes no float, and its products would be denormal.
_NEGLIGIBLE = 1e-8
# One ray in two steps: its length in units of 10 m and its two directions in radians change by
# less than this in all.
_SAME_RAY = 0.7


def trace_channel(
    trace: Trace,
    tx: Array | int = 8,
    rx: Array | int = 8,
    step: int = 0,
    rate_hz: float = DEFAULT_RATE_HZ,
    delays: str = "fractional",
    play: bool = False,
    normalise: bool = True,
) -> Channel:
    """Turns a Trace into a Channel between two arrays, at the sample rate `rate_hz`.

    The channel stays at `step`. With `play` it runs through the later steps, and stays at the last.
    `normalise` scales the first step that has rays to a total ray power of 1. Each step's delays
    count from its own first ray, as they do for a receiver that tracks the timing. If there are
    more rays than a channel can hold, the strongest are kept, and its `notes` say so.
    """
    if delays not in DELAYS:
        raise InputError(f"delays is {delays!r}; it must be fractional or nearest")
    trace.step(step)
    chosen, tx, rx = slice(step, None if play else step + 1), as_array(tx), as_array(rx)
    # While rays play, a step also holds those of the next.
    most = MAX_PATHS // min(len(trace.steps[chosen]), 2)
    if isinstance(trace, Sounding):
        tx, rx = trace.arrays(tx, rx)
        steps, lost = modes(trace.at_rate(chosen, rate_hz), most, normalise)
        notes = [
            f"its earliest and weakest parts, with {share(lost)} of the power, are left out"
        ] * (lost > 1e-9)
        notes += ["sector beams and plots assume the geometry of --tx and --rx, by default lines"]
        notes += ["--delays has no effect on measured taps"] * (delays == "nearest")
        cycles: Iterable[tuple[Reals, Reals]] = (
            (0 * a.delays, 0 * b.delays) for a, b in itertools.pairwise(steps)
        )
    else:
        whole = trace.steps[chosen]
        used = [anchored(_strongest(rays, most), trace, tx, rx) for rays in whole]
        level = next((np.linalg.norm(rays.gains) for rays in whole if len(rays) and normalise), 1.0)
        steps = [_sampled(trace, rays, float(level), rate_hz, delays == "nearest") for rays in used]
        notes, carrier_hz = _left_out(whole, used, most), trace.carrier_hz or DEFAULT_CARRIER_HZ
        cycles = (_cycles(a, b, carrier_hz) for a, b in itertools.pairwise(used))
    # Before the rays of neighbouring steps are matched, which takes the square of their count.
    counts = [len(each.gains) for each in steps]
    check_size([a + b for a, b in itertools.pairwise([*counts, 0])], tx.size + rx.size)
    if len(steps) > 1:
        if trace.step_s is None:
            raise InputError(f"{trace.name} does not say how long a step lasts; give --step-time")
        length = round(min(trace.step_s * rate_hz, 1e30))
        if not 1 <= length <= 2**60 // len(steps):
            raise InputError(
                f"a step of {trace.step_s:g} s is {length} samples, which is too few or too many; "
                "change --step-time"
            )
        pairs = zip(itertools.pairwise(steps), cycles, strict=True)
        joined = [_joined(a, b, turns, length) for (a, b), turns in pairs]
        steps = [replace(each, start=i * length) for i, each in enumerate([*joined, steps[-1]])]
    named = tuple(f"{trace.name}: {note}" for note in (*trace.notes, *notes))
    change = steps[1].start if len(steps) > 1 else None
    return Channel(tx, rx, tuple(steps), source_notes=named, rate_hz=rate_hz, change_symbols=change)


def _strongest(rays: Rays, most: int) -> Rays:
    sizes = np.abs(rays.gains)
    kept = np.sort(np.argsort(-sizes, kind="stable")[:most])
    return rays[kept[sizes[kept] > _NEGLIGIBLE * np.max(sizes, initial=0)]]


def _left_out(whole: Sequence[Rays], used: Sequence[Rays], most: int) -> list[str]:
    cut = [(a, len(b)) for a, b in zip(whole, used, strict=True) if len(a) > len(b)]
    if not cut:
        return []
    lost = max(
        np.sort(rays.powers)[: len(rays) - kept].sum() / (rays.powers.sum() or 1)
        for rays, kept in cut
    )
    rule = (
        f"beyond the strongest {most:,}"
        if any(kept == most for _, kept in cut)
        else "160 dB below the strongest"
    )
    count = sum(len(rays) - kept for rays, kept in cut)
    return [
        f"{count:,} rays {rule} are left out, with {'up to ' * (len(whole) > 1)}{share(lost)} of a step's power"
    ]


def anchored(rays: Rays, trace: Trace, tx: Array, rx: Array) -> Rays:
    """With the phases at each array's origin, to which its responses refer."""
    for anchor, array, outward in zip(
        trace.anchors, (tx, rx), (rays.departures, rays.arrivals), strict=True
    ):
        if anchor != "origin":
            low, high = array.positions.min(axis=0), array.positions.max(axis=0)
            corner = np.array([low[0], low[1], high[2]])
            point = {"centre": (low + high) / 2, "first": array.positions[0], "corner": corner}[
                anchor
            ]
            rays = replace(
                rays, gains=rays.gains * np.exp(-2j * np.pi * outward @ array.axes @ point)
            )
    return rays


def _sampled(trace: Trace, rays: Rays, level: float, rate_hz: float, nearest: bool) -> Step:
    # Rounding off float error keeps a whole delay whole, and so on one tap.
    delays = np.round(
        (rays.delays_s - np.min(rays.delays_s, initial=np.inf)) * rate_hz, 0 if nearest else 6
    )
    if np.any(delays > MAX_DELAY_SAMPLES):
        raise InputError(
            f"the rays of {trace.name} span {np.max(delays):.3g} samples, and the limit is "
            f"{MAX_DELAY_SAMPLES}; check the unit of its delays, or lower the sample rate"
        )
    return Step(
        rays.gains / level,
        delays,
        rays.departures,
        rays.arrivals,
        dopplers=rays.dopplers_hz / rate_hz,
    )


def _cycles(before: Rays, after: Rays, carrier_hz: float) -> tuple[Reals, Reals]:
    """How far each ray of the two steps turns between them. A ray with no partner does not."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    longer_s = after.delays_s - before.delays_s[:, None]
    cost = np.abs(longer_s) * LIGHT_MPS / 10 + cdist(before.departures, after.departures)
    cost += cdist(before.arrivals, after.arrivals)
    old, new = linear_sum_assignment(np.minimum(cost, _SAME_RAY))
    same = cost[old, new] < _SAME_RAY
    old, new = old[same], new[same]
    # The phases give the part of a cycle exactly, and the delays the count of whole ones.
    part = np.angle(after.gains[new] / before.gains[old]) / (2 * np.pi)
    turns = np.zeros(len(before)), np.zeros(len(after))
    turns[0][old] = turns[1][new] = part + np.round(-carrier_hz * longer_s[old, new] - part)
    return turns


def _joined(a: Step, b: Step, cycles: tuple[Reals, Reals], length: int) -> Step:
    """a's rays fade out as b's fade in, turning together, so that H(t) has no jump at all."""
    both = (
        a.responses
        and b.responses
        and (
            np.vstack([a.responses[0], b.responses[0]]),
            np.vstack([a.responses[1], b.responses[1]]),
        )
    )
    return Step(
        np.concatenate([a.gains, np.zeros(len(b.gains))]),
        np.concatenate([a.delays, b.delays]),
        np.concatenate([a.departures, b.departures]),
        np.concatenate([a.arrivals, b.arrivals]),
        slopes=np.concatenate([-a.gains, b.gains * np.exp(-2j * np.pi * cycles[1])]) / length,
        dopplers=np.concatenate(cycles) / length,
        responses=both,
    )
