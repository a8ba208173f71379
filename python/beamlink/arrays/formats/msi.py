"""MSI Planet, .msi or .pln: a peak gain, then the loss from it in a horizontal and a vertical cut."""

import re
from functools import partial

import numpy as np

from ...common.errors import InputError
from ...common.quantities import number
from ...common.shapes import Reals
from ...files import FilePath
from ...tables.number_rows import content, numbers_in, read_rows, words_in
from ...tables.start import Start
from ..grids import Summed
from ..readings import Choices, Readings, one_frequency
from .solvers import Block

_CUT = re.compile(r"\W*(horizontal|vertical)\W+(\d{1,6})(?:[.,]0*)?\W*", re.I)
_KEY = re.compile(r'(gain|frequency)(?:\W*\((\w{1,4})\))?[\s,;:="]+(.{1,40})', re.I)
_DIPOLE_DBI = 2.15


def recognises(start: Start) -> bool:
    return start.suffix in (".msi", ".pln") or any(
        _CUT.fullmatch(row[:80]) for _, row in start.rows
    )


def read_msi(path: FilePath, choices: Choices) -> Readings:
    stated: dict[str, str] = {}
    cuts: dict[str, tuple[Block, int]] = {}
    block = None
    for line, text in content(read_rows(path)):
        if cut := _CUT.fullmatch(text[:80]):
            if cut[1].lower() in cuts:
                raise InputError(f"{path}, line {line}: a second {cut[1]} cut; keep one antenna")
            cuts[cut[1].lower()] = (block := Block(path, 2)), int(cut[2])
        elif key := _KEY.fullmatch(text):
            value = re.sub(r"(?<=\d),(?=\d)", ".", key[3])
            stated[key[1].lower()] = "".join(words_in(value)).lower() + (key[2] or "").lower()
        elif block and not text[0].isalpha():
            block.add(line, numbers_in(text))
    gain = re.fullmatch(r"([-+]?\d{1,2}(?:\.\d*)?)\(?(db[id]?)?\)?", stated.get("gain", ""))
    if len(cuts) < 2 or not gain:
        raise InputError(f"{path} needs MSI's GAIN in dBd or dBi, HORIZONTAL and VERTICAL")
    notes = ["horizontal angles are taken to run clockwise from above, and vertical ones downward"]
    if gain[2] not in ("dbi", "dbd"):
        notes.append("its GAIN has no unit, so dBd is assumed")
    level, upright = (cuts[key][0].rows(cuts[key][1]).T for key in ("horizontal", "vertical"))
    zenith = (upright[0] + 90) % 360
    if np.sum(zenith <= 180) < 2:
        raise InputError(f"{path} has no vertical cut in front of the antenna")
    notes.append("the vertical cut's rear half is not read, as the horizontal one gives the back")
    level = _cut(path, -level[0] % 360, level[1])
    upright = _cut(path, zenith[zenith <= 180], upright[1, zenith <= 180])
    at_azimuth, at_zenith = (cut[0, np.argmin(cut[1])] for cut in (level, upright))
    peak_db = float(gain[1]) + _DIPOLE_DBI * (gain[2] != "dbi")
    return Readings(
        np.r_[np.full(level.shape[1], np.clip(at_zenith, 0.01, 179.99)), upright[0]],
        np.r_[level[0], np.full(upright.shape[1], at_azimuth)],
        10 ** ((peak_db - np.r_[level[1], upright[1]])[:, None] / 20) + 0j,
        "dBi",
        notes=tuple(notes),
        frequency_hz=_frequency_hz(path, stated.get("frequency", ""), choices.frequency_hz),
        joining=partial(Summed, level, upright),
    )


def _cut(path: FilePath, angles_deg: Reals, values_db: Reals) -> Reals:
    """In the order of the angles, as losses from the cut's own peak."""
    # Some makers write gains below 0 in place of losses.
    losses_db = -values_db if values_db.max() <= 0 else values_db
    if not -1 <= losses_db.min() <= losses_db.max() <= 1000:
        raise InputError(f"{path} must hold losses from the peak, of 0 to 1000 dB")
    angles_deg, first = np.unique(angles_deg, return_index=True)
    return np.array([angles_deg, losses_db[first] - losses_db[first].min()])


def _frequency_hz(path: FilePath, stated: str, wanted_hz: float | None) -> float | None:
    """It may be a band, such as 806-869, which is no one frequency."""
    found = number(stated if stated.endswith("hz") else f"{stated}mhz", "hz", ".")
    return one_frequency(path, np.array([float(found)]), wanted_hz) if found else None
