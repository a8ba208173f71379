"""A training that halves the width of both beams at each step, on two line arrays.

scripts/run link --tx 16 --rx 16 --method examples/hierarchical_search.py:search
"""

import numpy as np


def beam(elements, centre, width):
    """A beam that covers the sines of angle from centre - width / 2 to centre + width / 2.

    A chirp across the array widens it with all elements on, as phase shifters need.
    """
    n = np.arange(elements) - (elements - 1) / 2
    spread = max(width - 2 / elements, 0)
    return np.exp(1j * np.pi * (centre * n + spread * n**2 / (2 * elements)))


def search(ends):
    """Probes two halves at each end, keeps the best of the four pairs, and goes on."""
    sizes = ends.tx_array.size, ends.rx_array.size
    centres, width = np.zeros(2), 2.0
    while width > 1 / max(sizes):
        width /= 2
        tries = centres + width / 2 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        tx = [beam(sizes[0], centre, width) for centre in tries[:, 0]]
        rx = [beam(sizes[1], centre, width) for centre in tries[:, 1]]
        probed = yield tx, rx
        centres = tries[probed.best]
    return probed.tx[probed.best], probed.rx[probed.best]
