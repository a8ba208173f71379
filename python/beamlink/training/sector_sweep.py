"""The sector sweep over the air. B hears it all, and tells A which sector was best."""

import numpy as np

from ..beams import Beams
from ..beams.sector_sweep import codebook
from ..shapes import Complexes
from .sounding import Sounding, Stations, Steps, Trained, Training, detected_or_strongest


def train_sector_sweep(stations: Stations) -> Training:
    tx, rx = codebook(stations.tx_array, True), codebook(stations.rx_array, False)
    if not stations.options.pairs:
        best, _ = yield from _best_pair(tx, stations.wide_beam("rx", 0)[None])
        tx = best.tx[None]
    best, heard = yield from _best_pair(tx, rx)
    return Trained(best, heard, feedback_bytes=1)


def _best_pair(tx: Complexes, rx: Complexes) -> Steps[tuple[Beams, bool]]:
    tx, rx = np.tile(tx, (len(rx), 1)), np.repeat(rx, len(tx), axis=0)
    measured = yield Sounding("rx", tx, rx)
    powers = np.abs(measured.taps) ** 2
    found, heard = detected_or_strongest(powers.sum(axis=0), len(powers), measured.error)
    best = np.argmax(powers @ found)
    return Beams(tx[best], rx[best]), heard
