"""Numbers as people type them: 60e9, 60 GHz, 1 000 000, and in a file 13,3."""

import math
import re
from decimal import Decimal

from .names import narrow

_MAX_CHARACTERS = 100
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_QUANTITY = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[\s_']\d)*)([eE][-+]?\d{1,4})?\s*(.*)", re.S)
_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}([.,\s'])\d{3}(?:\1\d{3})*")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

# The SI prefixes count only as SI spells them. Any other letter case has its usual meaning.
_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12}
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_SMALL = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_UNITS: dict[str, dict[str, float]] = {
    "": {"%": 0.01},
    "hz": {p + name: size for p, size in _LARGE.items() for name in ("hz", "s/s", "sps")},
    "s": {p + name: size for p, size in _SMALL.items() for name in ("s", "sec")},
    "m": {"km": 1e3, "cm": 0.01, "mm": 1e-3},
    "m/s": {"mps": 1, "km/h": 1 / 3.6},
    "deg": dict.fromkeys(("°", "º", "degree", "degrees"), 1.0)
    | dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    "wavelengths": dict.fromkeys(("λ", "lambda", "wavelength"), 1.0),
}
_UNITS["ns"] = {name: float(f"{size * 1e9:g}") for name, size in _UNITS["s"].items()}
_COUNTS = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


class Ambiguous(ValueError):
    """The text can be read as two numbers. The message says which, and how to write each."""


class Written(str):
    """Text from a file. There 3,5 is a number, where after an option it may be a list."""


def size_of(suffix: str, unit: str) -> float | None:
    """How many of `unit` one `suffix` is, such as 1e9 for GHz in Hz."""
    plain, unit = suffix.casefold(), unit.casefold()
    if plain in ("", unit):
        return 1.0
    if unit in ("", "hz", "samples") and suffix in _COUNTS:
        return _COUNTS[suffix]
    if unit == "hz" and suffix == "mHz":
        return 1e-3
    if plain in _UNITS.get(unit, ()):
        return _UNITS[unit][plain]
    if unit in ("hz", "s", "m", "m/s", "deg") and plain[1:] == unit and suffix[0] in _PREFIXES:
        return float(f"1e{_PREFIXES[suffix[0]]}")
    return None


def is_unit(word: str) -> bool:
    return len(word) > 0 and any(size_of(word, unit) for unit in (*_UNITS, "db", "dbm", "ppm"))


def decimal_mark(text: str) -> str:
    """The decimal mark that a number shows beyond doubt: ".", "," or none."""
    match = _match(text)
    return _mark(match[1], bool(match[2])) if match else ""


def number(text: str, unit: str = "", mark: str = "") -> int | float | None:
    """In `unit`, or None if the text is no such number. A whole number comes back exact.

    `mark` is the decimal mark of the file, if known. Without it 1.234 has a decimal point, and
    1,234 raises Ambiguous.
    """
    match = _match(text)
    if not match or (size := size_of(match[3], unit)) is None:
        return None
    digits, exponent = match[1].replace("_", ""), match[2] or ""
    own = _mark(digits, bool(exponent))
    if not own and not mark and "," in digits:
        raise Ambiguous(_both_readings(digits))
    whole, _, part = digits.partition(own or mark or ".")
    if _GROUPS.fullmatch(whole):
        whole = re.sub(r"[.,\s']", "", whole)
    if not re.fullmatch(r"[-+]?\d*\.\d*", plain := f"{whole}.{part}"):
        return None
    # In decimal, so that 30 ns is the very float that 30e-9 is.
    value = Decimal(plain + exponent) * Decimal(repr(size))
    if abs(value) >= Decimal("1e300"):
        return None
    return int(value) if abs(value) < 2**64 and value == int(value) else float(value)


def may_be_thousands(text: str) -> bool:
    """Such as 1.234 and 1,234."""
    match = _match(text)
    return bool(match and not match[2] and _EITHER.fullmatch(match[1]))


def _match(text: str) -> re.Match[str] | None:
    text = text.strip()
    return (
        _QUANTITY.fullmatch(narrow(text).translate(_SIGNS))
        if len(text) <= _MAX_CHARACTERS
        else None
    )


def _mark(digits: str, has_exponent: bool) -> str:
    marks = [c for c in digits if c in ".,"]
    if not marks or (_EITHER.fullmatch(digits) and not has_exponent):
        return ""
    # A mark that repeats stands between thousands, so the decimal one is the other.
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def _both_readings(digits: str) -> str:
    return f"write {digits.replace(',', '.')} or {digits.replace(',', '')}, whichever is meant"
