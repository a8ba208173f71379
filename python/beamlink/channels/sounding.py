"""A channel that was measured between elements, with no angles, and its taps at any sample rate."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..common.errors import InputError
from ..common.limits import MAX_ARRAY_VALUES, MAX_DELAY_SAMPLES
from ..common.shapes import Complexes, Reals
from .channel import Step
from .rays import Rays, Trace

# Taps that are kept before the first one within 25 dB of the strongest.
LEAD_TAPS = 16
_STRONG = 10**-2.5
# The weakest parts of a step are left out while they hold less than this share of its power.
_NEGLIGIBLE = 1e-6
# The filter of a delay between samples: half its taps, and its window's parameter.
_HALF_SINC, _KAISER = 8, 5.0


@dataclass(frozen=True, eq=False)
class Sounding(Trace):
    """`steps` hold each tap's RMS gain over the pairs of elements, and no directions."""

    taps: Complexes = field(
        default_factory=lambda: np.zeros((0, 0, 0, 0), complex)
    )  # [steps, rx, tx, delay]
    tap_rate_hz: float = 1.0
    # In the taps' own spectrum: the middle of the measured band, and the link's carrier.
    middle_hz: float = 0.0
    tuned_hz: float = 0.0

    def at_rate(self, steps: slice, rate_hz: float) -> Complexes:
        """The taps of the band that a link at that sample rate fills."""
        from scipy.signal import zoom_fft

        taps, room_hz = self.taps[steps], self.tap_rate_hz - 2 * abs(self.tuned_hz - self.middle_hz)
        if rate_hz > 1.001 * room_hz:
            raise InputError(
                f"{self.name} covers {room_hz / 1e6:g} MHz about the carrier, and the link needs "
                f"{rate_hz / 1e6:g} MHz; use --rate {room_hz:g} or less"
            )
        if rate_hz > 0.999 * self.tap_rate_hz and not self.tuned_hz:
            return taps
        ratio = rate_hz / self.tap_rate_hz
        count = math.ceil(taps.shape[-1] * ratio) + 2 * LEAD_TAPS
        cycles = (np.arange(count) - count // 2) / count
        edges = (self.tuned_hz + rate_hz * (cycles[0] + np.array([0, 1]))) / self.tap_rate_hz
        spectrum = zoom_fft(taps, edges, count, fs=1)
        # The strongest tap falls on a sample, as it does for a receiver that has found the timing.
        peak = ratio * np.argmax(profile(taps))
        spectrum *= np.exp(-2j * np.pi * cycles * (LEAD_TAPS - peak % 1))
        return np.fft.ifft(np.fft.ifftshift(spectrum, axes=-1))

    def arrays(self, tx: Array, rx: Array) -> tuple[Array, Array]:
        """The default line takes the file's count of elements. Any other array must have it."""
        fitted = []
        for end, array, size in (("tx", tx, self.taps.shape[2]), ("rx", rx, self.taps.shape[1])):
            if array.size != size and (array.grid != (1, 8) or array.table):
                raise InputError(
                    f"{self.name} has {size} {end.upper()} elements, and --{end} has {array.size}"
                )
            if array.pattern != "isotropic" or not np.allclose(array.axes, np.eye(3)):
                raise InputError(
                    f"{self.name} has no angles, so the {end.upper()} array takes no pattern "
                    "and cannot be turned"
                )
            if array.size != size:
                line = Array.line(size, float(array.positions[1, 1]))
                array = replace(line, constraint=array.constraint)
            fitted.append(array)
        return fitted[0], fitted[1]


@dataclass(frozen=True, eq=False)
class ElementPaths(Sounding):
    """Paths with a gain and a delay for each pair of elements. `taps` holds the gains."""

    delays_s: Reals = field(default_factory=lambda: np.zeros((0, 0, 0, 0)))  # shaped as `taps`

    def at_rate(self, steps: slice, rate_hz: float) -> Complexes:
        """Each path is a windowed sinc, and each step's strongest one falls on a sample."""
        from scipy.special import i0

        gains, delays = self.taps[steps], self.delays_s[steps] * rate_hz
        strongest = np.argmax(np.sum(np.abs(gains) ** 2, axis=(1, 2)), axis=-1)
        timing = delays.mean(axis=(1, 2))[np.arange(len(gains)), strongest]
        delays = np.round(delays - timing[:, None, None, None], 6)
        delays += _HALF_SINC - np.floor(delays.min())
        if (count := delays.max() + _HALF_SINC + 1) * gains[..., 0].size > MAX_ARRAY_VALUES:
            raise InputError(
                f"the paths of {self.name} span {count:.3g} samples, and so have more than the "
                f"limit of {MAX_ARRAY_VALUES:,} values in all; lower the sample rate"
            )
        taps = np.zeros((*gains.shape[:-1], int(count)), complex)
        pairs = np.indices(gains.shape, sparse=True)[:-1]
        for offset in range(1 - _HALF_SINC, 1 + _HALF_SINC):
            away = offset - delays % 1
            window = i0(_KAISER * np.sqrt(1 - (away / _HALF_SINC) ** 2)) / i0(_KAISER)
            np.add.at(taps, (*pairs, delays.astype(int) + offset), gains * np.sinc(away) * window)
        return taps


def profile(taps: Complexes) -> Reals:
    """The mean power at each delay."""
    return np.mean(np.abs(taps) ** 2, axis=tuple(range(taps.ndim - 1)))


def strong_taps(taps: Complexes) -> Reals:
    powers = profile(taps)
    return np.flatnonzero(powers >= _STRONG * powers.max())


def as_rays(taps: Complexes, tap_rate_hz: float, first: int = 0) -> Rays:
    """One step's power at each delay, for a summary."""
    nowhere = np.broadcast_to(0.0, (taps.shape[-1], 3))
    delays = (first + np.arange(taps.shape[-1])) / tap_rate_hz
    rays = Rays(np.sqrt(profile(taps)) + 0j, delays, nowhere, nowhere)
    return rays[rays.powers > 0]


def modes(taps: Complexes, most: int, normalise: bool) -> tuple[list[Step], float]:
    """Each tap's matrix as a sum of paths, by its SVD; and the largest share of power left out.

    `normalise` gives the first step with any power a mean of 1 between two elements.
    """
    nr, nt = taps.shape[1:3]
    totals = np.mean(np.sum(np.abs(taps) ** 2, axis=-1), axis=(1, 2))
    level = np.sqrt(next((total for total in totals if total and normalise), 1.0))
    start = max(int(strong_taps(taps)[0]) - LEAD_TAPS, 0)
    steps, lost, before = [], 0.0, None
    for each, total in zip(taps[..., start : start + MAX_DELAY_SAMPLES], totals, strict=True):
        # A sounder's phase wanders between steps, and the gain would dip as one fades into the next.
        before = each = (
            each if before is None else each * np.exp(-1j * np.angle(np.vdot(before, each)))
        )
        left, values, right = np.linalg.svd(np.moveaxis(each, -1, 0), full_matrices=False)
        gains = values.ravel() / np.sqrt(nr * nt)
        rising = np.argsort(gains)
        kept = np.sort(rising[np.cumsum(gains[rising] ** 2) > _NEGLIGIBLE * total][-most:])
        delay, mode = np.divmod(kept, values.shape[1])
        vectors = right[delay, mode] * np.sqrt(nt), left[delay, :, mode] * np.sqrt(nr)
        nowhere = np.zeros((len(kept), 3))
        steps.append(
            Step(gains[kept] / level + 0j, delay + 0.0, nowhere, nowhere, responses=vectors)
        )
        lost = max(lost, 1 - np.sum(gains[kept] ** 2) / total if total else 0)
    earliest = min((step.delays.min() for step in steps if len(step.delays)), default=0)
    return [replace(step, delays=step.delays - earliest) for step in steps], float(lost)
