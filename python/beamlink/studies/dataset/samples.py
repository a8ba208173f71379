"""Works out a dataset's samples, a chunk at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import directions
from ...beams.sector_sweep import codebook
from ...channels import Rays, paper_channel, trace_channel
from ...channels.rays import DEFAULT_CARRIER_HZ
from ...channels.room import image_rays
from ...channels.sampling import anchored
from ...channels.sounding import Sounding
from ...common.errors import InputError
from ...common.shapes import Complexes, Reals
from .settings import DatasetSettings

Fields = dict[str, NDArray[Any]]
FLOOR_DB = -300.0
_USUAL_COUNT = 1000
_CHUNK_VALUES = 2**21
# A receiver is drawn no nearer than this to a wall, or to the transmitter.
_CLEARANCE_M = 0.1


class Samples:
    """Sample n depends on the settings and n alone, and not on the count or on who works it out."""

    def __init__(self, settings: DatasetSettings) -> None:
        self.settings, source = settings, settings.channel
        self.tx, self.rx = settings.tx.build(), settings.rx.build()
        self._trace = source.trace(settings.seed) if source.rays else None
        self.notes = tuple(dict.fromkeys((*self.tx.notes, *self.rx.notes)))
        self.count = settings.count or _USUAL_COUNT
        self.carrier_hz = source.carrier_hz or DEFAULT_CARRIER_HZ
        if trace := self._trace:
            first = self._from_trace(0)
            self.tx, self.rx, self.notes = first.tx_array, first.rx_array, first.notes
            steps = len(trace.steps) - source.step
            self.count, self.carrier_hz = settings.count or steps, trace.carrier_hz or np.nan
            if self.count > steps:
                raise InputError(
                    f"--count is {self.count}, but {trace.name} has only {steps} steps"
                )
        self.tx_beams = codebook(self.tx, True).astype(np.complex64)
        self.rx_beams = codebook(self.rx.at_b, False).astype(np.complex64)
        points = settings.frequencies
        self._frequencies = (np.arange(points) - points // 2) / points  # in cycles a sample
        values = self.tx.size * self.rx.size * points + len(self.tx_beams) * len(self.rx_beams)
        self.chunk_samples = int(np.clip(_CHUNK_VALUES // values, 1, 256))
        self.chunks = -(-self.count // self.chunk_samples)

    def common(self) -> Fields:
        """What all samples share."""
        return {
            "frequencies_hz": self._frequencies * self.settings.channel.rate_hz,
            "carrier_hz": np.array(self.carrier_hz),
            "tx_beams": self.tx_beams,
            "rx_beams": self.rx_beams,
        }

    def chunk(self, index: int) -> Fields:
        first = index * self.chunk_samples
        numbers = range(first, min(first + self.chunk_samples, self.count))
        positions = np.full((2, len(numbers), 3), np.nan)
        if self.settings.channel.room:
            responses = self._in_room(numbers, positions)
        else:
            responses = np.array([self._one(number) for number in numbers], np.complex64)
        powers = self._beam_powers(responses)
        best = np.unravel_index(powers.reshape(len(powers), -1).argmax(axis=1), powers.shape[1:])
        return {
            "tx_position_m": positions[0],
            "rx_position_m": positions[1],
            "ctf": np.ascontiguousarray(responses.transpose(0, 2, 3, 1)),
            "beam_power_db": powers,
            "best_beam": np.column_stack(best).astype(np.int32),
        }

    def _rng(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, number])

    def _in_room(self, numbers: Sequence[int], positions: Reals) -> Complexes:
        room = self.settings.channel.room
        (tx, usual), size = room.places(), np.array(room.size_m)
        heights, gap = self.settings.heights_m or (usual[2],), min(_CLEARANCE_M, size.min() / 8)
        low, high = (gap, gap, min(heights)), (*(size[:2] - gap), max(heights))
        positions[0] = tx
        for place, rng in zip(positions[1], map(self._rng, numbers), strict=True):
            while not np.linalg.norm(place - tx) > gap:
                place[:] = rng.uniform(low, high)
        rays = image_rays(room, room.images(), tx, positions[1], self.carrier_hz)
        return self._response(*rays)

    def _one(self, number: int) -> Complexes:
        source, rng = self.settings.channel, self._rng(number)
        if isinstance(self._trace, Sounding):
            paths = self._from_trace(number).at(0)
            delay = paths.delays.min(initial=np.inf) if len(paths.delays) else 0
            turns = np.exp(2j * np.pi * self._frequencies * delay)[:, None, None]
            return paths.frequency_response(self._frequencies) * turns
        seed = int(rng.integers(2**62))
        if not source.has_rays:
            channel = paper_channel(source.paths, self.tx, self.rx, source.angles, seed)
            return channel.at(0).frequency_response(self._frequencies)
        trace = self._trace or source.trace(seed)
        assert trace
        rays = anchored(
            trace.step(source.step + number * bool(self._trace)), trace, self.tx, self.rx
        )
        if source.distance_m:
            toward = directions(90, rng.uniform(-90, 90, (2, 1)))
            rays = Rays(rays.gains, rays.delays_s, *toward)
        return self._response(rays.gains, rays.delays_s, rays.departures, rays.arrivals)

    def _from_trace(self, number: int) -> Any:
        source = self.settings.channel
        assert self._trace
        step = source.step + number
        return trace_channel(self._trace, self.tx, self.rx, step, source.rate_hz, normalise=False)

    def _response(
        self, gains: Complexes, delays_s: Reals, leaving: Reals, arriving: Reals
    ) -> Complexes:
        """[..., frequencies, nr, nt]. Delays count from the first ray, as a receiver's do."""
        first_s = delays_s.min(axis=-1, keepdims=True, initial=np.inf)
        delays = (delays_s - first_s) * self.settings.channel.rate_hz
        turns = np.exp(-2j * np.pi * self._frequencies[:, None] * delays[..., None, :])
        shares = (gains[..., None, :] * turns).astype(np.complex64)
        at_rx = self.rx.response(arriving).swapaxes(-1, -2).astype(np.complex64)
        at_tx = self.tx.response(leaving).astype(np.complex64)
        weighted = shares[..., None, :] * at_rx[..., None, :, :]
        rows = weighted.reshape(*gains.shape[:-1], shares.shape[-2] * self.rx.size, gains.shape[-1])
        return (rows @ at_tx).reshape(*weighted.shape[:-1], self.tx.size)

    def _beam_powers(self, responses: Complexes) -> NDArray[np.float32]:
        """[samples, TX beams, RX beams]: the mean of |w_rᴴ H(f) w_t|² over the frequencies, in dB."""
        count, points, nr, nt = responses.shape
        shape = len(self.rx_beams), len(self.tx_beams)
        powers = np.empty((count, *shape[::-1]), np.float32)
        # One sample stays in the cache. It is scaled to unit size, so that no square underflows.
        for n, response in enumerate(responses):
            size = float(np.abs(response).max()) or 1.0
            transmitted = (response.reshape(-1, nt) / size) @ self.tx_beams.T
            both = self.rx_beams.conj() @ transmitted.reshape(points, nr, -1)
            parts = both.view(np.float32).reshape(points, -1)
            mean = np.einsum("fp,fp->p", parts, parts).reshape(*shape, 2).sum(axis=-1) / points
            with np.errstate(divide="ignore"):
                powers[n] = np.maximum(10 * np.log10(mean.T) + 20 * np.log10(size), FLOOR_DB)
        return powers
