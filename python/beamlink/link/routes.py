"""Which IP addresses are behind which user of an access point."""

import ipaddress
import threading
from collections.abc import Iterable, Mapping

Prefix = ipaddress.IPv4Network | ipaddress.IPv6Network

# A user's packet with this mark lists the addresses of its TUN device, each as a datagram.
ADDRESSES_MARK = b"IA"
MAX_ADDRESSES = 64


def addresses_of(packet: bytes) -> tuple[bytes, bytes] | None:
    """An IP packet's source and destination, or None if it is not one."""
    version = packet[0] >> 4 if packet else 0
    if version == 4 and len(packet) >= 20:
        return packet[12:16], packet[16:20]
    return (packet[8:24], packet[24:40]) if version == 6 and len(packet) >= 40 else None


def is_for_all(address: bytes) -> bool:
    """Whether it is a multicast address, or IPv4's limited broadcast."""
    return (
        address[0] == 0xFF if len(address) == 16 else address[0] >> 4 == 14 or min(address) == 0xFF
    )


class Routes:
    """An access point's routing table, in which users count from 1 and 0 is the access point.
    `fixed` has the routes of --routes.

    An address stays with the user that announced it first, through any outage, until that user
    announces a list without it. Nothing is learnt from traffic, so that a user with a wrong
    address cannot draw another's packets to itself.
    """

    def __init__(self, fixed: Mapping[Prefix, int]) -> None:
        self._fixed = sorted(fixed.items(), key=lambda route: -route[0].prefixlen)
        self._claims: dict[bytes, list[int]] = {}  # who has announced each address, in order
        self._announcers: set[int] = set()
        self._lock = threading.Lock()

    def announce(self, user: int, addresses: Iterable[bytes]) -> list[str]:
        """Replaces a user's addresses, and returns a warning for each that another station has."""
        own = list(dict.fromkeys(addresses))
        if user and len(own) > MAX_ADDRESSES or any(len(each) not in (4, 16) for each in own):
            raise ValueError
        with self._lock:
            claims = {
                address: kept
                for address, users in self._claims.items()
                if (kept := [n for n in users if n != user or address in own])
            }
            for address in own:
                if user not in (users := claims.setdefault(address, [])):
                    users.append(user)
            self._claims = claims
            self._announcers.add(user)
        return [
            f"user {user} has the address {ipaddress.ip_address(address)}, which belongs to "
            f"{f'user {owner}' if owner else 'the access point'}; give each an address of its own"
            for address in own
            if user and (owner := self.owner(address)) != user
        ]

    def has_announced(self, user: int) -> bool:
        return user in self._announcers

    def owner(self, address: bytes) -> int | None:
        users = self._claims.get(address, ())
        if 0 in users:
            return 0
        if self._fixed:
            parsed = ipaddress.ip_address(address)
            if user := next((user for prefix, user in self._fixed if parsed in prefix), None):
                return user
        return users[0] if users else None

    def behind(self, user: int) -> list[str]:
        """The addresses and prefixes that are routed to a user, for the report."""
        found = [str(ipaddress.ip_address(a)) for a in self._claims if self.owner(a) == user]
        return found + [str(prefix) for prefix, owner in self._fixed if owner == user]
