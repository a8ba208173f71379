"""The sector sweep over the air. B hears it all, and tells A which sector was best."""

import numpy as np

from ..beams import Beams
from ..beams.sector_sweep import codebook
from ..shapes import Complexes, Flags, Reals
from .backups import backups_of_paths
from .sounding import Sounding, Stations, Steps, Trained, Training, detected_or_strongest


def train_sector_sweep(stations: Stations, present: Beams | None = None) -> Training:
    """With `present` beams, B listens to A's sweep through its own and not through a wide one."""
    tx, rx = codebook(stations.tx_array, True), codebook(stations.rx_array, False)
    if stations.options.pairs and present is None:
        tx, rx = np.tile(tx, (len(rx), 1)), np.repeat(rx, len(tx), axis=0)
        at_tx, found, heard = yield from _powers(tx, rx)
        at_rx, found_at_tx = at_tx, found
    else:
        listener = stations.wide_beam("rx", 0) if present is None else present.rx
        at_tx, found_at_tx, _ = yield from _powers(tx, np.tile(listener, (len(tx), 1)))
        best = tx[np.argmax(at_tx @ found_at_tx)]
        at_rx, found, heard = yield from _powers(np.tile(best, (len(rx), 1)), rx)
    beams = Beams(tx[np.argmax(at_tx @ found_at_tx)], rx[np.argmax(at_rx @ found)])
    at_tx, at_rx = at_tx[:, found & found_at_tx], at_rx[:, found & found_at_tx]
    spares = backups_of_paths(
        stations, tx[at_tx.argmax(axis=0)], rx[at_rx.argmax(axis=0)], at_tx.max(axis=0)
    )
    return Trained(beams, heard, 1, spares)


def _powers(tx: Complexes, rx: Complexes) -> Steps[tuple[Reals, Flags, bool]]:
    """Of each slot and tap; the taps to count; and whether any of them stood out."""
    measured = yield Sounding("rx", tx, rx)
    powers = np.abs(measured.taps) ** 2
    return powers, *detected_or_strongest(powers.sum(axis=0), len(powers), measured.error)
