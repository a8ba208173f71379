"""Impulse or frequency responses between elements, from named arrays or SigMF.

docs/channels.md has the layouts.
"""

import itertools
import math
import operator
import re

import numpy as np

from ...arrays.array import check_size
from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_VALUES, MAX_GAIN_DB
from ...common.names import spelt
from ...common.shapes import Complexes
from ...files import FilePath
from ...files.sigmf import is_sigmf
from ...tables import Table, read_table
from ..rays import check_counts
from ..sounding import LEAD_TAPS, Sounding, as_rays, strong_taps
from .sigmf import sigmf_responses

_AXES = ("step", "rx", "tx", "delay", "frequency")
_KNOWN = ("cir", "ctf", "sample_rate_hz", "frequency_hz", "carrier_hz", "step_s")
# The project's own layouts: the responses' name, and that of the array which gives their last axis.
_LAYOUTS = {"cir": ("sample_rate_hz", "delay"), "ctf": ("frequency_hz", "frequency")}


def read_measured_channel(
    path: FilePath | Table,
    axes: str | None = None,
    tap_spacing_s: float | None = None,
    band_hz: tuple[float, float] | None = None,
    variable: str | None = None,
    carrier_hz: float | None = None,
) -> Sounding:
    """Reads measured impulse or frequency responses as a Trace with no angles.

    `axes` names the array's, such as "rx,tx,delay"; "delay,rx=4,tx=2" also splits one in two.
    `band_hz` is a sweep's first and last frequency, also for impulse responses that are its plain
    inverse FFT. Others are at baseband, `tap_spacing_s` apart. `carrier_hz` picks a part of the band.
    """
    table, notes = (path, []) if isinstance(path, Table) else _table(path)
    name = _variable(table, variable)
    values = table.numbers(name, complex)
    axes = axes or _stated_axes(table, name, values.shape)
    values, last = _arranged(f"{name} in {table.path}", values, axes)
    check_responses(table.path, values)
    count, first = values.shape[-1], 0
    if tap_spacing_s and (band_hz or last == "frequency"):
        raise InputError("--tap-spacing is for impulse responses, and cannot go with --band")
    if last == "frequency" and not band_hz:
        values, band_hz = _evenly_swept(table, values, notes)
        count = values.shape[-1]
    if band_hz:
        (low, high), swept = sorted(band_hz), values
        if count < 2 or high - low < 1e-3:
            raise InputError(f"the band of {table.path} needs two frequencies that differ")
        if last == "delay":
            swept = np.fft.fft(values)
        values, first = _unwrapped(np.fft.ifft(swept if band_hz[0] == low else swept[..., ::-1]))
        rate_hz, zero_hz, middle_hz = (high - low) * count / (count - 1), low, (low + high) / 2
    else:
        rate_hz = 1 / tap_spacing_s if tap_spacing_s else _stated(table, "sample_rate_hz") or 0
        if not rate_hz:
            raise InputError(
                f"{table.path} does not state its delays; give --tap-spacing for responses at "
                "baseband, or --band FIRST,LAST if they are the inverse FFT of a sweep"
            )
        zero_hz = middle_hz = _stated(table, "carrier_hz") or carrier_hz or 0.0
        if "sample_rate_hz" not in table:
            notes.append(
                "the taps are taken to be at baseband, about the carrier; if they are the plain "
                "inverse FFT of a sweep, give --band in place of --tap-spacing"
            )
    stated_hz = carrier_hz or _stated(table, "carrier_hz")
    if band_hz and not stated_hz:
        notes.append(
            f"the carrier is taken as {middle_hz / 1e9:g} GHz, the band's middle; --carrier moves it"
        )
    carrier_hz = stated_hz or middle_hz
    if abs(carrier_hz - middle_hz) >= rate_hz / 2:
        edges = (
            f"{(middle_hz - rate_hz / 2) / 1e9:.6g} to {(middle_hz + rate_hz / 2) / 1e9:.6g} GHz"
        )
        raise InputError(
            f"{table.path} covers {edges}, and the carrier lies outside that; "
            "set --carrier within it"
        )
    nr, nt = values.shape[1:3]
    notes.insert(0, f"a measured channel from {nt} TX to {nr} RX elements, with no angles")
    return Sounding(
        str(table.path),
        tuple(as_rays(step, rate_hz, first) for step in values),
        carrier_hz or None,
        _stated(table, "step_s"),
        tuple(notes),
        taps=values,
        tap_rate_hz=rate_hz,
        middle_hz=middle_hz - zero_hz,
        tuned_hz=carrier_hz - zero_hz,
    )


def _table(path: FilePath) -> tuple[Table, list[str]]:
    return sigmf_responses(path) if is_sigmf(path) else (read_table(path, _KNOWN), [])


def _candidates(table: Table) -> list[str]:
    """The arrays that may be responses: those of the most axes."""
    ranks = {name: sum(size > 1 for size in shape) for name, shape in table.shapes().items()}
    ranks = {name: rank for name, rank in ranks.items() if rank and not spelt(name, _KNOWN[2:])}
    return [name for name, rank in ranks.items() if rank == max(ranks.values())]


def _variable(table: Table, given: str | None) -> str:
    if given:
        return re.sub(r"[./]", "_", given)
    own = [name for name, (axis, _) in _LAYOUTS.items() if name in table and axis in table]
    if len(found := own[:1] or _candidates(table)) != 1:
        raise InputError(f"{table.path} has {table.listed}; name the responses with --variable")
    return found[0]


def _stated_axes(table: Table, name: str, shape: tuple[int, ...]) -> str:
    beside, last = _LAYOUTS.get(name.lower(), ("", ""))
    if beside and beside in table and len(shape) in (3, 4):
        return "step," * (len(shape) - 3) + f"rx,tx,{last}"
    raise InputError(
        f"{name} in {table.path} has shape {shape}, and the file does not name its axes; if it is "
        "a measured channel, give --axes, such as rx,tx,delay or tx,rx,frequency"
    )


def _arranged(what: str, values: Complexes, axes: str) -> tuple[Complexes, str]:
    """[step, rx, tx, last], and whether the last is delay or frequency."""
    parts = [
        re.fullmatch(r"\s*(\w+)\s*(?:=\s*([1-9][0-9]{0,8}))?\s*", part) for part in axes.split(",")
    ]
    sizes = {spelt(part[1], _AXES): int(part[2] or 0) for part in parts if part}
    last = [name for name in _AXES[3:] if name in sizes]
    if None in sizes or len(sizes) < len(parts) or len(last) != 1:
        raise InputError(
            f"--axes is {axes[:60]!r}; it must list delay or frequency, and any of rx, tx and step, once each"
        )
    # MATLAB adds and drops axes of length 1.
    shape = values.shape if values.ndim == len(sizes) else values.squeeze().shape
    if len(shape) != len(sizes) and values.ndim + 1 == len(sizes) and not any(sizes.values()):
        shape = (*values.shape, 1) if list(sizes)[-1] not in last else shape
    wanted = _split(shape, list(sizes.values()))
    if not wanted or not values.size:
        raise InputError(f"{what} has shape {values.shape}, which does not fit --axes {axes[:60]}")
    names = [*sizes, *(name for name in _AXES[:3] if name not in sizes)]
    values = values.reshape(wanted + [1] * (4 - len(wanted)))
    return values.transpose([names.index(name) for name in (*_AXES[:3], last[0])]), last[0]


def _split(shape: tuple[int, ...], sizes: list[int]) -> list[int] | None:
    """The shape with the sizes that are given, as 0 is not. It may only split the file's axes."""
    if len(shape) == len(sizes) and all(b in (0, a) for a, b in zip(shape, sizes, strict=True)):
        return list(shape)
    known, total = math.prod(size or 1 for size in sizes), math.prod(shape)
    free = [index for index, size in enumerate(sizes) if not size]
    # The file's first axes may be named with no size, as they are.
    while len(free) > 1 and free[0] < len(shape):
        known *= shape[free[0]]
        sizes[free[0]] = shape[free[0]]
        free.pop(0)
    wanted = [size or total // max(known, 1) for size in sizes]
    ends = [set(itertools.accumulate(each, operator.mul)) | {1} for each in (shape, wanted)]
    fits = len(free) <= 1 and known > 1 and math.prod(wanted) == total and ends[0] <= ends[1]
    return wanted if fits else None


def check_responses(path: FilePath, values: Complexes) -> None:
    """`values` are [step, rx, tx, any]."""
    check_counts(path, len(values), len(values) * values.shape[-1])
    try:
        for size in values.shape[1:3]:
            check_size(size)
    except InputError as error:
        raise InputError(f"{path}: {error}; check the order of --axes") from None
    if not 1e-100 < np.abs(values).max(initial=0) < 10 ** (MAX_GAIN_DB / 20):
        raise InputError(f"the responses in {path} are all zero, or over {MAX_GAIN_DB} dB")


def _stated(table: Table, name: str) -> float | None:
    values = np.ravel(table.numbers(name, default=1))
    if len(values) != 1 or not 1e-12 <= values[0] <= 1e15:
        raise InputError(f"{name} in {table.path} must be one number above 0")
    return float(values[0]) if name in table else None


def _evenly_swept(
    table: Table, values: Complexes, notes: list[str]
) -> tuple[Complexes, tuple[float, float]]:
    """The responses at evenly spaced frequencies, and the first and last of those."""
    from scipy.interpolate import CubicSpline

    if "frequency_hz" not in table:
        raise InputError(f"{table.path} does not state its frequencies; give --band FIRST,LAST")
    hz, count = table.numbers("frequency_hz").ravel(), values.shape[-1]
    if len(hz) != count or np.abs(hz).max() > 1e15:
        raise InputError(f"frequency_hz in {table.path} must be {count} frequencies")
    if np.abs(hz - np.linspace(hz[0], hz[-1], count)).max() <= 0.01 * np.ptp(hz) / count:
        return values, (float(hz[0]), float(hz[-1]))
    # The segments of a sweep may share their ends.
    hz, first = np.unique(hz, return_index=True)
    values, steps = values[..., first], np.diff(hz)
    if steps.min() < 1e-3:
        raise InputError(f"{table.path} has frequencies that are less than 1 mHz apart")
    # The phase turns fast with the main delay, which is taken out while interpolating.
    turns = np.sum(values[..., 1:] * values[..., :-1].conj(), axis=(0, 1, 2))
    tried = np.arange(-16, 240) / 256 / np.median(steps)
    delay_s = max(tried, key=lambda each: np.real(turns @ np.exp(2j * np.pi * steps * each)))
    most = max(min(4 * len(hz), MAX_ARRAY_VALUES // values[..., 0].size), len(hz))
    even = np.linspace(hz[0], hz[-1], min(round(np.ptp(hz) / steps.min()) + 1, most))
    smooth = CubicSpline(hz - hz[0], values * np.exp(2j * np.pi * hz * delay_s), axis=-1)
    notes.append(
        f"its frequencies are {steps.min() / 1e6:.4g} to {steps.max() / 1e6:.4g} MHz apart, and are "
        f"interpolated, which holds for echoes within {0.25e9 / steps.max():.3g} ns of the main delay"
    )
    return smooth(even - hz[0]) * np.exp(-2j * np.pi * even * delay_s), (
        float(hz[0]),
        float(hz[-1]),
    )


def _unwrapped(taps: Complexes) -> tuple[Complexes, int]:
    """A sweep's delays are on a circle, which is cut where it is longest quiet. Also the first."""
    strong, count = strong_taps(taps), taps.shape[-1]
    gaps = np.diff(strong, prepend=strong[-1] - count)
    first = int(strong[np.argmax(gaps)] - min(gaps.max() // 2, max(LEAD_TAPS, count // 8)))
    return np.roll(taps, -first, axis=-1), first
