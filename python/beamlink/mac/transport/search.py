"""The beam with which a station seeks its peer, and keeps control until better ones are known."""

import numpy as np

from ...common.shapes import Complexes, unit
from ...training import Stations
from ...training.sounding import StationName
from ..beam.side import Side

# A control frame that arrives below this is luck, and the next will not.
_FAINT_DB = -9.0
# A sparse search starts at multiples of a power of two, and a prime gives each another turn.
_TURNS = 1009


class SearchBeam:
    """A search keeps to the beam that last found the peer for a while. Then it takes wide beams
    in turn, and at every third turn the `last` beam that carried control frames.

    The link's clock says whose turn it is, so that two stations that have met try the same pair.
    Every other turn nulls the strongest direction, if that is known, as it may be an interferer's.
    """

    def __init__(self, stations: Stations, station: StationName, turn_samples: int) -> None:
        self._stations, self._station, self._turn_samples = stations, station, turn_samples
        self.weights = stations.wide_beam(station, 0)
        self.last: Complexes | None = None
        self._strongest: Complexes | None = None
        self._since: int | None = None
        self._turn: int | None = None

    def keep(self, weights: Complexes, sinr_db: float) -> None:
        """The peer was received through these. A faint contact does not hold the search on them."""
        self.weights = weights
        if sinr_db > _FAINT_DB:
            self._since = self._turn = None

    def note_covariance(self, side: Side, covariance: Complexes | None) -> None:
        if covariance is not None and covariance.any():
            self._strongest = np.linalg.eigh(side.as_seen(covariance))[1][:, -1]

    def search(self, time: int) -> Complexes:
        self._since = time if self._since is None else self._since
        turn = time // self._turn_samples % _TURNS
        if time - self._since >= self._turn_samples and turn != self._turn:
            self._turn, self.weights = turn, self._stations.wide_beam(self._station, turn)
            if self.last is not None and turn % 3 == 0:
                self.weights = self.last
            if self._strongest is not None and turn % 2 and len(self.weights) > 1:
                toward = self._strongest * np.vdot(self._strongest, self.weights)
                self.weights = unit(self.weights - toward)
        return self.weights
