"""Station A's procedures on the air: it orders them, and tells what each cost."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ...arrays.codebook import LEAST_SPARE
from ...beams import Beams, MethodOptions, find_method
from ...training import Measurement, Stations, Trained
from ...training.digital import beams_for_digital
from ...training.few_slots import suit
from ...training.table import sounds_digitally
from ..air import Air
from ..genie import Genie
from ..messages import Pending, Ports
from ..settings import FrameSettings
from ..sync.calibrator import Calibrator
from ..sync.settings import Radios
from .measured_paths import MeasuredPaths
from .side import Levels, Order, Side


class Performer(Protocol):
    """How a procedure's slots and feedback cross: by ideal control, or over the air."""

    side: Side  # A's

    def synchronise(self) -> Pending[None]:
        """Returns once slots can be timed."""

    def perform(self, order: Order, paths: MeasuredPaths | None = None) -> Pending[Any]:
        """Returns the result of A's half. `paths` is shown the measurements."""


class Trainer:
    def __init__(
        self,
        air: Air,
        ports: Ports,
        performer: Performer,
        stations: Stations,
        frame: FrameSettings,
        genie: Genie | None,
        radios: Radios | None,
    ) -> None:
        self.air, self.stations, self._frame = air, stations, frame
        self._ports, self._performer = ports, performer
        self._calibrator = radios and Calibrator(air, ports, stations, radios, self._perform)
        self._genie = genie if genie and genie.beams else None
        self._stored: list[Beams] = []
        self._begin()
        self.heard: deque[bool] = deque(maxlen=4)  # whether the last trainings found a path

    @property
    def has_genie(self) -> bool:
        return self._genie is not None

    @property
    def takes_few_slots(self) -> bool:
        name, knows = self.stations.options.name.lower(), self._performer.side.knows_directions
        if sounds_digitally(self.stations):
            return False
        return name == "few-slots" or (name == "auto" and knows and suit(self.stations))

    def use(self, options: MethodOptions) -> None:
        self.stations = replace(self.stations, options=options)

    def note_new_gain(self) -> None:
        if self._calibrator:
            self._calibrator.note_new_gain()

    def train(self, trouble: bool, repeats: int = 1) -> Pending[Trained]:
        """From scratch. `trouble` says that the link was lost."""
        stations, genie, paths = self.stations, self._genie, MeasuredPaths()
        yield from self._performer.synchronise()
        if self._calibrator:
            yield from self._calibrator.prepare_training(trouble)
        self._begin()
        if genie and len((truth := self._truth(genie)).delays):
            options = stations.options.designed_for(genie.noise)
            if sounds_digitally(stations):
                beams = beams_for_digital(
                    stations, truth.matrices(), np.eye(stations.rx_array.size)
                )
            else:
                beams = find_method(options.name).solve(truth, options, stations.rng)
            trained = Trained(beams, True)
        else:
            trained = yield from self._perform("train", repeats, paths=paths)
        self.heard.append(trained.heard)
        self.air.feedback_bytes += trained.feedback_bytes
        self._store([trained.beams])
        weights = {"tx_weights": trained.beams.tx, "rx_weights": trained.beams.rx}
        self._tell("trained", heard=trained.heard, **weights, **paths.fields())
        return trained

    def refine(self, present: Beams, repeats: int) -> Pending[Beams]:
        """Its cost is told by the track() that it runs in."""
        refined: Trained = yield from self._perform("refine", repeats, present)
        self.air.feedback_bytes += refined.feedback_bytes
        return refined.beams

    def measure(self, pairs: Sequence[Beams]) -> Pending[Levels]:
        """One slot for each pair."""
        self._store(pairs)
        if (genie := self._genie) and self.stations.rx_array.rf_chains == 1:
            taps = self._truth(genie).taps(*(np.array(end) for end in zip(*pairs, strict=True)))
            return self._performer.side.levels(Measurement(taps, 0, genie.noise))
        # Ideal control counts the byte that would name the best.
        self.air.feedback_bytes += len(pairs) > 1 and not self.stations.over_air
        order = Order("measure", self.stations.options, 1, tuple(pairs))
        return (yield from self._performer.perform(order))

    def track(self, action: str, steps: Pending[dict[str, Any]]) -> Pending[None]:
        """Runs a step of tracking, and tells its cost along with what it returns."""
        self._begin()
        self._tell("tracked", action=action, **(yield from steps))

    def _perform(
        self, action: str, repeats: int = 1, *beams: Beams, paths: MeasuredPaths | None = None
    ) -> Pending[Any]:
        options = self.stations.options
        order = Order(action, options, max(options.repeats, repeats), beams)
        return self._performer.perform(order, paths)

    def _store(self, pairs: Sequence[Beams]) -> None:
        """A pair that is new takes an entry of each table for each direction."""
        if self.stations.rewrites_beams:
            kept = [old for old in self._stored if all(old is not pair for pair in pairs)]
            self.air.owe_rewrites(2 * (len(kept) + len(pairs) - len(self._stored)))
            self._stored = [*kept, *pairs][-LEAST_SPARE:]

    def _truth(self, genie: Genie) -> Any:
        return genie.paths_at(self.air.next_start(self._frame.frame_samples))

    def _begin(self) -> None:
        air = self.air
        self._told = (air.time, air.slots, air.feedback_bytes)

    def _tell(self, kind: str, **fields: Any) -> None:
        air, (time, slots, fed_back) = self.air, self._told
        costs = {"slots": air.slots - slots, "samples": (air.slots - slots) * air.slot_samples}
        costs["feedback_bytes"] = air.feedback_bytes - fed_back
        self._ports.event(kind, time=time, **costs, **fields)
