"""One station's MAC under air control, as a GNU Radio block."""

import secrets
from collections.abc import Callable, Sequence
from typing import Any

from ..mac.access_point import AccessPoint, UserPorts
from ..mac.feed import Packets
from ..mac.setup import Setup
from ..mac.station import Station
from ..mac.transport.initiator import Initiator
from ..mac.transport.responder import Responder
from ..mac.transport.user import UserResponder
from .mac_block import mac_block
from .messages import Message


class station_mac(mac_block):
    """The MAC of station `name`. It has beam_controller's ports, for its own station's blocks only.

    Station B joins an access point if its setup has an address.
    """

    def __init__(
        self,
        name: str,
        setup: Setup,
        packets: Packets = None,
        on_event: Callable[[Message], None] | None = None,
    ) -> None:
        mac_block.__init__(self, f"mac_{name}", packets, on_event)
        user = setup.address
        kind: Any = Initiator if name == "a" else UserResponder if user else Responder
        ports = UserPorts(self, user) if user else self
        self.loop = self.runner = Station(
            setup, kind(setup, ports), ports, packets, _session(name, setup)
        )


class access_point_mac(mac_block):
    """Station A's MAC for several users, with station_mac's ports. Each event names its `user`.

    `setups` and `packets` each have one entry per user.
    """

    def __init__(
        self,
        setups: Sequence[Setup],
        packets: Sequence[Packets],
        on_event: Callable[[Message], None] | None = None,
    ) -> None:
        mac_block.__init__(self, "mac_access_point", packets[0], on_event)
        sessions = [_session("a", setup) for setup in setups]
        self.loop = self.runner = AccessPoint(setups, self, packets, sessions)


def rng_stream(name: str, user: int) -> int:
    """Returns the number of a station's random stream, so that users with one seed still differ."""
    return (1 if name == "a" else 5) + 16 * user


def _session(name: str, setup: Setup) -> int:
    """Returns a session number. A lone station's is random, so that its peer notices a restart."""
    return 1 + secrets.randbelow(2**32 - 1) if setup.persistent else rng_stream(name, setup.address)
