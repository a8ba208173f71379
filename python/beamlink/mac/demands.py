"""The data that waits for the air, and how a period's room is shared between it."""

from collections.abc import Sequence
from typing import NamedTuple

from .messages import Direction
from .streams.rank import Offer

MAX_GRANT_SAMPLES = 2**25


class Demand(NamedTuple):
    """The data that waits in one direction, beyond that which has a grant already."""

    peer: int
    direction: Direction
    frames: int
    frame_length: int
    is_open_ended: bool = False  # more may come at any time, so it keeps a standing grant
    may_retransmit: bool = False  # so room that is free anyway may be of use to it
    offer: Offer | None = None  # if it goes as streams
    group: tuple[int, ...] = ()  # the peers that are in that burst

    @property
    def air_length(self) -> int:
        """The samples of a burst for each frame that it carries."""
        return self.offer.frame_length if self.offer else self.frame_length

    @property
    def share_length(self) -> int:
        """Its own part of those, as a group pools its users' shares."""
        return -(-self.air_length // max(len(self.group), 1))

    def with_offer(self, offer: Offer | None, group: tuple[int, ...]) -> "Demand":
        """A few frames are not worth a training field."""
        is_worth_it = offer and self.frames * offer.frame_length >= offer.min_samples
        return self._replace(offer=offer, group=group) if is_worth_it else self


def share_out(
    demands: Sequence[Demand], room: int, min_room: int, is_forced: bool, fair: Sequence[int] = ()
) -> list[int]:
    """The samples for each demand: equal shares of `room`, and what another leaves.

    Room up to `min_room` passes anyway, and goes to those who may need it. If it `is_forced`, each
    that waits gets one frame at the least. `fair` has other shares than equal ones.
    """
    wants = [demand.frames * demand.share_length for demand in demands]
    for place, share in enumerate(fair):
        wants[place] = min(wants[place], max(share, demands[place].share_length * is_forced))
    shares, left = [0] * len(demands), room
    for done, place in enumerate(sorted(range(len(demands)), key=wants.__getitem__)):
        length = demands[place].share_length
        share = min(wants[place], max(left // (len(demands) - done), length * is_forced))
        # A part of a frame is left in, as periods of one length are easy for station B to guess.
        shares[place] = share - share % length if share % length > room // 8 else share
        left -= shares[place]
    takers = [n for n, d in enumerate(demands) if d.is_open_ended or d.may_retransmit]
    free = max(min_room - sum(shares), 0)
    for place in takers:
        shares[place] += free // len(takers)
    return [min(share, MAX_GRANT_SAMPLES) for share in shares]
