"""The steps of a training. A step is the slots of one period, in either direction or both."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...common.shapes import Complexes
from ...phy.slots import References, Slots, taps_found
from ...training import Measurement
from ...training.halves import Probe
from ...training.sounding import STATION_NAMES, StationName
from ..messages import Direction
from ..setup import Setup
from .side import Side

MAX_SLOTS = 32768
_MAX_TAPS = 2**22  # in one report
# The tries of a step are limited, as fading can make its reference slots uneven every time. A USRP
# gets more tries, as its lost samples are transient.
_TRIES, _TRIES_ON_DEVICES = 3, 10
RECEIVERS: dict[Direction, StationName] = {"forward": "b", "reverse": "a"}


class Step:
    """One step of a training. `rows` has this station's weights for each direction's slots.

    On radios with independent clocks, reference slots on the control beam are placed between the
    others. A step is repeated if some of its references are not found.
    """

    def __init__(
        self, rows: dict[Direction, Complexes], station: StationName, setup: Setup
    ) -> None:
        self._rows, self._setup = {way: own for way, own in rows.items() if len(own)}, setup
        self._references = {
            way: References(len(own))
            for way, own in self._rows.items()
            if setup.stations.own_clocks
        }
        self._incoming: Direction = "forward" if station == "b" else "reverse"
        self.number = self._tries = 0
        self.slots: Slots | None = None  # what this station received
        self.is_transmitted = set(self._rows) <= {self._incoming}

    @property
    def is_done(self) -> bool:
        return self.is_transmitted and (self.slots is not None or self._incoming not in self._rows)

    @property
    def counts(self) -> dict[Direction, int]:
        """The number of slots in each direction that has any."""
        plain = {way: len(own) for way, own in self._rows.items()}
        return plain | {way: references.total for way, references in self._references.items()}

    def rows(self, direction: Direction, known: Complexes) -> Complexes:
        references = self._references.get(direction)
        return (
            references.insert(self._rows[direction], known) if references else self._rows[direction]
        )

    def take(self, slots: Slots) -> None:
        if not (references := self._references.get(self._incoming)):
            self.slots = slots
            return
        taps, noise = slots[references.places].one_stream()
        found, on_devices = taps_found(taps, np.nan_to_num(noise)), self._setup.on_devices
        powers = np.abs(taps) ** 2 @ found
        self._tries += 1
        # A device that lost part of the burst leaves a reference slot with no signal.
        is_whole = powers.min() > (0.25 if on_devices else 0.02) * powers.max()
        # An RX overflow between two references leaves a slot with no noise.
        is_whole &= not on_devices or slots.noise.min() > 0
        if is_whole or self._tries >= (_TRIES_ON_DEVICES if on_devices else _TRIES):
            self.slots = references.remove(slots, taps * found)


def steps_for(
    probes: Sequence[Probe], repeats: int, station: StationName, setup: Setup
) -> Iterator[Step]:
    """Splits probes into steps. One is usual, but a receiver's report holds only so many slots."""
    chains = max(setup.stations.array(at).rf_chains for at in STATION_NAMES)
    size = min(_MAX_TAPS // (chains * max(setup.frame.format.guard + 1, chains)), MAX_SLOTS)
    rows = {}
    for direction, receiver in RECEIVERS.items():
        if own := [p.weights[:: p.per_slot] for p in probes if p.receiver == receiver]:
            rows[direction] = np.concatenate(own).repeat(repeats, 0)
    for first in range(0, max(map(len, rows.values())), size):
        yield Step({way: own[first : first + size] for way, own in rows.items()}, station, setup)


def measurements(
    probes: Sequence[Probe], repeats: int, side: Side, steps: Sequence[Step]
) -> list[Measurement | None]:
    """Returns a measurement for each probe that this station received, and None for the others."""
    parts = [step.slots for step in steps if step.slots is not None]
    slots, first = Slots.joined(parts) if parts else None, 0
    measured: list[Measurement | None] = []
    for probe in probes:
        if slots is None or probe.receiver != side.station:
            measured.append(None)
            continue
        last = first + repeats * len(probe.weights[:: probe.per_slot])
        measured.append(slots[first:last].measurement(side.digital_rows(probe.weights), repeats))
        first = last
    return measured
