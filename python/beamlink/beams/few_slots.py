"""Beams from a few slots of pseudo-random probes, for a channel of few rays."""

import hashlib
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..channels import Paths
from ..common.errors import InputError
from ..common.shapes import Complexes, unit
from .ievd import iterate
from .method import Beams, MethodOptions
from .pursuit import Pursued, pursue
from .rebuild import rebuild

_MAX_DOUBLINGS = 2
_STARTS = 3
_BEAMS_IN_USE = 8


@lru_cache(maxsize=8)
def probes(array: Array, station: str, slots: int) -> Complexes:
    """[slots, n] quarter turns, or signs for 1-bit shifters. More slots only add rows."""
    stream = hashlib.shake_128(f"beamlink probes {station}".encode()).digest(slots * array.size)
    quarters = np.frombuffer(stream, np.uint8) & (2 if array.constraint.phase_bits == 1 else 3)
    rows = unit(np.array([1, 1j, -1, -1j])[quarters.reshape(slots, -1)] * array.live)
    rows.flags.writeable = False
    return rows


def lengths(options: MethodOptions, tx_array: Array, rx_array: Array) -> list[int]:
    """The slots so far at each try. They double while that is cheaper than `rebuild`."""
    longer = (options.slots << n for n in range(1, _MAX_DOUBLINGS + 1))
    if options.slots > (room := room_for_probes(tx_array, rx_array)):
        raise InputError(
            f"few-slots stores its probes, so --slots {options.slots} needs --tx-spare-beams and "
            f"--rx-spare-beams of {options.slots + _BEAMS_IN_USE}; or use another --method"
        )
    most = min(2 * (tx_array.size + rx_array.size) - 1, room)
    return [options.slots, *(n for n in longer if n <= most)]


def room_for_probes(*arrays: Array) -> float:
    books = (array.codebook for array in arrays)
    return min((book.spare - _BEAMS_IN_USE for book in books if book), default=np.inf)


def beams_for(found: Pursued, options: MethodOptions) -> Beams:
    """IEVD on the rays that were found, from each of the strongest."""
    tries = [iterate(found.paths, options, start) for start in found.rays.rx[:_STARTS]]
    return max(tries, key=lambda attempt: float(attempt[1]))[0]


def few_slots(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    """On a known channel: what the training would find, if its slots had no noise."""
    found = [_of_one(paths[index], options, rng) for index in np.ndindex(paths.batch)]
    return Beams(*(np.reshape(end, (*paths.batch, -1)) for end in zip(*found, strict=True)))


def _of_one(paths: Paths, options: MethodOptions, rng: np.random.Generator) -> Beams:
    arrays = paths.tx_array, paths.rx_array
    for slots in lengths(options, *arrays):
        tx, rx = probes(arrays[0], "a", slots), probes(arrays[1], "b", slots)
        if (found := pursue(*arrays, tx, rx, paths.taps(tx, rx), 0.0)).is_sparse:
            return beams_for(found, options)
    return rebuild(paths, options, rng)
