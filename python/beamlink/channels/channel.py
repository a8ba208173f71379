"""The Channel value: paths between two arrays, as a function of the sample time."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..arrays import Array, as_array
from ..arrays.grids import ASSUMED, UNKNOWN
from ..common.compat import Self
from ..common.errors import InputError
from ..common.limits import MAX_DELAY_SAMPLES as MAX_DELAY_SAMPLES
from ..common.limits import MAX_PATHS as MAX_PATHS
from ..common.limits import MAX_RESPONSES
from ..common.shapes import Complexes, Reals
from ..config.settings import Settings, option
from .paths import Paths

MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class Fading(Settings):
    """An independent unit-power Rayleigh process that multiplies each path's gain."""

    coherence_samples: int = option(
        0, "Draw new path gains after this many samples; 0 means never.", least=0, most=2**60
    )
    doppler: float = option(
        0.0,
        "Set the largest Doppler shift of the Jakes spectrum, in cycles per sample.",
        least=0,
        most=0.5,
    )
    seed: int = option(0, "Seed the random fading.", least=0, most=MAX_SEED)

    def __bool__(self) -> bool:
        return bool(self.coherence_samples or self.doppler)


class Shadow(NamedTuple):
    """A path loses `loss_db` between two sample times, with a smooth ramp inside each end."""

    path: int
    start: float
    end: float
    ramp: float
    loss_db: float


@dataclass(frozen=True, eq=False)
class Step:
    """The paths that hold from sample `start` on. All arrays run over the paths.

    t samples later, a path's gain is (gain + slope t) exp(2πj doppler t).
    """

    gains: Complexes
    delays: Reals  # in samples
    departures: Reals  # [L, 3] unit vectors, out from the transmit array
    arrivals: Reals  # [L, 3] unit vectors, out from the receive array
    start: int = 0
    slopes: Complexes | float = 0.0
    dopplers: Reals | float = 0.0
    mean_powers: Reals | None = None  # where `gains` is one draw of a process
    shadows: tuple[Shadow, ...] = ()
    # [L, nt] and [L, nr] of a measured channel, in place of the arrays'. Its directions are zero.
    responses: tuple[Complexes, Complexes] | None = None
    tapers: tuple[Reals, Reals] | None = None  # [L, nt] and [L, nr], times the arrays' responses


@dataclass(frozen=True, eq=False)
class Channel:
    """The multipath channel between two arrays, as a function of the sample time.

    Both directions of a link share one Channel: the reverse direction is its transpose.
    """

    tx_array: Array
    rx_array: Array
    steps: tuple[Step, ...]
    fading: Fading = Fading()
    source_notes: tuple[str, ...] = ()
    oversampling: int = 1  # the samples in a symbol
    rate_hz: float | None = None  # the symbol rate that it was built for, where that matters
    # A link that pauses for longer than this many symbols may miss a change of the scene.
    change_symbols: float | None = None

    def __post_init__(self) -> None:
        check_size([len(step.gains) for step in self.steps], self.nt + self.nr)
        for step in self.steps:
            if not np.all(np.isfinite(step.gains)):
                raise InputError("a path's gain is not finite")
            if not np.all((step.delays >= 0) & (step.delays <= MAX_DELAY_SAMPLES)):
                raise InputError(f"delays must be 0 to {MAX_DELAY_SAMPLES} samples")

    def __str__(self) -> str:
        paths = len(self.steps[0].gains)
        return f"{self.nt}×{self.nr}, {paths} path{'s' * (paths != 1)}"

    @classmethod
    def from_paths(
        cls,
        gains: ArrayLike,
        delays: ArrayLike | None,
        omega_tx: ArrayLike,
        omega_rx: ArrayLike,
        tx: Array | int = 8,
        rx: Array | int = 8,
        powers: ArrayLike | None = None,
    ) -> Self:
        """The paper's channel: H[k] = √(nr nt) Σ λ g hᴴ δ[k - τ].

        `gains` is λ, `delays` is τ in samples (None: 0, 1, ...), and the angles are Ω, from -1
        to 1. `powers` are the paths' mean powers, by which MPG and Park-Pan leave out weak
        paths; as in the paper they are equal unless given.
        """
        tx, rx = as_array(tx), as_array(rx)
        values = _per_path("gains", gains, None, complex)
        count = len(values)
        omegas = [_per_path("omega_tx", omega_tx, count), _per_path("omega_rx", omega_rx, count)]
        if not np.all(np.abs(omegas) <= 1):
            raise InputError(
                "omega_tx and omega_rx are cosines of the angle to the array's axis, which are sines of the "
                "angle from broadside, so they must be -1 to 1"
            )
        step = Step(
            values,
            _per_path("delays", np.arange(count) if delays is None else delays, count),
            tx.toward(-omegas[0]),
            rx.toward(omegas[1]),
            mean_powers=np.ones(count) if powers is None else _per_path("powers", powers, count),
        )
        return cls(tx, rx, (step,))

    @property
    def nt(self) -> int:
        return self.tx_array.size

    @property
    def nr(self) -> int:
        return self.rx_array.size

    @property
    def has_angles(self) -> bool:
        return self.steps[0].responses is None

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out in building the channel and its arrays."""
        notes = [*self.source_notes, *self.tx_array.assumed, *self.rx_array.assumed]
        if self.has_angles:
            notes += [*self.tx_array.notes, *self.rx_array.notes]
            notes += _uncovered("TX", self.tx_array, self.steps, "departures")
            notes += _uncovered("RX", self.rx_array, self.steps, "arrivals")
        elif self.fading:
            notes.append(
                "a measured channel has no paths, so each singular value of each tap fades "
                "independently"
            )
        return tuple(dict.fromkeys(notes))

    def responses(self, step: Step) -> tuple[Complexes, Complexes]:
        """[L, nt] and [L, nr]: each path as the elements of the two ends see it."""
        if step.responses:
            return step.responses[0] * self.tx_array.live, step.responses[1] * self.rx_array.live
        tx, rx = self.tx_array.response(step.departures), self.rx_array.response(step.arrivals)
        return (tx * step.tapers[0], rx * step.tapers[1]) if step.tapers else (tx, rx)

    def with_fading(self, fading: Fading) -> Self:
        """The same angles and delays; each gain becomes the RMS value of a fading path."""
        steps = tuple(replace(step, mean_powers=None) for step in self.steps)
        return replace(self, fading=fading, steps=steps) if fading else replace(self, fading=fading)

    def changing_within(self, symbols: float) -> Self:
        return replace(self, change_symbols=min(symbols, self.change_symbols or math.inf))

    def oversampled(self, factor: int) -> Self:
        """The same channel at `factor` times the sample rate."""
        steps = tuple(
            replace(
                step,
                start=factor * step.start,
                delays=factor * step.delays,
                slopes=step.slopes / factor,
                dopplers=step.dopplers / factor,
                shadows=tuple(
                    Shadow(s.path, factor * s.start, factor * s.end, factor * s.ramp, s.loss_db)
                    for s in step.shadows
                ),
            )
            for step in self.steps
        )
        fading = Fading(
            factor * self.fading.coherence_samples, self.fading.doppler / factor, self.fading.seed
        )
        return replace(self, steps=steps, fading=fading, oversampling=factor * self.oversampling)

    @cached_property
    def latency_samples(self) -> int:
        """Added to every delay, so that the filters of fractional delays are causal."""
        delays = np.concatenate([step.delays for step in self.steps])
        earliest = np.min(delays[delays % 1 != 0], initial=_native.delay_lead)
        return int(_native.delay_lead - np.floor(earliest))

    @cached_property
    def largest_doppler(self) -> float:
        """In cycles a sample."""
        return self.fading.doppler + max(
            np.max(np.abs(step.dopplers), initial=0) for step in self.steps
        )

    @cached_property
    def strong_delays(self) -> tuple[int, int]:
        """The widest span, and the latest delay, of the paths within 20 dB of their step's strongest."""
        span = latest = 0.0
        for step in self.steps:
            tx, rx = self.responses(step)
            levels = np.abs(step.gains) * np.linalg.norm(tx, axis=1) * np.linalg.norm(rx, axis=1)
            if levels.any():
                delays = step.delays[levels >= levels.max() / 10] + self.latency_samples
                span, latest = max(span, np.ptp(delays)), max(latest, delays.max())
        return math.ceil(span), math.ceil(latest)

    @cached_property
    def model(self) -> Any:
        """The C++ channel model that the emulator runs."""
        steps = [
            _native.channel_step(
                step.start,
                step.gains,
                np.broadcast_to(step.slopes, step.gains.shape),
                step.delays + self.latency_samples,
                np.broadcast_to(step.dopplers, step.gains.shape),
                *self.responses(step),
                [_native.shadow(*shadow) for shadow in step.shadows],
            )
            for step in self.steps
        ]
        fading = _native.fading(
            self.fading.coherence_samples, self.fading.doppler, self.fading.seed
        )
        try:
            return _native.channel_model(self.nt, self.nr, steps, fading, self.latency_samples)
        except ValueError as error:
            raise InputError(str(error)) from None

    def step_at(self, time: int) -> Step:
        return self.steps[self.model.step_at(time)]

    def gains_at(self, time: int) -> Complexes:
        """The gains of the paths of step_at(time), fading included."""
        return self.model.gains_at(time)

    def along(self, times: Sequence[int]) -> Iterator[tuple[int, Paths]]:
        """The true channel at rising times, as batches, each with the count of times it covers.

        A batch has one channel for them all where nothing moves.
        """
        for _, group in itertools.groupby(times, self.model.step_at):
            within = list(group)
            gains = np.array([self.gains_at(time) for time in within])
            yield (
                len(within),
                self.at(within[0]).with_gains(gains[:1] if np.all(gains == gains[0]) else gains),
            )

    def at(self, time: int = 0) -> Paths:
        """The true channel at a sample time."""
        step = self.step_at(time)
        powers = step.mean_powers
        if powers is None:
            powers = np.abs(step.gains + step.slopes * (time - step.start)) ** 2
        tx, rx = self.responses(step)
        return Paths(
            self.gains_at(time),
            step.delays + self.latency_samples,
            tx.conj(),
            rx,
            powers,
            self.tx_array,
            self.rx_array,
            self.has_angles,
        )


def _uncovered(end: str, array: Array, steps: Sequence[Step], rays: str) -> Iterator[str]:
    """Notes on the paths that lie away from an array's measurements."""
    if not array.table:
        return
    powers = np.abs(np.concatenate([step.gains for step in steps])) ** 2
    outward = np.concatenate([getattr(step, rays) for step in steps])[powers > 0]
    powers, cover = powers[powers > 0], array.table.cover(outward @ array.axes)
    for kind, outcome in (
        (UNKNOWN, "is not known, and are left out"),
        (ASSUMED, "is assumed, not measured"),
    ):
        if (chosen := cover == kind).any():
            yield (
                f"{chosen.sum():,} of {len(powers):,} paths, with {share(powers[chosen].sum() / powers.sum())} of "
                f"the power, lie where the {end} array's response {outcome}"
            )


def share(part: float) -> str:
    return f"{100 * part:.3g} %"


def check_size(paths: Sequence[int], elements: int) -> None:
    """`paths` has a count for each step, and `elements` are those of both ends."""
    if (most := max(paths, default=0)) > MAX_PATHS:
        joined = "; in a moving channel, the rays of two neighbouring steps count together" * (
            len(paths) > 1
        )
        raise InputError(f"a channel has at most {MAX_PATHS} paths, not {most}{joined}")
    if sum(paths) * elements > MAX_RESPONSES:
        raise InputError(
            f"{sum(paths):,} paths over {len(paths):,} steps, times {elements} elements, are more "
            f"than the limit of {MAX_RESPONSES:,}; use fewer steps, rays or elements"
        )


def _per_path(name: str, values: ArrayLike, count: int | None, kind: type = float) -> Any:
    try:
        array: Reals = np.array(values, dtype=kind, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers") from None
    if array.ndim != 1 or count not in (None, len(array)):
        raise InputError(f"{name} has shape {array.shape}; it needs one value for each path")
    return array
