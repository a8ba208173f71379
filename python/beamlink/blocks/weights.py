"""The blocks that weight an array's elements, with their steering."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..arrays import Array, as_array
from ..arrays.geometry import angles_deg
from ..common.compat import Self
from ..common.errors import InputError
from ..common.shapes import Complexes, unit
from ..directions import Steering
from ..directions.manifold import steering_vector
from .emulator import as_input_error

USUAL_NOISE_GAIN_DB = 3.0


class _Steered:
    def steer(
        self: Any, azimuth_deg: float, zenith_deg: float = 90, time: int | None = None
    ) -> None:
        """Steers to a direction from the boresight, at sample `time` or as soon as possible."""
        with as_input_error():
            self._steer(azimuth_deg, zenith_deg, _checked_time(time))


class _Weighted(_Steered):
    _receives = False

    def select_beam(self: Any, index: int, time: int | None = None) -> None:
        """Selects a codebook beam, counted from 0, at sample `time` or as soon as possible."""
        with as_input_error():
            self._select_beam(_whole("the beam", index), _checked_time(time))

    def use_steering(self, steering: Steering | Array | int) -> Self:
        """Sets the array, taper and nulls that later steering uses, and returns the block."""
        block: Any = self
        steering = _as_steering(steering)
        if steering.array.size != len(block.weights()):
            raise InputError(
                f"the array has {steering.array.size} elements, and the block {len(block.weights())}"
            )
        if self._receives:
            block._use_steering(steering.rx_weights, steering.beams.conj())
        else:
            block._use_steering(steering.tx_weights, steering.beams)
        return self

    def _first_weights(self, weights: Any, steering: Steering | Array | int | None) -> Any:
        if weights is not None:
            return weights
        if steering is None:
            raise InputError("the block needs weights, or an array as `steering`")
        steering = _as_steering(steering)
        ahead = _nearest_boresight(steering.array)
        return steering.rx_weights(*ahead) if self._receives else steering.tx_weights(*ahead)


class awv_weight(_Weighted, _native.awv_weight):
    """A transmit beamformer, which weights one stream onto n elements: x = w s.

    With `steering`, which is a Steering, an Array or an element count, it can also be steered by
    angle or by codebook index. Without `weights` it then starts at the boresight. It has `streams`
    inputs, and a command with `tx_streams` gives weights for several of them.
    """

    def __init__(
        self,
        weights: ArrayLike | None = None,
        scheduled: bool = False,
        vector_stream: bool = False,
        steering: Steering | Array | int | None = None,
        streams: int = 1,
    ) -> None:
        first = self._first_weights(weights, steering)
        with as_input_error():
            super().__init__(first, scheduled, vector_stream, streams)
        if steering is not None:
            self.use_steering(steering)


class awv_combine(_Weighted, _native.awv_combine):
    """A receive beamformer, which combines n elements: y = wᴴ x. It has an output per RF chain.

    It takes `steering` as awv_weight does.
    """

    _receives = True

    def __init__(
        self,
        weights: ArrayLike | None = None,
        scheduled: bool = False,
        vector_stream: bool = False,
        chains: int = 1,
        steering: Steering | Array | int | None = None,
    ) -> None:
        first = self._first_weights(weights, steering)
        with as_input_error():
            super().__init__(first, scheduled, vector_stream, chains)
        if steering is not None:
            self.use_steering(steering)


class adaptive_combiner(_Steered, _native.adaptive_combiner):
    """Combines n elements into one stream, with adaptive weights that null interference.

    Given a direction, it computes MVDR weights on each block of `snapshots` samples. Diagonal
    loading keeps the noise within `max_noise_gain_db` of a matched beam's. Given `pilot`, the
    samples that each packet starts with, it needs no direction, geometry or calibration.
    """

    def __init__(
        self,
        array: Array | int,
        azimuth_deg: float | None = None,
        zenith_deg: float = 90,
        pilot: ArrayLike | None = None,
        snapshots: int = 4096,
        max_noise_gain_db: float = USUAL_NOISE_GAIN_DB,
        vector_stream: bool = False,
    ) -> None:
        array, snapshots = as_array(array), _whole("snapshots", snapshots)
        if not array.constraint.free or 1 < array.rf_chains < array.size:
            raise InputError("an adaptive combiner needs a digital array, whose weights are free")
        if (azimuth_deg is None) == (pilot is None):
            raise InputError("an adaptive combiner needs azimuth_deg or a pilot, and not both")
        if pilot is not None and (zenith_deg, max_noise_gain_db) != (90, USUAL_NOISE_GAIN_DB):
            raise InputError("zenith_deg and max_noise_gain_db need a direction, and not a pilot")

        def toward(azimuth_deg: float, zenith_deg: float) -> Complexes:
            return steering_vector(array, azimuth_deg, zenith_deg)

        with as_input_error():
            if azimuth_deg is None:
                samples = np.ravel(np.asarray(pilot, complex))
                super().__init__(array.size, samples, snapshots, vector_stream)
            else:
                first = unit(toward(azimuth_deg, zenith_deg))
                super().__init__(first, snapshots, float(max_noise_gain_db), vector_stream)
        self._use_steering(toward, [])


def _as_steering(given: Steering | Array | int) -> Steering:
    return given if isinstance(given, Steering) else Steering(given)


def _nearest_boresight(array: Array) -> tuple[float, float]:
    """The boresight, or the nearest direction to it in which the array was measured."""
    if not array.measured or array.measured.toward(np.eye(3)[0]).any():
        return 0.0, 90.0
    outward = array.measured.outward
    zenith_deg, azimuth_deg = angles_deg(outward[np.argmax(outward[:, 0])])
    return float(azimuth_deg), float(zenith_deg)


def _whole(name: str, value: Any) -> int:
    """Checks for a whole number. A GRC slider gives a float even then."""
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else value
        if 0 <= operator.index(number) <= 2**62:
            return int(number)
    except TypeError:
        pass
    raise InputError(f"{name} is {value!r}; it must be a whole number from 0 up")


def _checked_time(time: int | None) -> int | None:
    return None if time is None else _whole("time", time)
