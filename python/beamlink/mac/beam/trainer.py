"""Runs trainings on the air, and tells what each cost."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...beams import Beams, MethodOptions, find_method
from ...shapes import Reals
from ...training import Measurement, Sounding, Stations, Trained, refine, train
from ...training.quality import LEAST_DB, MOST_DB, equalised_db, without_noise
from ..air import Air
from ..genie import Genie
from ..messages import Waiting
from ..settings import FrameSettings
from ..sync.calibrator import Calibrator
from ..sync.settings import Radios
from ..sync.synchroniser import Synchroniser
from .measured_paths import MeasuredPaths
from .sounder import Sounder


class Levels(NamedTuple):
    """Of each pair of beams that was measured."""

    sinr_db: Reals
    snr_db: Reals  # of all its taps, as if none did harm


class Trainer:
    def __init__(
        self,
        air: Air,
        stations: Stations,
        frame: FrameSettings,
        genie: Genie | None,
        radios: Radios | None,
    ) -> None:
        self.air, self._frame, self._sounder = air, frame, Sounder(air)
        self.stations = replace(stations, own_clocks=bool(radios))
        self.sync = radios and Synchroniser(self._sounder, stations, radios)
        self._calibrator = radios and Calibrator(self._sounder, stations, radios)
        self._genie = genie if genie and genie.beams else None
        self._told = (air.time, air.slots, air.samples, air.feedback_bytes)
        self.heard: deque[bool] = deque(maxlen=4)  # whether the last trainings heard a path

    @property
    def has_genie(self) -> bool:
        return self._genie is not None

    def use(self, options: MethodOptions) -> None:
        self.stations = replace(self.stations, options=options)

    def train(self, trouble: bool, repeats: int = 1) -> Waiting[Trained]:
        """From scratch. `trouble` says that the link was lost."""
        air, stations, genie = self.air, self.stations, self._genie
        if self.sync and self._calibrator:
            yield from self.sync.prepare_training()
            yield from self._calibrator.prepare_training(trouble)
        self._begin()
        paths = MeasuredPaths()
        if genie and len(
            (truth := genie.paths_at(air.next_start(self._frame.frame_samples))).delays
        ):
            options = stations.options.designed_for(genie.noise)
            trained = Trained(find_method(options.name).solve(truth, options, stations.rng), True)
        else:
            repeats = max(stations.options.repeats, repeats)
            trained = yield from self._sounder.run(train(stations), repeats, paths.add)
        self.heard.append(trained.heard)
        air.feedback_bytes += trained.feedback_bytes
        self._tell(
            "trained",
            heard=trained.heard,
            tx_weights=trained.beams.tx,
            rx_weights=trained.beams.rx,
            **paths.fields(),
        )
        return trained

    def refine(self, present: Beams, repeats: int) -> Waiting[Beams]:
        """Its cost is told by the track() that it runs in."""
        stations = self.stations
        steps = refine(stations, present)
        refined = yield from self._sounder.run(steps, max(stations.options.repeats, repeats))
        self.air.feedback_bytes += refined.feedback_bytes
        return refined.beams

    def measure(self, pairs: Sequence[Beams]) -> Waiting[Levels]:
        """One slot for each pair. B tells A which is best, in a byte."""
        air, genie = self.air, self._genie
        tx, rx = (np.array(end) for end in zip(*pairs, strict=True))
        if genie:
            truth = genie.paths_at(air.next_start(self._frame.frame_samples))
            measured = Measurement(truth.taps(tx, rx), 0, genie.noise)
        else:
            air.feedback_bytes += len(pairs) > 1
            measured = yield from self._sounder.measure(Sounding("rx", tx, rx), 1)
        taps, noise = without_noise(measured.taps, measured.error), max(measured.noise, 1e-30)
        snr_db = 10 * np.log10(np.maximum(np.sum(np.abs(taps) ** 2, axis=1) / noise, 1e-3))
        if self.sync:
            # A path that lies between two taps now will not when it carries frames.
            return Levels(np.clip(snr_db, LEAST_DB, MOST_DB), snr_db)
        return Levels(equalised_db(taps, noise, self._frame.block, self._frame.pad), snr_db)

    def track(self, action: str, steps: Waiting[dict[str, Any]]) -> Waiting[None]:
        """Runs a step of tracking, and tells its cost along with what it returns."""
        self._begin()
        self._tell("tracked", action=action, **(yield from steps))

    def _begin(self) -> None:
        self._told = (self.air.time, self.air.slots, self.air.samples, self.air.feedback_bytes)

    def _tell(self, kind: str, **fields: Any) -> None:
        air, (time, slots, samples, fed_back) = self.air, self._told
        costs = {"slots": air.slots - slots, "samples": air.samples - samples}
        costs["feedback_bytes"] = air.feedback_bytes - fed_back
        air.ports.event(kind, time=time, **costs, **fields)
