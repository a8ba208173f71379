"""The direction finder block."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..common.errors import InputError
from ..common.shapes import Complexes
from ..directions import DirectionFinder, Directions
from ..directions.subspace import outer_sum
from .element_block import element_block
from .messages import Message


class direction_finder(element_block):
    """Finds directions of arrival in an array's phase-coherent streams.

    It uses the first `snapshots` samples of every `interval_samples`. `options` are the fields of
    FinderSettings. Each result is published on `directions`, and kept in `latest`. The port `steer`
    gives a combiner the direction of source number `follow`, where 0 is the strongest.
    """

    def __init__(
        self,
        array: Array | int,
        snapshots: int = 1024,
        interval_samples: int = 65536,
        follow: int = 0,
        vector_stream: bool = False,
        **options: Any,
    ) -> None:
        self._finder = finder = DirectionFinder(array, **options)
        if not finder.min_snapshots <= snapshots <= interval_samples:
            raise InputError(
                f"snapshots is {snapshots}; it must be from {finder.min_snapshots} to "
                f"interval_samples, which is {interval_samples}"
            )
        if not 0 <= follow < (most := finder.settings.sources or finder.array.size - 1):
            raise InputError(f"follow is {follow}; it must be 0 to {most - 1}")
        element_block.__init__(
            self, "direction_finder", finder.array.size, vector_stream, False, "directions", "steer"
        )
        self.latest: Directions | None = None
        self._snapshots, self._interval, self._follow = (
            int(snapshots),
            int(interval_samples),
            follow,
        )
        self._time, self._sum = 0, np.zeros((finder.array.size,) * 2, complex)

    def set_method(self, method: str) -> None:
        """Changes the method from the next estimate on. Any thread may call it."""
        self._finder = DirectionFinder(
            self._finder.array, **vars(self._finder.settings) | {"method": method}
        )

    def work(self, inputs: list[Complexes], _: Any) -> int:
        place = self._time % self._interval
        end = self._snapshots if place < self._snapshots else self._interval
        count = min(len(inputs[0]), end - place)
        if place < self._snapshots:
            with np.errstate(all="ignore"):
                self._sum = self._sum if place else np.zeros_like(self._sum)
                self._sum += outer_sum(self._rows(inputs, 0, count))
                if place + count == self._snapshots:
                    self._estimate(self._time - place)
        self._time += count
        return count

    def _estimate(self, time: int) -> None:
        try:
            found = self._finder.find(self._sum / self._snapshots, self._snapshots)
        except Exception as error:
            # GNU Radio would end this thread, and the flowgraph would hang.
            self._fail(error)
            return
        if self.latest is None and found.ambiguity:
            self._log.info(found.ambiguity)
        self.latest, self.error = found, ""
        self._publish("directions", _as_message(found, time))
        if self._follow < len(found.directions):
            azimuth_deg, zenith_deg, *_ = found.directions[int(self._follow)]
            self._publish("steer", {"azimuth_deg": azimuth_deg, "zenith_deg": zenith_deg})


def _as_message(found: Directions, time: int) -> Message:
    peaks = np.reshape([each[:3] for each in found.directions], (-1, 3)).astype(float)
    aliases = [angles for each in found.directions for angles in each.aliases_deg]
    return {
        "kind": "directions",
        "time": time,
        **dict(zip(("azimuth_deg", "zenith_deg", "power_db"), peaks.T, strict=True)),
        "aliases_deg": np.array(aliases, float),
        "estimated_sources": found.estimated_sources,
        "noise_db": found.noise_db,
        "azimuths_deg": found.azimuths_deg,
        "zeniths_deg": found.zeniths_deg,
        "spectrum_db": found.spectrum_db,
        # Bytes and not a string, as GNU Radio never frees a string that it has interned.
        "notes": "\n".join(filter(None, (found.ambiguity, *found.notes))).encode(),
    }
