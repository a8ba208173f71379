"""The pairs of beams that a tracker may switch between, and what each has measured."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...beams import Beams
from ...beams.fair import fair
from ...beams.park_pan import Steering
from ...training import Stations
from ...training.backups import MOST_BACKUPS, SAME_PATH, likeness
from .side import Levels

_HISTORY = 48
_RECENT = 8
# A backup this far below the best is not worth a slot in each check.
_RANGE_DB = 25.0
# No rate gains from more than this, so past it the stronger beam is the better.
_AMPLE_DB = 32.0


@dataclass(eq=False)
class Candidate:
    beams: Beams
    history: deque[float] = field(default_factory=lambda: deque(maxlen=_HISTORY))  # of its SINR
    merit_db: float = -np.inf  # as last measured
    peak_db: float = -np.inf
    echoes_db: float = 0.0  # what its SINR lacked of its SNR

    @property
    def sinr_db(self) -> float:
        return self.history[-1]

    @property
    def usual_db(self) -> float:
        recent = list(self.history)[-_RECENT:]
        return 10 * math.log10(sum([10 ** (db / 10) for db in recent]) / len(recent))


def record(candidates: Iterable[Candidate], levels: Levels) -> None:
    for candidate, sinr_db, snr_db in zip(
        candidates, levels.sinr_db.tolist(), levels.snr_db.tolist(), strict=True
    ):
        candidate.history.append(sinr_db)
        candidate.merit_db = 0.9 * min(sinr_db, _AMPLE_DB) + 0.1 * snr_db
        candidate.peak_db = max(candidate.peak_db - 0.01, sinr_db)
        candidate.echoes_db = snr_db - sinr_db


class BeamPool:
    """One pair for each path, and under fast fading one pair that serves them all."""

    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self.paths: list[Candidate] = []
        self.wide: Candidate | None = None

    @property
    def all(self) -> list[Candidate]:
        return [*self.paths, self.wide] if self.wide else list(self.paths)

    @property
    def peak_db(self) -> float:
        return max(candidate.peak_db for candidate in self.paths)

    def admit(self, newcomer: Candidate, margin_db: float = 0.0) -> Candidate:
        """Both it and its path's present pair have just been measured. Returns the better."""
        rival = max(self.paths, key=lambda c: likeness(c.beams, newcomer.beams), default=None)
        if rival is None or likeness(rival.beams, newcomer.beams) < SAME_PATH:
            self.paths.append(newcomer)
            return newcomer
        if newcomer.merit_db + margin_db > rival.merit_db:
            rival.beams, rival.merit_db = newcomer.beams, newcomer.merit_db
            rival.history[-1] = newcomer.sinr_db
        return rival

    def thin(self, keep: Candidate) -> None:
        """The pair that was once the best stays too, as its path may be blocked for now."""
        usual_db = {candidate: candidate.usual_db for candidate in self.paths}
        ranked = sorted(self.paths, key=lambda c: (c is not keep, -usual_db[c]))
        kept, floor = [max(ranked, key=lambda c: c.peak_db)], max(usual_db.values()) - _RANGE_DB
        for candidate in ranked:
            wanted = len(kept) < MOST_BACKUPS and usual_db[candidate] > floor
            fresh = (likeness(candidate.beams, other.beams) < 0.8 for other in kept)
            if candidate is not kept[0] and (candidate is keep or (wanted and all(fresh))):
                kept.append(candidate)
        self.paths = kept

    def widen(self) -> None:
        """Makes the `fair` beams of the paths. Those of a path are its steering vectors."""
        if len(self.paths) < 2:
            return
        stations, powers = self._stations, np.array([10 ** (c.usual_db / 10) for c in self.paths])
        tx, rx = (np.array(end) for end in zip(*(c.beams for c in self.paths), strict=True))
        ends = (
            Steering(stations.tx_array, True, tx, powers),
            Steering(stations.rx_array, False, rx, powers),
        )
        beams = Beams(*(fair(end, stations.options, stations.rng) for end in ends))
        if self.wide is None:
            self.wide = Candidate(beams)
        self.wide.beams = beams
