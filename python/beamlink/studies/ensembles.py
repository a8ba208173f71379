"""Random channels, a batch at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _native
from ..arrays import Array
from ..beams import Method, MethodOptions
from ..channels import Paths
from ..channels.paper import draw_angles
from ..common.shapes import Complexes, Reals, complex_normal, quick_normal

# Past so many paths or elements the C++ kernels, whose work is cubic in each, lose to LAPACK.
_MAX_NATIVE_SIZE = 32


class Batch:
    """Channels whose gains are `rms` times `fading`."""

    def __init__(self, paths: Paths, fading: Complexes) -> None:
        self.paths, self.fading = paths, fading

    def taps(self, method: Method, options: MethodOptions, rng: np.random.Generator) -> Complexes:
        """[channels, taps] behind the method's weights."""
        return self.paths.taps(*method.solve(self.paths, options, rng))


@dataclass(frozen=True, eq=False)
class PaperEnsemble:
    tx: Array
    rx: Array
    paths: int
    angles: str
    rayleigh = True

    @property
    def cost(self) -> int:
        return self.paths * (self.tx.size + self.rx.size + self.paths) + self.tx.size * self.rx.size

    def draw(self, count: int, rng: np.random.Generator) -> Batch:
        omegas = draw_angles(self.angles, (count, self.paths), rng)
        return _PaperBatch(self, omegas, quick_normal(rng, (count, self.paths)))


class _PaperBatch(Batch):
    """Its steering vectors are made only if a method in NumPy asks for them."""

    def __init__(
        self, ensemble: PaperEnsemble, omegas: tuple[Reals, Reals], fading: Complexes
    ) -> None:
        self._ensemble, self._omegas, self.fading = ensemble, omegas, fading

    @cached_property
    def paths(self) -> Paths:  # type: ignore[override]
        model, count = self._ensemble, self._ensemble.paths
        omega_tx, omega_rx = (
            omega[0] if model.angles.endswith("even") else omega for omega in self._omegas
        )
        return Paths(
            self.fading.astype(complex) / np.sqrt(count),
            np.arange(count, dtype=float),
            model.tx.response(model.tx.toward(-omega_tx)).conj(),
            model.rx.response(model.rx.toward(omega_rx)),
            np.full(count, 1 / count),
            model.tx,
            model.rx,
        )

    def taps(self, method: Method, options: MethodOptions, rng: np.random.Generator) -> Complexes:
        model = self._ensemble
        one_start = (options.start, options.starts) == ("random", 1)
        plain = one_start and options.mu is None and options.criterion == "snr"
        small = max(model.paths, model.tx.size, model.rx.size) <= _MAX_NATIVE_SIZE
        if not (method.native and plain and small and model.tx.is_papers and model.rx.is_papers):
            return super().taps(method, options, rng)
        return _native.line_taps(
            _native.line_method.__members__[method.native],
            self.fading,
            *self._omegas,
            model.tx.size,
            model.rx.size,
            int(rng.integers(2**63)),  # the key that quick_normal gives IEVD in NumPy
            options.round_limit(method.native == "ievd_training"),
            options.k,
        )


@dataclass(frozen=True, eq=False)
class RayEnsemble:
    """One step's rays, with fresh phases, or with fresh Rayleigh gains of the same mean power."""

    still: Paths
    rayleigh: bool

    @property
    def cost(self) -> int:
        nt, nr, paths = self.still.tx_array.size, self.still.rx_array.size, len(self.still.delays)
        return paths * (nt + nr + len(self.still.spread)) + nt * nr

    def draw(self, count: int, rng: np.random.Generator) -> Batch:
        fading = complex_normal(rng, (count, len(self.still.delays)))
        fading = fading if self.rayleigh else fading / np.abs(fading)
        return Batch(self.still.with_gains(np.sqrt(self.still.powers) * fading), fading)


# `rayleigh`: whether the fading is CN(0, 1), which the low-variance estimators need.
# `cost`: about how many numbers the work on one channel holds at once.
Ensemble = PaperEnsemble | RayEnsemble
