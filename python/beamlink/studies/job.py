"""One curve of a sweep, measured a chunk of trials at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _native
from ..beams import Method, MethodOptions
from ..beams.sinr import sinr_of_taps
from ..common.shapes import Complexes, Reals
from . import pep
from .ensembles import Batch, Ensemble
from .settings import SweepSettings
from .tally import Tally

_CHUNK_NUMBERS = 2**21
_MAX_CHUNK_TRIALS = 8192


@dataclass(frozen=True, eq=False)
class Job:
    """A chunk is a function of the seed and its index, so it may run anywhere, and twice.

    All methods and SNRs meet the same channels and noise, which sharpens their differences.
    """

    settings: SweepSettings
    label: str
    paths: int
    angles: str | None
    ensemble: Ensemble
    method: Method | None  # None is the tensor bound
    options: MethodOptions

    @property
    def chunk_trials(self) -> int:
        return int(np.clip(_CHUNK_NUMBERS // self.ensemble.cost, 2, _MAX_CHUNK_TRIALS))

    @property
    def chunks(self) -> int:
        return -(-self.settings.most_trials // self.chunk_trials)

    def run(self, chunk: int, points: Sequence[int]) -> dict[int, Tally]:
        """The tallies of the points with these indices. Each is the same whichever are asked for."""
        count = min(self.chunk_trials, self.settings.most_trials - chunk * self.chunk_trials)
        batch = self.ensemble.draw(count, self.rng(chunk, 0))
        tallies: dict[int, Tally] = {}
        for options, group in self._designs(points):
            snrs_db = [self.settings.snrs_db[point] or 0.0 for point in group]
            measure = getattr(self, f"_{self.settings.kind}")
            tallies |= dict(zip(group, measure(batch, options, chunk, snrs_db), strict=True))
        return tallies

    def rng(self, chunk: int, use: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.settings.seed, spawn_key=(chunk, use))
        return np.random.default_rng(seed)

    def _designs(self, points: Sequence[int]) -> Iterator[tuple[MethodOptions, Sequence[int]]]:
        """Only the SINR criterion needs fresh weights for each SNR."""
        if self.options.criterion != "sinr" or self.settings.snrs_db == (None,):
            yield self.options, points
            return
        for point in points:
            noise = 10 ** (-(self.settings.snrs_db[point] or 0) / 10)
            yield self.options.designed_for(noise), [point]

    def _taps(self, batch: Batch, options: MethodOptions, chunk: int) -> Complexes:
        assert self.method
        return batch.taps(self.method, options, self.rng(chunk, 1))

    def _gains(self, batch: Batch, options: MethodOptions, chunk: int) -> Reals:
        if self.method is None:
            return batch.paths.bound()
        return np.sum(np.abs(self._taps(batch, options, chunk)) ** 2, axis=-1, dtype=float)

    def _gain(
        self, batch: Batch, options: MethodOptions, chunk: int, snrs_db: list[float]
    ) -> list[Tally]:
        return [Tally.of(self._gains(batch, options, chunk))] * len(snrs_db)

    def _sinr(
        self, batch: Batch, options: MethodOptions, chunk: int, snrs_db: list[float]
    ) -> list[Tally]:
        taps = self._taps(batch, options, chunk).astype(complex)
        return [Tally.of(sinr_of_taps(taps, 10 ** (-snr_db / 10))) for snr_db in snrs_db]

    def _pep(
        self, batch: Batch, options: MethodOptions, chunk: int, snrs_db: list[float]
    ) -> list[Tally]:
        snrs = [pep.pair_snr(snr_db, self.settings.modulation) for snr_db in snrs_db]
        count, paths = batch.fading.shape
        if self.ensemble.rayleigh and self.method and not self.method.follows_fading:
            beams = self.method.solve(batch.paths, options, self.rng(chunk, 1))
            variances = batch.paths.tap_variances(*beams)
            return [
                Tally.of(
                    pep.over_rayleigh_taps(variances, snr), pep.taps_bound(variances, snr), count
                )
                for snr in snrs
            ]
        gains = self._gains(batch, options, chunk)
        if self.ensemble.rayleigh and self._ignores_size(batch, options):
            gains = gains / np.sum(np.abs(batch.fading) ** 2, axis=-1)
            return [
                Tally.of(pep.over_radius(gains, paths, snr), pep.radius_bound(gains, paths, snr))
                for snr in snrs
            ]
        return [Tally.of(pep.plain(gains, snr), np.exp(-snr * gains)) for snr in snrs]

    def _ignores_size(self, batch: Batch, options: MethodOptions) -> bool:
        """Whether scaling all gains leaves the weights the same. A user's method is tested."""
        if self.method is None or not self.method.is_users:
            return options.criterion != "sinr" or self.method is None
        few = batch.paths[:16]
        gains = [
            few.gain(*self.method.solve(few.with_gains(scale * few.gains), options, self.rng(0, 1)))
            for scale in (1, 2**-6, 2**6)
        ]
        return bool(np.allclose(gains, gains[0], rtol=1e-6, atol=0))

    def _bler(
        self, batch: Batch, options: MethodOptions, chunk: int, snrs_db: list[float]
    ) -> list[Tally]:
        settings = self.settings
        taps, outside = _strongest_window(self._taps(batch, options, chunk), settings.pad + 1)
        noises = [10 ** (-snr_db / 10) for snr_db in snrs_db]
        seed = int(self.rng(chunk, 2).integers(2**63))
        errors = _native.block_errors(
            taps, outside, noises, settings.block, settings.modulation, seed
        )
        return [Tally.of_errors(count, len(taps)) for count in errors]


def _strongest_window(taps: Complexes, width: int) -> tuple[Complexes, Reals]:
    """The taps that the receiver would keep, and the power of the rest."""
    if taps.shape[1] <= width:
        return taps, np.zeros(len(taps))
    powers = np.abs(taps) ** 2
    inside = sliding_window_view(powers, width, axis=1).sum(axis=2)
    kept = np.argmax(inside, axis=1)[:, None] + np.arange(width)
    outside = np.maximum(powers.sum(axis=1) - inside.max(axis=1), 0)
    return np.take_along_axis(taps, kept, axis=1), outside
