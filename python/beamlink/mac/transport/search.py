"""The beam with which a station searches for its peer, and carries control until it has trained."""

import numpy as np

from ...common.shapes import Complexes, unit
from ...training import Stations
from ...training.sounding import StationName
from ..beam.side import Side

# A control frame that decodes below this SINR was lucky, and the next will probably fail.
_FAINT_DB = -9.0
# A sparse search starts at multiples of a power of two, so a prime modulus gives each start a
# different turn.
_TURNS = 1009


class SearchBeam:
    """Chooses the beam for each turn of a search.

    A search first stays on the beam that last found the peer. Then it cycles through wide beams,
    and at every third turn tries the `last` beam that carried control frames. The turn comes from
    the link's clock, so two stations that have met try the same pair. Every other turn nulls the
    strongest direction, if that is known, as it may be an interferer's.
    """

    def __init__(self, stations: Stations, station: StationName, turn_samples: int) -> None:
        self._stations, self._station, self._turn_samples = stations, station, turn_samples
        self.weights = stations.wide_beam(station, 0)
        self.last: Complexes | None = None
        self._strongest: Complexes | None = None
        self._since: int | None = None
        self._turn: int | None = None

    def keep(self, weights: Complexes, sinr_db: float) -> None:
        """Keeps the weights that received the peer.

        After a faint contact, the search still moves on.
        """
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
