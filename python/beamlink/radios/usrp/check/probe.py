"""The radio check's test signal, and the SNR, CFO and phases measured from it.

Each element transmits two tones, as far above the carrier as below. The middle of each pair
gives the CFO, and the product of a pair has a phase that no error of timing changes.
"""

from dataclasses import dataclass

import numpy as np

from ....common.shapes import Complexes, Reals

_WINDOW_S = 0.02
_MIN_SAMPLES, _MAX_SAMPLES = 4096, 65536
_DETECTED = 10 ** (12 / 10)  # a tone over the noise in its bin


@dataclass(frozen=True, eq=False)
class Paths:
    """Measurements of each path, in arrays of [receiving element, transmitting element]."""

    cfo_hz: float
    snr_db: Reals  # per symbol, with the array's whole power on that element; -inf if not found
    products: Complexes  # their phases are twice the paths'
    errors_deg: Reals  # the standard deviation that noise gives a path's phase


class Probe:
    """`symbol_amplitude` is the pulse shaper's gain, so that the probe has the link's power."""

    def __init__(self, elements: int, rate_hz: float, symbol_amplitude: float) -> None:
        wanted = 2 ** int(np.ceil(np.log2(_WINDOW_S * rate_hz)))
        self.samples = int(np.clip(wanted, _MIN_SAMPLES, _MAX_SAMPLES))
        self._rate_hz, self._amplitude = rate_hz, symbol_amplitude / (4 * elements) ** 0.5
        self._bins = np.arange(1, elements + 1) * (self.samples // 5 // elements)

    def burst(self, margin: int) -> Complexes:
        """[element, time], with `margin` samples more at each end."""
        cycles = np.outer(self._bins, np.arange(self.samples + 2 * margin)) / self.samples
        return (2 * self._amplitude * np.cos(2 * np.pi * cycles)).astype(np.complex64)

    def paths_in(self, received: Complexes) -> Paths:
        n, window = self.samples, np.hanning(self.samples)
        power = np.sum(np.abs(np.fft.fft(received * window)) ** 2, axis=0)
        score = sum(np.sqrt(np.roll(power, b) * np.roll(power, -b)) for b in self._bins)
        best = int(np.argmax(score))
        low, top, high = np.log(np.take(score, best + np.arange(-1, 2), mode="wrap") + 1e-30)
        cycles = (best + (high - low) / max(4 * top - 2 * low - 2 * high, 1e-9)) / n
        cycles -= round(cycles)
        spectra = np.fft.fft(received * window * np.exp(-2j * np.pi * cycles * np.arange(n)))
        # Within the link's band. The median of an exponential is ln 2 of its mean.
        in_band = np.abs(np.roll(spectra, n // 4, axis=1)[:, : n // 2]) ** 2
        noise = np.maximum(np.median(in_band, axis=1, keepdims=True) / np.log(2), 1e-20)
        upper, lower = spectra[:, self._bins], spectra[:, -self._bins]
        ratio = (np.abs(upper) ** 2 + np.abs(lower) ** 2) / 2 / noise
        snr = ratio * np.sum(window**2) / np.sum(window) ** 2 * 4 * len(self._bins)
        snr_db = np.where(ratio > _DETECTED, 10 * np.log10(snr + 1e-30), -np.inf)
        variances = noise / 2 * sum(1 / (np.abs(tone) ** 2 + 1e-30) for tone in (upper, lower))
        return Paths(cycles * self._rate_hz, snr_db, upper * lower, np.degrees(variances**0.5) / 2)
