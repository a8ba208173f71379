"""The offsets of B's clock and carrier from A's, and their estimators.

A's radio defines the link's time: symbol t peaks at its sample 2t. Transmitters correct
nothing. Each receiver resamples and removes the CFO as the commands say.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .. import _native
from ..common.shapes import Complexes, Integers, Reals

SAMPLES_PER_SYMBOL: int = _native.samples_per_symbol

# The largest of a million noise cells is about 14 times their mean.
_DETECTION_THRESHOLD = 30
# The SFO estimate remembers about this many symbols, or this many intervals if that is longer.
_SFO_MEMORY_SYMBOLS, _INTERVALS_REMEMBERED = 2**19, 8
_MAX_SFO = 1e-3
_SAME_SHAPE = 0.85
_LARGEST_SAMPLE = 1e12


@dataclass
class Timing:
    """Where a burst lies on the radios' own clocks, for the pulse shaper and the sampler."""

    samples_per_symbol: int
    tx_pad: int | None = None
    tx_at: int | None = None
    tx_delay: float | None = None
    tx_step: float | None = None
    tx_frequency: float | None = None
    rx_at: float | None = None
    rx_step: float | None = None
    rx_frequency: float | None = None


class _SfoFilter:
    """A Kalman filter of timing and SFO, so that many short intervals count as one long baseline.

    Variances are in units of one measurement's.
    """

    def __init__(self) -> None:
        self.variance = 1e-3  # of the SFO
        self._timing_variance, self._covariance = 1.0, 0.0
        self._offset, self._until = 0.0, -1.0  # the timing less the last measurement, and its time

    def update(self, drift: float, since: float, until: float) -> float:
        """Returns the change of the SFO."""
        if since != self._until:
            self._timing_variance, self._covariance, self._offset = 1.0, 0.0, 0.0
        span, self._until = float(until - since), until
        self.variance += span / max(_SFO_MEMORY_SYMBOLS, _INTERVALS_REMEMBERED * span) ** 3
        covariance = self._covariance + span * self.variance
        timing_variance = self._timing_variance + span * (self._covariance + covariance)
        surprise, kept = drift - self._offset, 1 / (1 + timing_variance)
        self._timing_variance, self._covariance = kept * timing_variance, kept * covariance
        self.variance -= kept * covariance**2
        self._offset = -kept * surprise
        return self._covariance * surprise


@dataclass
class Clocks:
    """B's timing, SFO and CFO. The strongest path is kept on tap `lag`, after any earlier ones."""

    lag: int
    time: float = 0  # a symbol of the link's time
    arrival: float = 0.0  # and the sample of B's radio at which it arrives
    step: float = SAMPLES_PER_SYMBOL  # B's samples for each symbol, which holds the SFO
    frequency: float = 0.0  # the CFO at B, in cycles a symbol
    round_trip: float = 0.0  # in samples, as B transmits with no timing advance
    _sfo: _SfoFilter = field(default_factory=_SfoFilter)

    @property
    def knows_rate(self) -> bool:
        """Whether the SFO is known well enough for a path to stay on its tap through a burst."""
        return self._sfo.variance < 2 / (_SFO_MEMORY_SYMBOLS / 8) ** 2

    def at_b(self, time: float) -> float:
        return self.arrival + self.step * (time - self.time)

    def timing(self, forward: bool, time: int, pad: int, early: int = 0) -> Timing:
        at_a, at_b = SAMPLES_PER_SYMBOL * time, self.at_b(time)
        if forward:
            transmitted, received, step = at_a, at_b, self.step
        else:
            transmitted = round(at_b)
            received, step = (
                at_a + self.round_trip + transmitted - at_b,
                SAMPLES_PER_SYMBOL**2 / self.step,
            )
        rx_at = float(received - step * (self.lag + early))
        cfo = float(self.frequency if forward else -self.frequency) / SAMPLES_PER_SYMBOL
        return Timing(
            SAMPLES_PER_SYMBOL, pad, transmitted, rx_at=rx_at, rx_step=float(step), rx_frequency=cfo
        )

    def shift(self, time: int, symbols: float) -> None:
        """Corrects the timing, given that what was transmitted at `time` came `symbols` late."""
        self.arrival, self.time = self.at_b(time) + self.step * symbols, time

    def learn_rate(self, drift_symbols: float, since: float, until: float) -> None:
        """Updates the SFO from how far a path drifted between `since` and `until`."""
        step = self.step * (1 + self._sfo.update(drift_symbols, since, until))
        self.step = SAMPLES_PER_SYMBOL * min(
            max(step / SAMPLES_PER_SYMBOL, 1 - _MAX_SFO), 1 + _MAX_SFO
        )


def find_burst(
    received: Complexes, burst: Complexes, max_frequency: float, repeats: int = 1
) -> tuple[int, float] | None:
    """Returns a known burst's start and its CFO in cycles a symbol, or None if it is not found.

    The burst may be one sequence `repeats` times over, with any signs.
    """
    from scipy import fft

    size = fft.next_fast_len(max(len(received), 4 * len(burst)))
    # A sample that is not finite, or whose power is not, would drown all the others.
    usable = (np.abs(received.real) < _LARGEST_SAMPLE) & (np.abs(received.imag) < _LARGEST_SAMPLE)
    spectrum = fft.fft(np.where(usable, received, 0).astype(np.complex64), size)
    lags = len(received) - len(burst) + 1

    def correlate(known: Complexes, shifts: Iterable[int]) -> Iterator[Reals]:
        matched = fft.fft(known.astype(np.complex64), size).conj()
        return (np.abs(fft.ifft(np.roll(spectrum, -n) * matched)) ** 2 for n in shifts)

    def best_of(shifts: Integers) -> tuple[int, float] | None:
        rows = (powers[:lags] for powers in correlate(burst, shifts))
        peaks, starts, means = np.transpose([(p.max(), p.argmax(), p.mean()) for p in rows])
        best = int(np.argmax(peaks))
        is_there = peaks[best] > _DETECTION_THRESHOLD * means.mean()
        return (int(starts[best]), int(shifts[best]) / size) if is_there else None

    # A frequency is a shift of the spectrum. Steps of half a cycle over the burst lose under 1 dB.
    stride = size // (2 * len(burst))
    max_steps = int(max_frequency * size / stride)
    shifts = stride * np.arange(-max_steps, max_steps + 1)
    if max_steps > 4 * repeats > 4:
        # One repeat needs far fewer frequency steps, and narrows the search unless it is faint.
        length, coarse = len(burst) // repeats, shifts[::repeats]
        peaks = [
            sum(powers[i * length :][:lags] for i in range(repeats)).max()  # type: ignore[union-attr]
            for powers in correlate(burst[:length], coarse)
        ]
        near = np.abs(shifts - coarse[np.argmax(peaks)]) <= 2 * stride * repeats
        if found := best_of(shifts[near]):
            return found
    return best_of(shifts)


def shift_between(before: Complexes, now: Complexes) -> float | None:
    """Returns how many taps `now` lags `before`, or None if the responses differ in shape."""
    matches = np.correlate(now, before, "full")
    place = _native.peak_near(matches, int(np.argmax(np.abs(matches))))
    match = abs(np.sinc(place - np.arange(len(matches))) @ matches)
    alike = match > _SAME_SHAPE * np.linalg.norm(before) * np.linalg.norm(now)
    return place - (len(before) - 1) if alike else None


def slot_phases(taps: Complexes) -> Reals:
    """Returns each slot's unwrapped phase, from taps [slots, delays] of one channel."""
    strongest = taps[np.argmax(np.sum(np.abs(taps) ** 2, axis=1))]
    shape = np.exp(-1j * np.angle(taps @ strongest.conj())) @ taps
    return np.unwrap(np.angle(taps @ shape.conj()))
