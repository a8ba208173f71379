"""Corrections for the gain and phase of each element's transmit and receive chain."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..common.compat import Self
from ..common.errors import InputError
from ..common.limits import MAX_SETTINGS_BYTES
from ..common.names import bare
from ..common.shapes import Complexes
from ..files import FilePath
from ..files.documents import check_version, read_json, truth

FORMAT_VERSION = 1
_KIND = "beamlink calibration"
_KEYS = ("kind", "format_version", "knows_directions", "error_deg", "a", "b")
# The released keys of the TX and the RX factors, in files and reports.
CHAIN_KEYS = ("send", "hear")


class Chains(NamedTuple):
    """A complex factor for each element of one station, in each direction."""

    tx: Complexes
    rx: Complexes

    @classmethod
    def ones(cls, size: int) -> "Chains":
        return cls(np.ones(size, complex), np.ones(size, complex))


@dataclass(frozen=True, eq=False)
class Calibration:
    """Factors that make each station's TX and RX chains reciprocal and equal in gain.

    With `knows_directions` they also align the chains' phases, so that angles can be measured.
    """

    a: Chains
    b: Chains
    knows_directions: bool = False
    error_deg: float | None = None  # RMS over the elements, from how two halves of the data agree

    @property
    def loss_db(self) -> float | None:
        """The gain lost to phase errors of `error_deg`, at both stations together."""
        return (
            None
            if self.error_deg is None
            else float(20 * np.log10(np.e) * np.radians(self.error_deg) ** 2)
        )

    def as_dict(self) -> dict[str, Any]:
        stations = {
            name: {
                way: [[x.real, x.imag] for x in factors.tolist()]
                for way, factors in zip(CHAIN_KEYS, chains, strict=True)
            }
            for name, chains in (("a", self.a), ("b", self.b))
        }
        facts = {"knows_directions": self.knows_directions, "error_deg": self.error_deg}
        return {"kind": _KIND, "format_version": FORMAT_VERSION, **facts, **stations}

    def as_json(self) -> str:
        return json.dumps(self.as_dict(), allow_nan=False) + "\n"

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        a, b = (Chains(*(read_factors(content[name][way]) for way in CHAIN_KEYS)) for name in "ab")
        if any(len(chains.tx) != len(chains.rx) for chains in (a, b)):
            raise ValueError
        error_deg = content.get("error_deg")
        if error_deg is not None and not 0 <= float(error_deg) <= 180:
            raise ValueError
        return cls(
            a,
            b,
            truth(content["knows_directions"]),
            None if error_deg is None else float(error_deg),
        )

    @classmethod
    def load(cls, path: FilePath) -> Self:
        document = read_json(path, MAX_SETTINGS_BYTES)
        content = document.value
        remedy = "make one with beamlink calibrate"
        if isinstance(content, dict):
            document.check_spelling(content, _KEYS[:2])
        if not isinstance(content, dict) or bare(str(content.get("kind"))) != bare(_KIND):
            raise InputError(f"{path} is not a valid calibration file; {remedy}")
        check_version(path, content.get("format_version"), FORMAT_VERSION)
        document.check_spelling(content, _KEYS)
        for name in "ab":
            if isinstance(content.get(name), dict):
                document.check_keys(content[name], CHAIN_KEYS)
        try:
            return cls.from_dict(content)
        except KeyError as error:
            cause = f"it lacks {error}"
        except (ValueError, TypeError, OverflowError):
            cause = "a value is damaged"
        raise InputError(f"{path} is not a valid calibration file, as {cause}; {remedy}")


def read_factors(pairs: Any) -> Complexes:
    real, imaginary = np.clip(np.array(pairs, float), -1e9, 1e9).T
    factors = real + 1j * imaginary
    if factors.ndim != 1 or not np.all((np.abs(factors) > 1e-6) & (np.abs(factors) < 1e6)):
        raise ValueError
    return factors
