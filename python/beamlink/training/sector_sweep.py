"""The sector sweep over the air. B hears it all, and tells A which sector was best."""

import numpy as np

from ..beams import Beams, tracks
from ..beams.sector_sweep import codebook
from ..shapes import Complexes, Flags, Reals
from .backups import backups_of_paths
from .halves import Expect, Found, Half, Probe, Tell, weights_for_a, weights_from_b
from .sounding import End, Stations, detected_or_strongest


def train_sector_sweep(
    stations: Stations, end: End, present: Complexes | None = None
) -> Half[Found]:
    """With `present` weights, B receives A's sweep through those and not through a wide beam."""
    tx, rx = codebook(stations.tx_array, True), codebook(stations.rx_array, False)
    in_pairs = stations.options.pairs and present is None
    if in_pairs:
        tx, rx = np.tile(tx, (len(rx), 1)), np.repeat(rx, len(tx), axis=0)
    if end == "tx":
        yield [Probe("rx", tx)]
        if not in_pairs:
            [sector] = yield Expect(())
            yield [Probe("rx", np.tile(tx[int(sector.real)], (len(rx), 1)))]
        if in_pairs or tracks(stations.options):
            return Found((yield from weights_from_b(stations)), heard=True)
        return Found(tx[[int(sector.real)]], heard=True)

    if in_pairs:
        at_tx, found, heard = yield from _powers(rx)
        at_rx, found_at_tx = at_tx, found
    else:
        listener = stations.wide_beam("rx", 0) if present is None else present
        at_tx, found_at_tx, _ = yield from _powers(np.tile(listener, (len(tx), 1)), ("tx", tx))
        yield Tell(float(np.argmax(at_tx @ found_at_tx)))
        at_rx, found, heard = yield from _powers(rx, ("rx", rx))
    beams = Beams(tx[np.argmax(at_tx @ found_at_tx)], rx[np.argmax(at_rx @ found)])
    if not (in_pairs or tracks(stations.options)):
        return Found(beams.rx[None], heard, 1)
    at_tx, at_rx = at_tx[:, found & found_at_tx], at_rx[:, found & found_at_tx]
    backups = backups_of_paths(
        stations, tx[at_tx.argmax(axis=0)], rx[at_rx.argmax(axis=0)], at_tx.max(axis=0)
    )
    return (yield from weights_for_a([beams, *backups], heard, 1))


def _powers(
    rx: Complexes, swept: tuple[End, Complexes] | None = None
) -> Half[tuple[Reals, Flags, bool]]:
    """Of each slot and tap; the taps to count; and whether any of them stood out."""
    [measured] = yield [Probe("rx", rx, swept=swept)]
    powers = np.abs(measured.taps) ** 2
    return powers, *detected_or_strongest(powers.sum(axis=0), len(powers), measured.error)
