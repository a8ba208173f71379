"""QuaDRiGa's channels: each path's gain and delay between each pair of elements, by snapshot.

quadriga-lib saves them in HDF5, with a group for each channel, and qd_channel.mat_save in .mat.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_VALUES, MAX_DELAY_S
from ...common.shapes import Complexes, Reals
from ...files import FilePath
from ...tables import Table, read_table
from ..rays import Rays
from ..sounding import ElementPaths, profile
from .measured import check_responses


def recognises(table: Table) -> bool:
    return "channeldims" in table and "order" in table


def read_quadriga(path: FilePath | Table, link: tuple[int, int] | None = None) -> ElementPaths:
    """Reads a QuaDRiGa channel, with a step per snapshot. Its gains include QuaDRiGa's arrays.

    `link` is (column, row) of the file's channels, from 0, which is (TX, RX) as QuaDRiGa lays them out.
    """
    table = path if isinstance(path, Table) else read_table(path, ())
    number, notes = _chosen(table, link)
    stem = f"channel_{number:05}" if f"channel_{number:05}_coeffs" in table else f"channel_{number}"
    snapshots = list(_snapshots(table, stem))
    if not snapshots or len({gains.shape[:2] for gains, _ in snapshots}) > 1:
        raise InputError(f"{table.path}: {stem} must have coefficients, and arrays of one size")
    shape = len(snapshots), *snapshots[0][0].shape[:2], max(g.shape[2] for g, _ in snapshots)
    if math.prod(shape) > MAX_ARRAY_VALUES:
        raise InputError(f"{table.path} has more than the limit of {MAX_ARRAY_VALUES:,} values")
    gains, delays = np.zeros(shape, complex), np.zeros(shape)
    for step, (own_gains, own_delays) in enumerate(snapshots):
        # A path with no power must not stretch the span of the delays.
        used = np.flatnonzero(own_gains.any(axis=(0, 1)))
        gains[step, ..., : len(used)] = own_gains[..., used]
        delays[step] = own_delays[..., used[:1]] if len(used) else 0
        delays[step, ..., : len(used)] = own_delays[..., used]
    check_responses(table.path, gains)
    if np.abs(delays).max() > MAX_DELAY_S:
        raise InputError(f"{table.path} holds a delay over {MAX_DELAY_S} s")
    nowhere = np.zeros((shape[-1], 3))
    steps = (
        Rays(np.sqrt(profile(g)) + 0j, d.mean(axis=(0, 1)), nowhere, nowhere)
        for g, d in zip(gains, delays, strict=True)
    )
    stated_hz = np.ravel(table.numbers(f"{stem}_centerfrequency", default=0))
    carrier_hz = float(f"{stated_hz[0]:.7g}") if len(stated_hz) and stated_hz[0] >= 1 else None
    notes.insert(0, f"a channel from {shape[2]} TX to {shape[1]} RX elements, with no angles")
    rays = tuple(step[step.powers > 0] for step in steps)
    return ElementPaths(
        str(table.path), rays, carrier_hz, None, tuple(notes), taps=gains, delays_s=delays
    )


def _chosen(table: Table, link: tuple[int, int] | None) -> tuple[int, list[str]]:
    """`Order` has the channel's number in each place, column by column, or 0."""
    order, sizes = table.numbers("order").ravel(), table.numbers("channeldims").ravel()
    if not (len(sizes) and sizes[0] >= 1 and len(filled := np.flatnonzero(order >= 1))):
        raise InputError(f"{table.path} holds no channel")
    rows = int(sizes[0])
    first = ":".join(map(str, divmod(int(filled[0]), rows)))
    place = link[0] * rows + link[1] if link else int(filled[0])
    if (link and link[1] >= rows) or place >= len(order) or order[place] < 1:
        raise InputError(f"{table.path} has no channel at that --link; its first is {first}")
    note = f"it has {len(filled):,} channels; this is --link {first}"
    return int(order[place]), [note] * (len(filled) > 1 and not link)


def _snapshots(table: Table, stem: str) -> Iterator[tuple[Complexes, Reals]]:
    """Gains and delays, as [rx, tx, path]."""
    if f"{stem}_coeffs" in table:
        gains, delays = table.numbers(f"{stem}_coeffs", complex), table.numbers(f"{stem}_delays")
        # MATLAB drops last axes of length 1. The delays are [path, snapshot] if elements share them.
        shape = (*gains.shape, 1, 1, 1, 1)[:4]
        if (
            gains.ndim > 4
            or not gains.size
            or delays.size not in (gains.size, math.prod(shape[2:]))
        ):
            raise InputError(f"{table.path}: the coefficients and delays of {stem} do not fit")
        check_responses(table.path, np.moveaxis(gains := gains.reshape(shape), -1, 0))
        delays = delays.reshape(shape if delays.size == gains.size else (1, 1, *shape[2:]))
        yield from zip(np.moveaxis(gains, -1, 0), np.moveaxis(delays, -1, 0), strict=True)
        return
    found = (re.fullmatch(rf"({stem}(?:_snap_(\d{{1,9}}))?)_coeff_re", n) for n in table.shapes())
    for _, name in sorted((int(each[2] or 0), each[1]) for each in found if each):
        real, imag, delays = (
            table.numbers(f"{name}_{k}").T for k in ("coeff_re", "coeff_im", "delay")
        )
        fitting = (real.shape, (1, 1, *real.shape[2:]))
        if real.ndim != 3 or imag.shape != real.shape or delays.shape not in fitting:
            raise InputError(f"{table.path}: the coefficients and delays of {name} do not fit")
        yield real + 1j * imag, delays
