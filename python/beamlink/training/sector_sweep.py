"""The sector sweep over the air, as a training function like those that users write."""

from functools import partial

import numpy as np

from ..beams.probing import Ends, Probed, Search
from ..common.shapes import Complexes, Flags
from .backups import backups_of_paths
from .halves import Found, Half
from .led_by_b import led_by_b
from .sounding import StationName, Stations, detected_or_strongest


def train_sector_sweep(
    stations: Stations, station: StationName, present: Complexes | None = None
) -> Half[Found]:
    """With `present` weights, B receives A's sweep through those and not through a wide beam."""
    return led_by_b(stations, station, partial(_sweep, present=present))


def _sweep(ends: Ends, present: Complexes | None) -> Search:
    tx, rx = ends.sectors()
    if ends.options.pairs and present is None:
        at_tx = at_rx = yield np.tile(tx, (len(rx), 1)), np.repeat(rx, len(tx), axis=0)
    else:
        at_tx = yield tx, ends.rx_array.wide_beam(0, ends.rng) if present is None else present
        at_rx = yield tx[at_tx.best], rx
    # A tap that both sweeps found is taken for a path, which gives a backup.
    paths = _found(at_tx) & _found(at_rx)
    tx_powers, rx_powers = (np.abs(each.taps[:, paths]) ** 2 for each in (at_tx, at_rx))
    backups = backups_of_paths(
        ends,
        at_tx.tx[tx_powers.argmax(axis=0)],
        at_rx.rx[rx_powers.argmax(axis=0)],
        tx_powers.max(axis=0),
    )
    return tuple(zip((at_tx.tx[at_tx.best], at_rx.rx[at_rx.best]), *backups, strict=True))  # type: ignore[return-value]


def _found(probed: Probed) -> Flags:
    energies = np.sum(np.abs(probed.taps) ** 2, axis=0)
    return detected_or_strongest(energies, len(probed.taps), probed.error)[0]
