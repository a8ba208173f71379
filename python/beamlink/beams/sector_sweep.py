"""The sector sweep of IEEE 802.11ad: the best of a fixed codebook at each end.

The transmitter tries each sector while the receiver holds a wide beam, and then the
receiver tries each of its own. With `pairs`, every pair of sectors is tried.
"""

import numpy as np

from ..arrays import Array
from ..channels import Paths
from ..common.shapes import Complexes
from .constrained import collected
from .method import Beams, MethodOptions
from .mpg import segment_beams


def codebook(array: Array, transmits: bool) -> Complexes:
    """Formable weights [sectors, n]: the stored beams, or else those of MPG's segments."""
    if array.codebook:
        return array.codebook.stored
    return array.constraint.nearest(segment_beams(array, transmits))


def sector_sweep(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    tx, rx = codebook(paths.tx_array, True), codebook(paths.rx_array, False)
    rx_beams = rx if options.pairs else [paths.rx_array.wide_beam(0, rng)]
    powers = np.max([collected(paths.at_tx(w)[..., None, :, :], tx) for w in rx_beams], axis=0)
    best_tx = tx[np.argmax(powers, axis=-1)]
    return Beams(
        best_tx, rx[np.argmax(collected(paths.at_rx(best_tx)[..., None, :, :], rx), axis=-1)]
    )
