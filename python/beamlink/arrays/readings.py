"""A file's raw responses, and their conversion to an Array's axes and gain level."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError
from ..common.names import bare
from ..common.shapes import Complexes, Reals
from ..files import FilePath
from ..tables.table import listing
from .array import Array
from .geometry import directions, sphere
from .grids import Grid, Surface
from .measured import Measured

LEVELS: tuple[str, ...] = ("auto", "gain", "relative")
# For a file's axis that becomes +x, those that become +x, +y and +z.
_TURNS: dict[str, list[list[int]]] = {
    "x": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "y": [[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
    "z": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
    "minus-x": [[-1, 0, 0], [0, -1, 0], [0, 0, 1]],
    "minus-y": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
    "minus-z": [[0, 0, -1], [1, 0, 0], [0, -1, 0]],
}
BORESIGHTS: tuple[str, ...] = ("auto", *_TURNS)
# The peak of an element's gain, in dBi. Outside this, values are in other units.
_CREDIBLE_DB = -10, 20
# The peak field times the distance, in volts, of an isotropic antenna that radiates 1 W.
ISOTROPIC_V = float(np.sqrt(376.730 / (2 * np.pi)))


@dataclass(frozen=True, eq=False)
class Readings:
    zenith_deg: Reals  # [m], or one for all
    azimuth_deg: Reals  # [m]
    values: Complexes  # [m, n], NaN in gaps
    # "dBi", "dBm", "V" for HFSS's rE, "field" for a solver's at an unknown power, "peak" for
    # values that were normalised, or none that is known.
    unit: str = ""
    solver_axes: bool = False  # θ and φ, in which an antenna may face any way
    notes: tuple[str, ...] = ()
    frequency_hz: float | None = None
    positions: Reals | None = None  # [n, 3] in wavelengths, if the values leave their phases out
    variant: str | None = None  # that was picked
    joining: Callable[[Reals, Complexes], Grid] | None = None  # if the format has its own way

    def at(self, frequency_hz: float | None) -> "Readings":
        return replace(self, frequency_hz=frequency_hz)

    def noted(self, *notes: str) -> "Readings":
        return replace(self, notes=(*self.notes, *notes))


class Choices(NamedTuple):
    """What the user says of a file. See ArraySettings."""

    level: str = "auto"
    boresight: str = "auto"
    frequency_hz: float | None = None
    variant: str | None = None


def one_variant(path: FilePath, names: Sequence[str], wanted: str | None) -> str:
    """Which of a file's antennas to read. A name has parts, such as gap=0.4mm,tilt=5deg, and
    `wanted` needs only those that tell it from the others, with or without their units.
    """
    names = list(dict.fromkeys(names))

    def parts(name: str) -> set[str]:
        return {part.strip().lower().replace(" ", "") for part in re.split("[,;]", name)}

    def fits(name: str) -> bool:
        unitless = {re.sub(r"(=.*\d)[a-z]+$", r"\1", part) for part in parts(name)}
        return wanted is None or parts(wanted) <= parts(name) | unitless

    found = [name for name in names if wanted and bare(name) == bare(wanted)]
    if len(found := found if len(found) == 1 else list(filter(fits, names))) != 1:
        listed = listing([f"'{name}'" for name in names])
        raise InputError(f"{path} holds {listed}; pick one with --tx-variant or --rx-variant")
    return found[0]


def one_frequency(path: FilePath, present_hz: Reals, wanted_hz: float | None) -> float:
    """Which of a file's frequencies to read."""
    present_hz = np.unique(present_hz)
    if len(present_hz) == 1 and wanted_hz is None:
        return float(present_hz[0])
    nearest = float(present_hz[np.argmin(np.abs(present_hz - (wanted_hz or 0)))])
    if wanted_hz is None or abs(nearest - wanted_hz) > 1e-3 * wanted_hz:
        listed = ", ".join(f"{hz / 1e9:g}" for hz in present_hz[:12]) + ", ..." * (
            len(present_hz) > 12
        )
        raise InputError(
            f"{path} holds {listed} GHz; pick one with --tx-frequency or --rx-frequency"
        )
    return nearest


def to_array(path: FilePath, readings: Readings, choices: Choices) -> Array:
    outward = directions(readings.zenith_deg, readings.azimuth_deg)
    sizes = np.abs(np.nan_to_num(readings.values))
    if not (sizes.max(initial=0) > 1e-100 and sizes.max() < 1e100):
        raise InputError(f"{path}: responses must be finite, and not all zero or empty")
    # The mean element's, in each direction.
    powers = np.sum(sizes**2, axis=1) / np.maximum(np.sum(~np.isnan(readings.values), axis=1), 1)
    facing = choices.boresight.replace("auto", "x")
    if readings.joining and facing != "x":
        raise InputError(
            f"{path} states where the antenna faces, so leave out --tx-boresight or --rx-boresight"
        )
    if readings.solver_axes and choices.boresight == "auto":
        facing, note = _facing(outward, powers)
        readings = readings.noted(f"{note}; --tx-boresight or --rx-boresight names its axis")
    peak = float(np.sqrt(powers.max()))
    try:
        measured = Measured.of(
            outward @ np.transpose(_TURNS[facing]), readings.values / peak, str(path)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    measured = replace(measured, joining=readings.joining or measured.joining)
    scale, note = _level(measured, peak, readings.unit, choices.level)
    assumed = (*readings.notes, *measured.assumed, note)
    measured = replace(measured, responses=measured.responses * scale, assumed=assumed)
    if readings.positions is None:
        return Array(np.zeros((readings.values.shape[1], 3)), measured=measured)
    return Array(readings.positions @ np.transpose(_TURNS[facing]), measured=measured)


def _facing(outward: Reals, powers: Reals) -> tuple[str, str]:
    """The axis along which most power leaves. Rows of θ crowd together near the poles."""
    weights = powers * (np.hypot(*outward[:, :2].T) + 0.01)
    mean = weights @ outward / weights.sum()
    along = {name: float(mean @ axes[0]) for name, axes in _TURNS.items()}
    best = max(along, key=along.__getitem__)
    if along[best] < max(0.15, 0.8 * float(np.linalg.norm(mean))):
        return "x", "it does not clearly face along any axis, so the file's axes are kept"
    axis = best.replace("minus-", "-").rjust(2, "+")
    return best, f"it radiates toward the file's {axis}, which is taken for the boresight"


def _level(measured: Measured, peak: float, unit: str, level: str) -> tuple[float, str]:
    """The peak that the responses get, and why. Those of `measured` have a peak of 1."""
    if level == "gain" and unit in ("field", "peak"):
        what = "is normalised" if unit == "peak" else "holds a field, and no input power"
        raise InputError(f"{measured.name} {what}, so it gives no gains; export the gain instead")
    peak /= ISOTROPIC_V if unit == "V" else 1
    peak_db = float(20 * np.log10(peak))
    credible = not unit and _CREDIBLE_DB[0] <= peak_db <= _CREDIBLE_DB[1]
    other = "--tx-level or --rx-level"
    if level == "gain" or (level == "auto" and (unit == "dBi" or credible)):
        if abs(peak_db) > 150:
            raise InputError(
                f"{measured.name} peaks at {peak_db:.0f} dB, which is not a plausible gain; "
                f"set {other} to relative"
            )
        hint = f"; if they are raw readings, set {other} to relative" * (
            credible and level == "auto"
        )
        what = "the fields, for 1 W, are" if unit == "V" else "the values are"
        return peak, f"{what} taken as gains, with a peak of {round(peak_db, 1) + 0:g} dBi{hint}"
    hint = f"; if they are gains, set {other} to gain" * (unit not in ("field", "peak"))
    if unit == "V":
        hint = f"; if the source had 1 W, set {other} to gain, for a peak of {peak_db:.2f} dBi"
        peak_db += 20 * np.log10(ISOTROPIC_V)
    if level == "auto" and unit in ("V", "field") and isinstance(measured.grid, Surface):
        scale = float(np.mean(np.abs(measured.toward(sphere(20_000))) ** 2) + 1e-9) ** -0.5
        return scale, (
            "the file states no input power, so the fields are scaled to the directivity, "
            f"which peaks at {20 * np.log10(scale):.1f} dBi; losses are left out{hint}"
        )
    return 1.0, (
        f"the values peak at {peak_db:.1f} dB in the file's own units, and are scaled so that the "
        "mean element peaks at 0 dBi" + hint * (level == "auto")
    )
