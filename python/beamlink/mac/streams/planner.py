"""Schedules spatial multiplexing: which peers to sound, and which data to send as streams."""

from collections.abc import Iterator, Mapping, Sequence

from ..demands import Demand
from ..grants import MAX_STREAMS, Grant
from ..messages import Direction
from ..peer import Peer
from ..setup import Setup
from .groups import Grouping
from .sounding import ChainBeams

_DIRECTIONS: tuple[Direction, ...] = ("forward", "reverse")
# Fewer frames than this are not worth a sounding.
_MIN_FRAMES = 8
# A hybrid access point with more users than RF chains moves on to other users after this many
# periods.
_PERIODS_PER_TURN = 64


class StreamPlanner:
    def __init__(self, setup: Setup) -> None:
        self._array = setup.stations.tx_array
        self._is_sdma = setup.schedule.multiple_access == "sdma"
        max_users = min(self._array.rf_chains, MAX_STREAMS)
        self._groupings = {way: Grouping(way, max_users) for way in _DIRECTIONS}
        self._pairs: dict[Peer, tuple[int, ...]] = {}  # whose beams the chains take
        self._shared: ChainBeams | None = None

    def pairs_of(self, peer: Peer) -> tuple[int, ...]:
        return self._pairs[peer]

    def sounding_grants(
        self, period: int, time: int, demands: Sequence[Demand], peers: Mapping[int, Peer]
    ) -> Iterator[Grant]:
        """Yields soundings for the peers with trained beams and enough data.

        Call it before assign().
        """
        busy = [demand for demand in demands if demand.frames >= _MIN_FRAMES]
        before, self._pairs = self._pairs, {}
        for peer in dict.fromkeys(peers[demand.peer] for demand in demands):
            assert peer.manager
            if peer.rank and (pairs := peer.manager.stream_pairs(peer.setup.max_streams)):
                self._pairs[peer] = pairs
                if before.get(peer, pairs) != pairs and not peer.setup.is_digital:
                    peer.rank.soundings.expire()
        wanting = [peer for peer in self._pairs if any(d.peer == peer.number for d in busy)]
        if self._is_sdma and not self._array.is_digital and len(wanting) > 1:
            self._share_chains(period, wanting)
        for peer in wanting:
            assert peer.rank
            has_streams = peer.setup.max_streams > 1
            both_ways = has_streams and any(d[:2] == (peer.number, "reverse") for d in busy)
            if has_streams or len(wanting) > 1:
                yield from peer.rank.sounding_grants(
                    peer.number, time, self._pairs[peer], both_ways
                )

    def assign(
        self, period: int, demands: Sequence[Demand], peers: Mapping[int, Peer]
    ) -> list[Demand]:
        """Assigns streams to each demand that gains from them, and groups users for SDMA."""
        assigned = {}
        for demand in demands:
            peer, offer = peers[demand.peer], None
            if peer.rank and peer in self._pairs:
                offer = peer.rank.best(demand.direction, demand.frame_length)
                if not peer.rank.may_announce(period, bool(offer) or self._is_sdma):
                    offer = None
            assigned[demand.peer, demand.direction] = demand.with_offer(offer, (demand.peer,))
        singles = {demand[:2]: demand for demand in demands}
        for way in _DIRECTIONS if self._is_sdma else ():
            ranks = {
                peer.number: peer.rank
                for peer in self._pairs
                if peer.rank and peer.rank.soundings and (peer.number, way) in singles
                if singles[peer.number, way].frames >= _MIN_FRAMES
                if peer.rank.soundings.newest.beams.key == (self._shared and self._shared.key)
            }
            alone = {user: assigned[user, way].air_length for user in ranks}
            for group in self._groupings[way].groups(ranks, alone):
                for user, offer in group.items():
                    assigned[user, way] = singles[user, way]._replace(offer=offer, group=(*group,))
        return list(assigned.values())

    def _share_chains(self, period: int, peers: Sequence[Peer]) -> None:
        """Points each RF chain of a hybrid array at one user."""
        turn, chains = period // _PERIODS_PER_TURN, self._array.rf_chains
        first = turn * chains % len(peers) * (len(peers) > chains)
        served = [*peers[first:], *peers[:first]][:chains]
        key = turn, *((peer.number, self._pairs[peer][0]) for peer in served)
        if not self._shared or self._shared.key != key:
            beams = [peer.pairs.of(self._pairs[peer][:1]) for peer in served]
            self._shared = ChainBeams(served[0].multiplexer.side, beams, key)
        for peer in peers:
            if peer.multiplexer.shared is not (shared := self._shared if peer in served else None):
                peer.multiplexer.shared = shared
                peer.multiplexer.soundings.expire()
