"""Takes narrow interferers out of a spread signal, which loses little with a few frequencies."""

import numpy as np

from ..common.shapes import Complexes

# No bin of noise or of a spread frame has this many times the mean power, even behind echoes.
_TONE_OVER_MEAN = 80
# A tone leaks into its neighbours, so all bins with this many times the median power go with it.
_LEAK_OVER_MEDIAN = 12


def without_tones(samples: Complexes) -> Complexes:
    """The samples themselves if they have no tone, and otherwise with its frequencies notched."""
    from scipy import fft

    spectrum = fft.fft(samples, fft.next_fast_len(len(samples)))
    powers = np.abs(spectrum).astype(float) ** 2
    if not powers.max() > _TONE_OVER_MEAN * powers.mean():
        return samples
    spectrum[powers > _LEAK_OVER_MEDIAN * np.median(powers)] = 0
    return fft.ifft(spectrum)[: len(samples)]
