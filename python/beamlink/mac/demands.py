"""The data that waits for air time, and how a period's samples are shared out."""

from collections.abc import Sequence
from typing import NamedTuple

from .messages import Direction
from .streams.rank import Offer

MAX_GRANT_SAMPLES = 2**25


class Demand(NamedTuple):
    """The data that waits in one direction, and has no grant yet."""

    peer: int
    direction: Direction
    frames: int
    frame_length: int
    is_open_ended: bool = False  # more may come at any time, so it keeps a standing grant
    may_retransmit: bool = False  # so it may have a use for spare room
    offer: Offer | None = None  # set if it is sent as spatial streams
    group: tuple[int, ...] = ()  # the peers that are in that burst

    @property
    def air_length(self) -> int:
        """The samples that a burst takes for each frame that it carries."""
        return self.offer.frame_length if self.offer else self.frame_length

    @property
    def share_length(self) -> int:
        """This user's share of air_length, since the users of an SDMA group pool their shares."""
        return -(-self.air_length // max(len(self.group), 1))

    def with_offer(self, offer: Offer | None, group: tuple[int, ...]) -> "Demand":
        """Returns the demand as streams, unless it is too small to pay for a training field."""
        is_worth_it = offer and self.frames * offer.frame_length >= offer.min_samples
        return self._replace(offer=offer, group=group) if is_worth_it else self


def share_out(
    demands: Sequence[Demand], room: int, min_room: int, is_forced: bool, fair: Sequence[int] = ()
) -> list[int]:
    """Returns the samples for each demand: an equal share of `room`, plus what others leave.

    The period lasts `min_room` in any case, so unused samples up to that go to demands that may yet
    need them. With `is_forced`, every waiting demand gets at least one frame. `fair` replaces the
    equal shares.
    """
    wants = [demand.frames * demand.share_length for demand in demands]
    for place, share in enumerate(fair):
        wants[place] = min(wants[place], max(share, demands[place].share_length * is_forced))
    shares, left = [0] * len(demands), room
    for done, place in enumerate(sorted(range(len(demands)), key=wants.__getitem__)):
        length = demands[place].share_length
        share = min(wants[place], max(left // (len(demands) - done), length * is_forced))
        # A small remainder is not rounded off, as B can best guess periods of constant length.
        shares[place] = share - share % length if share % length > room // 8 else share
        left -= shares[place]
    takers = [n for n, d in enumerate(demands) if d.is_open_ended or d.may_retransmit]
    free = max(min_room - sum(shares), 0)
    for place in takers:
        shares[place] += free // len(takers)
    return [min(share, MAX_GRANT_SAMPLES) for share in shares]
