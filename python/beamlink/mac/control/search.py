"""The weights that a station uses for control frames, while it has the far one and while it seeks it."""

import numpy as np

from ...shapes import Complexes, unit
from ...training import Stations
from ...training.sounding import End

FAINT_DB = -9.0


class ControlBeam:
    """A search keeps to the last beam at first. Then it tries the known ones and a wide one in turn.

    The link's clock says whose turn it is, so that two stations that have met try the same pair.
    Every other turn nulls the `strongest` direction, if that is known, as it may be an interferer's.
    """

    def __init__(self, stations: Stations, end: End, dwell: int) -> None:
        self._stations, self._end, self._dwell = stations, end, dwell
        self.weights = stations.wide_beam(end, 0)
        self._since: int | None = None
        self._turn: int | None = None
        self.strongest: Complexes | None = None

    def keep(self, weights: Complexes, sinr_db: float = np.inf) -> None:
        """A faint contact will not last, so it does not hold the search on these weights."""
        self.weights = weights
        if sinr_db > FAINT_DB:
            self._since = self._turn = None

    def search(self, time: int, known: list[Complexes]) -> Complexes:
        self._since = time if self._since is None else self._since
        if time - self._since >= 2 * self._dwell and time // self._dwell != self._turn:
            self._turn = time // self._dwell
            rounds, place = divmod(self._turn, len(known) + 1)
            wide = place == len(known)
            self.weights = self._stations.wide_beam(self._end, rounds) if wide else known[place]
            if self.strongest is not None and self._turn % 2 and len(self.weights) > 1:
                self.weights = unit(
                    self.weights - self.strongest * np.vdot(self.strongest, self.weights)
                )
        return self.weights
