"""The pairwise error probability E[Q(√(d² γ Γ / 2))], with less variance than plain sampling.

Each function takes `snr`, which is d² γ / 4, and gives one value for each channel.
"""

import numpy as np
from scipy import special

from ..blocks import MODULATIONS
from ..common.shapes import Reals

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)


def pair_snr(snr_db: float, modulation: str) -> float:
    """d² γ / 4, for the nearest two points of the constellation."""
    bits = MODULATIONS[modulation]
    return 10 ** (snr_db / 10) * (1 if bits == 1 else 1.5 / (2**bits - 1))


def plain(gains: Reals, snr: float) -> Reals:
    return special.erfc(np.sqrt(snr * gains)) / 2


def over_rayleigh_taps(variances: Reals, snr: float) -> Reals:
    """Fixed weights leave independent Rayleigh taps [..., k]. Craig's integral averages them."""
    sines = np.sin(np.pi / 4 * (_NODES + 1)) ** 2
    return np.tensordot(_WEIGHTS / 4, [taps_bound(variances, snr / sine) for sine in sines], 1)


def taps_bound(variances: Reals, snr: float) -> Reals:
    """The paper's closed form, with the array gain and the paths' powers left in."""
    with np.errstate(over="ignore"):
        return 1 / np.prod(1 + snr * variances, axis=-1)


def over_radius(unit_gains: Reals, paths: int, snr: float) -> Reals:
    """For weights that follow the fading z, but not its size.

    Then Γ = unit_gain ‖z‖², where ‖z‖² is Gamma(L) whatever the direction of z. The mean over
    it is the error rate of L-fold combining.
    """
    branch = snr * unit_gains
    # (1 - √(b / (1 + b))) / 2, in a form that keeps its digits at a high SNR.
    return special.betainc(paths, paths, 0.5 / (1 + branch + np.sqrt(branch * (1 + branch))))


def radius_bound(unit_gains: Reals, paths: int, snr: float) -> Reals:
    return (1 + snr * unit_gains) ** -float(paths)
