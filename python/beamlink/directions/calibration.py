"""Corrections for the gain and phase of receive chains, measured from one source."""

import json
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, as_array
from ..arrays.calibration import Calibration, read_factors
from ..common.compat import Self
from ..common.errors import InputError
from ..common.limits import MAX_SETTINGS_BYTES
from ..common.names import bare
from ..common.shapes import Complexes
from ..files import FilePath, write_text
from ..files.documents import check_version, read_json
from .manifold import steering_vector

FORMAT_VERSION = 1
_KIND = "beamlink receive calibration"
_KEYS = ("kind", "format_version", "factors", "error_deg")
_MIN_SOURCE_OVER_REST_DB = 10.0
_MIN_CHAIN_DB = -30.0


@dataclass(frozen=True, eq=False)
class ReceiveCalibration:
    """Complex `factors` that equalise the gains and phases of an array's receive chains.

    `error_deg` is the RMS error of phase that the noise left in the measurement.
    """

    factors: Complexes
    error_deg: float | None = None

    @classmethod
    def measure(
        cls,
        covariance: Complexes,
        snapshots: int,
        array: Array | int,
        azimuth_deg: float | None = None,
        zenith_deg: float = 90,
    ) -> Self:
        """Calibrates from the covariance (the mean of x xᴴ) measured while one source is on.

        With no azimuth, the source is wired to all chains alike. With one, it is a plane wave from
        that direction, which calibrates the antennas too.
        """
        array = as_array(array)
        if covariance.shape != (array.size,) * 2:
            raise InputError(
                f"there are {len(covariance)} channels, and the array has {array.size} elements"
            )
        expected = expected_wave(array, azimuth_deg, zenith_deg)
        live = expected != 0
        used = covariance[np.ix_(live, live)]
        if snapshots < 2 * len(used):
            raise InputError(
                f"{snapshots} samples are too few; calibration needs at least {2 * len(used)}"
            )
        if not (np.isfinite(used).all() and used.any()):
            raise InputError("the samples are all zero, or one is not finite")
        values, vectors = np.linalg.eigh(used)
        values = np.maximum(values, 1e-15 * values[-1])
        if (margin_db := 10 * np.log10(values[-1] / values[-2])) < _MIN_SOURCE_OVER_REST_DB:
            raise InputError(
                f"the strongest signal that the chains share is {margin_db:.1f} dB over the rest, and "
                f"calibration needs {_MIN_SOURCE_OVER_REST_DB:g}; check that one source is on, and "
                "that the streams are aligned to the sample"
            )
        gains = vectors[:, -1] / expected[live]
        if (weak := np.abs(gains) < np.abs(gains).max() * 10 ** (_MIN_CHAIN_DB / 20)).any():
            raise InputError(
                f"chain {np.flatnonzero(live)[weak][0]}, counted from 0, does not receive the "
                "source; check its cable, or declare the element dead"
            )
        factors = np.ones(array.size, complex)
        factors[live] = np.sqrt(np.mean(np.abs(gains) ** 2)) * gains[0] / abs(gains[0]) / gains
        snrs = np.abs(vectors[:, -1]) ** 2 * values[-1] / values[:-1].mean()
        return cls(factors, min(float(np.degrees(np.sqrt(np.mean(0.5 / snrs) / snapshots))), 180))

    def corrected(self, covariance: Complexes) -> Complexes:
        """The covariance that the corrected chains would give."""
        if len(covariance) != len(self.factors):
            raise InputError(
                f"the calibration is for {len(self.factors)} chains, and there are {len(covariance)}"
            )
        return covariance * np.outer(self.factors, self.factors.conj())

    def save(self, path: FilePath) -> None:
        pairs = [[factor.real, factor.imag] for factor in self.factors.tolist()]
        content = dict(zip(_KEYS, (_KIND, FORMAT_VERSION, pairs, self.error_deg), strict=True))
        write_text(path, json.dumps(content, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Reads a saved calibration. From a `beamlink calibrate` file it takes B's RX chains."""
        document = read_json(path, MAX_SETTINGS_BYTES)
        content = document.value if isinstance(document.value, dict) else {}
        document.check_spelling(content, _KEYS[:2])
        if (kind := bare(str(content.get("kind")))) != bare(_KIND):
            if kind != bare("beamlink calibration"):
                raise InputError(
                    f'{path} is not a calibration file, as its kind is not "{_KIND}"; make one '
                    "with a Chain Calibrator, or with beamlink doa --save-calibration"
                )
            if not (of_link := Calibration.load(path)).knows_directions:
                raise InputError(
                    f"{path} makes a link reciprocal, but does not calibrate directions; "
                    "make one with beamlink doa --save-calibration"
                )
            return cls(of_link.b.rx, of_link.error_deg)
        check_version(path, content.get("format_version"), FORMAT_VERSION)
        document.check_keys(content, _KEYS)
        try:
            error_deg = content.get("error_deg")
            return cls(
                read_factors(content["factors"]), None if error_deg is None else float(error_deg)
            )
        except (KeyError, ValueError, TypeError, OverflowError):
            raise InputError(
                f"{path} is damaged: it needs factors, a [real, imaginary] pair for each chain, and "
                "error_deg must be a number"
            ) from None


def expected_wave(array: Array, azimuth_deg: float | None, zenith_deg: float) -> Complexes:
    """What perfect chains would receive of the source."""
    if array.live.sum() < 2:
        raise InputError("calibration needs at least two chains")
    if azimuth_deg is None and zenith_deg != 90:
        raise InputError("a calibration source's zenith needs its azimuth too")
    return (
        array.live + 0j if azimuth_deg is None else steering_vector(array, azimuth_deg, zenith_deg)
    )
