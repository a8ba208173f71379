"""Weights toward a direction, with a taper and nulls, that the array can form."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_array
from ..common.errors import InputError
from ..common.names import spelt, suggestion
from ..common.shapes import Complexes, Reals, energy, unit
from .manifold import regular_grid, steering_vector

TAPERS = ("uniform", "hann", "hamming", "blackman", "chebyshev", "taylor")
USUAL_SIDELOBE_DB = 30.0
# Constrained weights are chosen for the best SINR, with an interferer this strong in each null.
_NULL_INR = 1e3
_PROJECTIONS = 60


class Steering:
    """Turns a direction or a codebook index into weights of unit norm.

    Angles count from the array's own boresight: azimuth toward its y axis, and zenith from its z
    axis, so that 90 is level. `taper` is one of uniform, hann, hamming, blackman, chebyshev and
    taylor, or an amplitude for each element. The last two have sidelobes `sidelobe_db` down.
    Each of `nulls_deg` is an azimuth, or an (azimuth, zenith) pair.
    """

    def __init__(
        self,
        array: Array | int,
        taper: str | ArrayLike = "uniform",
        sidelobe_db: float = USUAL_SIDELOBE_DB,
        nulls_deg: Iterable[float | tuple[float, float]] = (),
    ) -> None:
        self.array = array = as_array(array)
        self._amplitudes = _amplitudes(array, taper, sidelobe_db)
        limits = array.constraint
        if np.ptp(self._amplitudes) > 1e-9 and not (limits.free or limits.attenuator_step_db):
            raise InputError("a taper needs amplitude control, and this array controls only phase")
        if np.ptp(self._amplitudes) > 1e-9 and limits.read_only:
            raise InputError("a taper cannot go with a read-only codebook; store tapered beams")
        nulls = [steering_vector(array, *angles) for angles in _null_angles(nulls_deg)]
        if len(nulls) >= (live := int(array.live.sum())):
            raise InputError(f"{live} live elements can form {live - 1} nulls, not {len(nulls)}")
        self._nulls = unit(np.reshape(nulls, (-1, array.size)).astype(complex))
        # The ridge lets a beam pass through a null, where a true projection would leave nothing.
        gram = self._nulls.conj() @ self._nulls.T + 1e-9 * np.eye(len(nulls))
        self._off_nulls = np.eye(array.size) - self._nulls.T @ np.linalg.solve(
            gram, self._nulls.conj()
        )

    def tx_weights(self, azimuth_deg: float, zenith_deg: float = 90) -> Complexes:
        """TX weights toward a direction, for awv_weight, which multiplies by them as they are."""
        toward = steering_vector(self.array, azimuth_deg, zenith_deg)
        wanted = (self._off_nulls @ (self._amplitudes * toward)).conj()
        limits, book = self.array.constraint, self.array.codebook
        if book and book.read_only:
            return book.beams[np.argmax(self._merit(book.beams, toward))]
        weights = limits.nearest(wanted)
        return weights if limits.free or not len(self._nulls) else self._deepened(weights, toward)

    def rx_weights(self, azimuth_deg: float, zenith_deg: float = 90) -> Complexes:
        """RX weights toward a direction, for awv_combine, which conjugates them."""
        return self.tx_weights(azimuth_deg, zenith_deg).conj()

    @property
    def beams(self) -> Complexes:
        """The codebook as transmit weights [beams, n]. It has no rows if the array stores none."""
        book = self.array.codebook
        return book.beams if book else np.zeros((0, self.array.size), complex)

    def _merit(self, weights: Complexes, toward: Complexes) -> Reals:
        leak = self.array.size * energy(weights @ self._nulls.T, -1)
        return np.abs(weights @ toward) ** 2 / (energy(weights, -1) + _NULL_INR * leak)

    def _deepened(self, weights: Complexes, toward: Complexes) -> Complexes:
        """Rounding fills a null in, so this looks for nearby weights that keep it."""
        limits, tries = self.array.constraint, [weights]
        for _ in range(_PROJECTIONS):
            # A long step gets away from a point that rounding would only lead back to.
            stride = 1 + bool(limits.phase_bits) * (len(tries) % 4)
            nulled = self._off_nulls.conj() @ tries[-1]
            tries.append(limits.nearest(tries[-1] + stride * (nulled - tries[-1])))
        best = tries[int(np.argmax(self._merit(np.array(tries), toward)))]
        if not limits.phase_bits:
            return best
        turns = np.exp(2j * np.pi / 2**limits.phase_bits * np.array([1, -1]))
        single = 1 + np.kron(np.eye(len(best)), turns[:, None] - 1)
        for _ in range(4 * len(best)):
            neighbours = best * single
            merits = self._merit(neighbours, toward)
            if merits.max() <= self._merit(best, toward) * (1 + 1e-9):
                break
            best = neighbours[np.argmax(merits)]
        return best


def _null_angles(nulls_deg: Iterable[float | tuple[float, float]]) -> list[tuple[float, float]]:
    try:
        rows = [np.array(null, float, ndmin=1) for null in nulls_deg]
        if not isinstance(nulls_deg, str) and all(row.shape in ((1,), (2,)) for row in rows):
            return [(row[0], row[1] if len(row) == 2 else 90.0) for row in rows]
    except (TypeError, ValueError):
        pass
    raise InputError("nulls_deg must be a list of azimuths, or of (azimuth, zenith) pairs")


def _amplitudes(array: Array, taper: str | ArrayLike, sidelobe_db: float) -> Reals:
    name = spelt(taper, TAPERS) if isinstance(taper, str) else ""
    if name is None:
        raise InputError(f"there is no taper {taper!r}" + suggestion(str(taper), TAPERS))
    if sidelobe_db != USUAL_SIDELOBE_DB and name not in ("chebyshev", "taylor"):
        raise InputError("sidelobe_db needs the taper chebyshev or taylor")
    if not 14 <= sidelobe_db <= 120:
        raise InputError(f"sidelobe_db is {sidelobe_db}; it must be 14 to 120, below the main lobe")
    if name == "uniform":
        return np.ones(array.size)
    if name:
        if not (grid := regular_grid(array)):
            raise InputError(
                f"the taper {name} needs a line or a panel; give an amplitude for each element"
            )
        return np.outer(*(_window(name, count, sidelobe_db) for count in grid)).ravel()
    try:
        given = np.array(taper, float)
        if given.shape == (array.size,) and np.isfinite(given).all() and (given * array.live).any():
            return given
    except (TypeError, ValueError):
        pass
    raise InputError(f"a taper is a name, or {array.size} finite amplitudes that are not all zero")


def _window(name: str, count: int, sidelobe_db: float) -> Reals:
    from scipy.signal import windows

    if name == "taylor":
        return windows.taylor(count, sll=sidelobe_db)
    if name == "chebyshev":
        with warnings.catch_warnings():
            # SciPy warns of its noise bandwidth, which matters to spectral analysis alone.
            warnings.simplefilter("ignore", UserWarning)
            return windows.chebwin(count, sidelobe_db)
    if name == "hamming":
        return windows.hamming(count)
    # These end in zeros, which would switch the outer elements off.
    return getattr(windows, name)(count + 2)[1:-1]
