"""The interferer block, made from a direction."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..arrays import Array, as_array, directions
from ..common.errors import InputError
from ..common.shapes import Complexes
from .emulator import as_input_error, checked_seed


class interferer(_native.interferer):
    """Adds an interfering plane wave to an array's streams. Place it after the channel emulator.

    `waveform` is "noise", "tone", an array of samples to repeat, or "stream", which adds an input
    after the elements' inputs. A waveform of power 1 arrives with `power_db` at an isotropic
    element. It is shifted by `frequency` cycles a sample.
    """

    def __init__(
        self,
        array: Array | int,
        azimuth_deg: float,
        zenith_deg: float = 90,
        power_db: float = 0,
        waveform: str | ArrayLike = "noise",
        frequency: float = 0,
        seed: int = 0,
        vector_stream: bool = False,
    ) -> None:
        self._array = as_array(array)
        samples: Any
        kind, samples = (waveform, []) if isinstance(waveform, str) else ("samples", waveform)
        if kind == "tone":
            kind, samples = "samples", [1]
        elif kind not in ("noise", "stream", "samples"):
            raise InputError(f"the waveform is {kind!r}; use noise, tone, stream or samples")
        response = plane_wave(self._array, azimuth_deg, zenith_deg, power_db)
        with as_input_error():
            played: Any = np.ravel(samples).astype(np.complex64)
            super().__init__(response, kind, played, frequency, checked_seed(seed), vector_stream)

    def move(self, azimuth_deg: float, zenith_deg: float = 90, power_db: float = 0) -> None:
        """Changes the direction and the power. Any thread may call it."""
        with as_input_error():
            self._respond(plane_wave(self._array, azimuth_deg, zenith_deg, power_db))


def plane_wave(array: Array, azimuth_deg: float, zenith_deg: float, power_db: float) -> Complexes:
    if not (np.isfinite([azimuth_deg, zenith_deg]).all() and power_db <= 300):
        raise InputError("an interferer's angles must be finite, and its power at most 300 dB")
    return 10 ** (power_db / 20) * array.response(directions(zenith_deg, azimuth_deg))
