"""The medium of one session: station A, its users, and a channel each way for each user."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gnuradio import blocks

from ... import _native
from ...blocks import channel_emulator
from ..interface import Bench, uplink_levels
from ..interference import interferer_blocks
from .changes import Conditions, Timeline
from .chunks import MAX_CHUNK_BYTES
from .junction import Junction
from .lane import Lane
from .node import Node


def max_samples(plan: Bench) -> int:
    """The most samples in a chunk, such that it fits a message for the largest array."""
    sizes = (size for own in plan.users or [plan] for size in (own.channel.nt, own.channel.nr))
    return MAX_CHUNK_BYTES // (8 * max(sizes))


class Air:
    """`nodes` has station A, and then each user. A link of two stations has one user.

    `timelines` has each user's channel, at `oversampling` samples a symbol.
    """

    def __init__(
        self,
        plan: Bench,
        timelines: Sequence[Timeline],
        oversampling: int,
        notify: Callable[[], None],
    ) -> None:
        self._plan, self._oversampling = plan, oversampling
        users, nt = plan.users or [plan], plan.channel.nt
        _, self._snr_at_a_db = uplink_levels([own.snr_db for own in users])
        down, self._up = [], []
        for own, timeline in zip(users, timelines, strict=True):
            nr = own.channel.nr
            down.append(Lane(timeline, nt, nr, partial(self._downlink, own), notify))
            self._up.append(Lane(timeline, nr, nt, partial(self._uplink, own), notify))
        self.lanes, self._junction = [*down, *self._up], None
        if plan.users:
            steady = Timeline(plan.air_channel, self._snr_at_a_db)
            self.lanes.append(Lane(steady, nt, nt, self._access_point, notify))
            self._junction = Junction(self._up, self.lanes[-1], max_samples(plan))
        self.nodes = [a := Node("forward", "reverse", self.lanes[-1], max_samples(plan))]
        for own, arriving, leaving in zip(users, down, self._up, strict=True):
            self.nodes.append(user := Node("reverse", "forward", arriving, max_samples(own)))
            a.paths[arriving], user.paths[leaving] = user, a

    @property
    def time(self) -> int:
        """The latest sample time that any station has reached."""
        return max(
            *(node.clock.time for node in self.nodes), *(lane.reached for lane in self.lanes)
        )

    @property
    def has_link(self) -> bool:
        a, *users = self.nodes
        return bool(a.receiver) and any(user.receiver for user in users)

    def serve_stations(self) -> None:
        """Adds up the users' bursts, and supplies silence for any station that is absent."""
        a, *users = self.nodes
        for node in self.nodes:
            if not node.receiver:
                node.discard()
        for user in users:
            if not a.sender and (promise := user.promise) is not None:
                user.arriving.stand_in(promise)
        is_deserted = not any(user.sender for user in users)
        if junction := self._junction:
            for user, lane in zip(users, self._up, strict=True):
                if not user.sender and lane.accepted:
                    lane.stand_in(0)
            if a.receiver:
                junction.add_up([user.sender.origin if user.sender else None for user in users])
            else:
                junction.discard()
            is_deserted &= junction.is_drained
        if is_deserted and (promise := a.promise) is not None:
            a.arriving.stand_in(promise)

    def close(self) -> None:
        for lane in self.lanes:
            lane.close()

    def _downlink(self, user: Bench, now: Conditions) -> list[Any]:
        channel = channel_emulator(now.channel(), now.snr_db, user.scenario.seed, False, True)
        return [channel, *interferer_blocks(user, "b", self._oversampling, True)]

    def _uplink(self, user: Bench, now: Conditions) -> list[Any]:
        snr_db = None if self._plan.users else now.snr_db
        channel = channel_emulator(now.channel(), snr_db, user.scenario.seed, True, True)
        if not self._plan.users:
            return [channel, *interferer_blocks(user, "a", self._oversampling, True)]
        if now.snr_db is None or self._snr_at_a_db is None or now.snr_db == self._snr_at_a_db:
            return [channel]
        gain = 10 ** ((now.snr_db - self._snr_at_a_db) / 20)
        return [channel, blocks.multiply_const_cc(gain, user.channel.nt)]

    def _access_point(self, now: Conditions) -> list[Any]:
        plan = self._plan
        noise = _native.burst_sum(plan.channel.nt, [1.0], now.snr_db, plan.scenario.seed, True)
        return [noise, *interferer_blocks(plan, "a", self._oversampling, True)]
