"""The names that chambers, solvers and people give to the columns of a pattern."""

import re

from ...common.quantities import size_of
from ...tables.header import Column

AZIMUTHS = ("azimuth", "az", "phi", "pan", "angle")
ZENITHS = ("zenith", "theta")
ELEVATIONS = ("elevation", "elev", "tilt", "el")
# Those that a misspelt header is held against.
USUAL = (
    *("element", "azimuth_deg", "zenith_deg", "phase_deg", "gain_db", "real", "imag"),
    *("x", "y", "z"),
)

_ANGLE = re.compile(f"({'|'.join((*AZIMUTHS, *ZENITHS, *ELEVATIONS))})(deg.*|rad.*)?")
_NUMBER = re.compile(r"(?:el|elem|element|ant|antenna|port|ch)?(\d{1,3})")
_LEVEL = "(gain|magnitude|mag|amplitude|amp|abs|power|level|directivity)"
_SOLVER_GAIN = "(realized)?(gain|dir)total"
# By a header's letters alone: the column, and the unit that a cell may carry.
_VALUES = {
    "re|real": ("real", ""),
    "im|imag|imaginary": ("imag", ""),
    f"{_LEVEL}?dbi|db{_SOLVER_GAIN}(db)?": ("gain_dbi", "dbi"),
    f"{_LEVEL}?db": ("gain_db", "db"),
    f"{_LEVEL}?dbm": ("gain_dbm", "dbm"),
    "(magnitude|mag|amplitude|amp|abs)(lin|linear|m?v)?": ("magnitude", ""),
    "(power|gain)(lin|linear|m?w)": ("power", ""),
    _SOLVER_GAIN: ("power_ratio", ""),
    "phase": ("phase", ""),
}


def column(place: int, name: str) -> Column | None:
    """A value's column may carry its element's number, which then ends the column's name."""
    name = name.replace("_", "")
    if angle := _ANGLE.fullmatch(name):
        size = size_of(angle[2] or "", "deg")
        return Column(place, angle[1] + "_deg" * bool(angle[2]), "deg", size) if size else None
    if (frequency := re.fullmatch("freq(?:uency)?(.?hz)", name)) and (
        size := size_of(frequency[1], "hz")
    ):
        return Column(place, "frequency_hz", "hz", size)
    # A network analyser's S21 numbers no element.
    name, number = name.replace("s21", ""), ""
    if found := _NUMBER.search(name):
        name, number = name[: found.start()] + name[found.end() :], f"_{int(found[1])}"
    if name.startswith("phase") and name[5:] and (size := size_of(name[5:], "deg")):
        return Column(place, f"phase_deg{number}", "deg", size, True)
    for pattern, (meant, unit) in _VALUES.items():
        if re.fullmatch(pattern, name):
            return Column(place, meant + number, unit, 1.0, True)
    return None
