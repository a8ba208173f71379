"""Runs a training function, which is written from station B's point of view, as two halves.

Before each step B feeds back the weights that A is to transmit with, and at the end those that A
is to keep. Rows of A's codebook cross as their numbers.
"""

import numpy as np

from ..beams import Beams, tracks
from ..beams.probing import Ends, Probed, TrainingFunction, formed_rows
from ..beams.sector_sweep import codebook
from ..common.errors import RunError
from ..common.shapes import Complexes
from .backups import MAX_BACKUPS
from .halves import Expect, Found, Half, Probe, Tell
from .sounding import BYTES_FOR_A_WEIGHT, StationName, Stations, detected_or_strongest

MAX_STEPS = 10_000
# So that a message's counts are exact in its 16-bit floats.
MAX_ROWS = 2048


def led_by_b(stations: Stations, station: StationName, function: TrainingFunction) -> Half[Found]:
    return _follow(stations) if station == "a" else _lead(stations, function)


def _lead(stations: Stations, function: TrainingFunction) -> Half[Found]:
    ends = Ends(stations.tx_array, stations.rx_array, stations.rng, stations.options)
    search, sectors = function(ends), ends.sectors()
    probed: Probed | None = None
    is_found, fed_back = False, 0
    for _ in range(MAX_STEPS):
        try:
            rows = formed_rows(ends, search.send(probed) if probed else next(search))
        except StopIteration as finished:
            kept = 1 + MAX_BACKUPS * tracks(stations.options)
            tx, rx = (rows[:kept] for rows in formed_rows(ends, finished.value))
            fed_back += yield from _tell(tx, sectors.tx, is_last=True)
            return Found(np.array(rx), is_found or probed is None, fed_back)
        parts = []
        for first in range(0, len(rows.tx), MAX_ROWS):
            tx, rx = (each[first : first + MAX_ROWS] for each in rows)
            rewrites = sum(len(_unstored(*pair)) for pair in zip((tx, rx), sectors, strict=True))
            fed_back += yield from _tell(tx, sectors.tx, rewrites=rewrites)
            parts += yield [Probe("b", rx, swept=_swept(Beams(tx, rx), sectors))]
        taps, error = np.concatenate([part.taps for part in parts]), parts[0].error
        powers = np.abs(taps) ** 2
        counted, stands_out = detected_or_strongest(powers.sum(axis=0), len(powers), error)
        probed = Probed(*rows, taps, error, parts[0].noise, powers @ counted, stands_out)
        is_found |= stands_out
    raise RunError(
        f"the method {stations.options.name} still probes after {MAX_STEPS:,} steps; "
        "its training must return the weights to use"
    )


def _follow(stations: Stations) -> Half[Found]:
    array, sectors = stations.tx_array, codebook(stations.tx_array, True)
    while True:
        head, body = yield Expect((3,), ...)
        is_last, count, rewrites = np.clip(head.real, 0, 2 * MAX_ROWS).astype(int).tolist()
        if not np.iscomplexobj(body):
            rows = sectors[np.clip(body.ravel(), 0, len(sectors) - 1).astype(int)]
        else:
            rows = array.constraint.nearest(
                np.resize(body, (-(-body.size // array.size), array.size))
            )
        rows = np.resize(rows, (max(count, 1), array.size))
        if is_last:
            return Found(rows, found_path=True)
        yield [Probe("b", rows, rewrites=rewrites)]


def _tell(tx: Complexes, sectors: Complexes, is_last: bool = False, rewrites: int = 0) -> Half[int]:
    """Returns the bytes that it would take unquantised. A row that is held crosses once."""
    distinct = tx[:1] if np.all(tx == tx[0]) else tx
    is_listed = not len(_unstored(distinct, sectors))
    numbers = np.argmax(np.abs(distinct @ sectors.conj().T), axis=1).astype(float)
    yield Tell([float(is_last), len(tx), rewrites], numbers if is_listed else distinct)
    return len(distinct) if is_listed else BYTES_FOR_A_WEIGHT * distinct.size


def _unstored(rows: Complexes, sectors: Complexes) -> Complexes:
    """The distinct rows that are none of the sectors."""
    rows = np.unique(rows, axis=0)
    return rows[np.max((rows @ sectors.conj().T).real, axis=1) < 1 - 1e-9]


def _swept(rows: Beams, sectors: Beams) -> tuple[StationName, Complexes] | None:
    """The station that tries all its sectors while the other holds still, which shows the paths."""
    for station, own, far, listed in (("a", *rows, sectors.tx), ("b", *rows[::-1], sectors.rx)):
        if len(own) == len(listed) and np.all(far == far[0]) and not len(_unstored(own, listed)):
            return station, own  # type: ignore[return-value]
    return None
