"""`few-slots` over the air: both stations change probes in every slot, and B finds the rays.

B then tells A whether that was enough. If not, they double the slots, and in the end sweep.
"""

import numpy as np

from ..beams.few_slots import beams_for, lengths, probes, room_for_probes
from ..beams.method import few_slots_pay
from ..beams.pursuit import Pursued, pursue
from ..common.shapes import Complexes
from .backups import backups_of_paths
from .halves import Expect, Found, Half, Probe, Tell, as_b_says, weights_for_a, weights_from_b
from .ievd import refine_ievd
from .rebuild import train_rebuild
from .sounding import BYTES_FOR_A_WEIGHT, STATION_NAMES, StationName, Stations, detect


def suit(stations: Stations) -> bool:
    """Whether `auto` would use few-slots on these arrays, given that their directions are known."""
    a, b, slots = stations.tx_array, stations.rx_array, stations.options.slots
    return few_slots_pay(a.size + b.size, slots) and slots <= room_for_probes(a, b)


def pays(stations: Stations, station: StationName) -> Half[bool]:
    """Whether to use few-slots. Only A knows how both arrays were calibrated, so it tells B."""
    if not suit(stations):
        return False
    if station == "a":
        yield Tell(float(stations.knows_directions))
        return stations.knows_directions
    [told] = yield Expect(())
    return bool(told)


def train_few_slots(stations: Stations, station: StationName) -> Half[Found]:
    tries = lengths(stations.options, stations.tx_array, stations.rx_array)
    return (yield from _probe(stations, station, tries)) or (
        yield from train_rebuild(stations, station)
    )


def refine_few_slots(stations: Stations, station: StationName, present: Complexes) -> Half[Found]:
    found = yield from _probe(stations, station, [stations.options.slots])
    return found or (yield from refine_ievd(stations, station, present))


def _probe(stations: Stations, station: StationName, tries: list[int]) -> Half[Found | None]:
    """None if the channel is not sparse."""
    arrays = stations.tx_array, stations.rx_array
    a, b = map(stations.shifters, STATION_NAMES)
    tx = a.weights(probes(a.array, "a", tries[-1]), transmits=True)
    rx = b.weights(probes(b.array, "b", tries[-1]), transmits=False)
    parts: list[Complexes] = []
    for done, slots in zip([0, *tries], tries, strict=False):
        if stations.own_clocks:
            # Each burst then has a phase and a timing of its own, so none adds to another.
            done, parts = 0, []
        rows = (tx if station == "a" else rx)[done:slots]
        [measured] = yield [Probe("b", rows, rewrites=len(rows))]
        if station == "a":
            if (yield from as_b_says(station, 0)):
                return Found((yield from weights_from_b(stations)), found_path=True)
            continue
        parts.append(measured.taps)
        taps = np.concatenate(parts)
        found = pursue(*arrays, tx[:slots], rx[:slots], taps, measured.error)
        found_path = found.is_sparse or any(
            detect(np.sum(np.abs(taps) ** 2, 0), slots, measured.error)
        )
        # Where nothing stands out of the noise, a sweep would find no more.
        if (
            yield from as_b_says(
                station, found.is_sparse or (not found_path and slots == tries[-1])
            )
        ):
            return (yield from _answer(stations, found, measured.noise, found_path))
    return None


def _answer(stations: Stations, found: Pursued, noise: float, found_path: bool) -> Half[Found]:
    beams, rays = beams_for(found, stations.options.designed_for(noise)), found.rays
    backups = backups_of_paths(stations, rays.tx, rays.rx, rays.powers)
    return (
        yield from weights_for_a([beams, *backups], found_path, BYTES_FOR_A_WEIGHT * len(beams.tx))
    )
