"""A station as a network link: IP through a TUN device, or UDP datagrams."""

import contextlib
import ipaddress
import os
import re
import select
import socket
import time
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..common.compat import Thread
from ..common.errors import InputError, RunError, SettingError
from ..config.settings import Need, Settings, option
from .fair_queue import FairQueue, datagrams_of
from .routes import ADDRESSES_MARK, MAX_ADDRESSES, Prefix, Routes, addresses_of, is_for_all
from .tun import Interface, addresses_on, open_tun, set_address

_COUNTERS = ("offered", "sent", "dropped_late", "dropped_full", "received", "refused", "malformed")
_MAX_DATAGRAM_BYTES = 65535
_USUAL_TUN = "beam0"
_ADDRESS_CHECK_S = 0.5


@dataclass(frozen=True)
class NetworkSettings(Settings):
    """Carries live traffic over a station: IP through a TUN device, or UDP datagrams."""

    tun: str | None = option(
        None,
        "Carry IP through this Linux TUN device, such as beam0 or beam0=10.77.0.1/24. The second "
        "form also sets the device's address.",
        metavar="NAME",
    )
    udp_listen: str | None = option(
        None,
        "Transmit the datagrams that arrive at this UDP port. A bare port is on loopback. An "
        "access point uses this port for user 1, the next for user 2, and so on.",
        metavar="[HOST:]PORT",
    )
    udp_send: str | None = option(
        None,
        "Forward the other station's datagrams to this UDP address. An access point uses this "
        "port for user 1, the next for user 2, and so on.",
        metavar="HOST:PORT",
    )
    queue_delay_s: float | None = option(
        None,
        "Drop packets that have queued for this many seconds. Default: 1.5 TDD periods (3 with "
        "--users) plus twice --latency, and at least 0.1.",
        least=1e-3,
        most=3600,
        unit="s",
        needs=Need(
            "no packets are queued; add --tun or --udp-listen",
            lambda own, _: own.tun or own.udp_listen,
        ),
    )
    routes: str | None = option(
        None,
        "Tell an access point which networks lie behind its users, as in "
        "2=192.168.5.0/24,3=192.168.6.0/24. The users' own addresses are routed without this.",
        metavar="USER=PREFIX",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tun is not None:
            self.device()
        if self.tun and (self.udp_listen or self.udp_send):
            raise SettingError("tun", "cannot go with --udp-listen or --udp-send")
        for key in ("udp_listen", "udp_send"):
            if getattr(self, key) is not None:
                self.address(key)
        if self.routes is not None:
            self.fixed_routes()
            if not self.tun:
                raise SettingError("routes", "needs --tun")

    def __bool__(self) -> bool:
        return bool(self.tun or self.udp_listen or self.udp_send)

    def device(self) -> tuple[str, Interface | None]:
        """The TUN device's name, and the address to give it. The name defaults to beam0."""
        text = self.tun or ""
        name, _, address = text.replace(",", "=").partition("=")
        if found := re.fullmatch(r"(?:([A-Za-z][\w.-]*):)?([0-9]+(?:\.[0-9]+){3}(?:/.*)?)", text):
            name, address = found[1] or _USUAL_TUN, found[2]
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,14}", name, re.ASCII):
            raise SettingError(
                "tun", f"is {text[:40]!r}; a name has 1 to 15 letters, digits or _.-"
            )
        if name == text:
            return name, None
        with contextlib.suppress(ValueError):
            if "/" in address:
                return name, ipaddress.ip_interface(address)
        raise SettingError(
            "tun",
            f"has the address {address[:50]!r}; it must be one with its prefix, such as 10.77.0.1/24",
        )

    def fixed_routes(self) -> dict[Prefix, int]:
        """The user behind each prefix."""
        found: dict[Prefix, int] = {}
        for entry in () if self.routes is None else self.routes.split(","):
            match = re.fullmatch(r"\s*([1-9][0-9]?)\s*=\s*(\S+)\s*", entry)
            try:
                prefix = ipaddress.ip_network(match[2] if match else "", strict=False)
            except ValueError:
                raise SettingError(
                    "routes", f"has {entry[:60]!r}; each is USER=PREFIX, such as 2=192.168.5.0/24"
                ) from None
            if match and found.setdefault(prefix, int(match[1])) != int(match[1]):
                raise SettingError("routes", f"gives {prefix} to two users")
        return found

    def address(self, key: str) -> tuple[str, int]:
        text = getattr(self, key)
        match = re.fullmatch(r"(?:udp://)?(?:(\[[\w:.%]+\]|[\w.-]+):)?([0-9]{1,5})", text, re.ASCII)
        if not match or not 1 <= int(match[2]) <= 65535:
            raise SettingError(
                key, f"is {text[:60]!r}; it must be PORT or HOST:PORT, with a port of 1 to 65535"
            )
        host = "127.0.0.1" if match[1] in (None, "localhost") else match[1].strip("[]")
        return host, int(match[2])


class Network(contextlib.ExitStack):
    """A station's TUN device or UDP sockets.

    A thread reads them into `queues`, and take() delivers the packets from far stations. An access
    point has several `users`, with a queue and counts for each. A station that `is_user` announces
    its TUN device's addresses to the access point. `warn` is called when addresses clash.
    """

    def __init__(
        self,
        settings: NetworkSettings,
        usual_wait_s: float,
        users: int = 1,
        is_user: bool = False,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__()
        self.error: Exception | None = None
        self._is_ip, self._mark = bool(settings.tun), b"IP" if settings.tun else b"UD"
        self._is_user, self._warn = is_user, warn
        self.routes = _routes_for(settings, users)
        counters = _COUNTERS + ("relayed", "wrong_source") * bool(self.routes)
        self.user_counts = [Counter(dict.fromkeys(counters, 0)) for _ in range(users)]
        self._unrouted, self._last_unrouted, self._clashes = 0, b"", dict[str, None]()
        self._device = settings.device()[0] if settings.tun else ""
        self._announced: list[bytes] | None = None
        self._sources: list[Any] = []  # the TUN device, or each user's socket
        self._sinks: list[tuple[socket.socket, Any]] = []
        self.queues: list[FairQueue] = []
        try:
            self._open(settings, users)
        except BaseException:
            self.close()
            raise
        if self._sources:
            wait_s = settings.queue_delay_s or usual_wait_s
            self.queues = [FairQueue(self._mark, wait_s, counts) for counts in self.user_counts]
            bell, rope = (self.enter_context(end) for end in socket.socketpair())
            self.callback(Thread(partial(self._read, bell)).join)
            self.callback(rope.close)

    @property
    def counts(self) -> dict[str, int]:
        total = {key: sum(own[key] for own in self.user_counts) for key in self.user_counts[0]}
        return total | ({"unrouted": self._unrouted} if self.routes else {})

    def take(self, packet: bytes, user: int = 1) -> None:
        counts = self.user_counts[user - 1]
        try:
            if self.routes and packet.startswith(ADDRESSES_MARK):
                for clash in self.routes.announce(user, datagrams_of(packet, ADDRESSES_MARK)):
                    if clash not in self._clashes and len(self._clashes) < MAX_ADDRESSES:
                        self._clashes[clash] = None
                        self._warn(clash)
                return
            for datagram in datagrams_of(packet, self._mark):
                counts[self._pass_on(datagram, user)] += 1
        except ValueError:
            counts["malformed"] += 1

    def announce_again(self) -> None:
        """Repeats the addresses, as the access point may have restarted. Any thread may call it."""
        if (addresses := self._announced) is not None:
            self.queues[0].put_first(ADDRESSES_MARK, addresses)

    def notes(self) -> list[str]:
        counts, notes = self.counts, list(self._clashes)
        if counts["malformed"]:
            own = "--tun" if self._is_ip else "--udp-listen"
            notes.append(
                f"the far station sends other traffic than this one expects; start it with {own} "
                "too"
            )
        if counts["refused"] and not (self._is_ip or self._sinks):
            notes.append("the far station's datagrams have nowhere to go; give --udp-send")
        if self.routes and self._last_unrouted and self.routes.owner(self._last_unrouted) is None:
            notes.append(
                f"no user has the address {ipaddress.ip_address(self._last_unrouted)}; give it to "
                "a user's TUN device, or name its user in --routes"
            )
        return notes

    def _open(self, settings: NetworkSettings, users: int) -> None:
        if settings.tun:
            name, interface = settings.device()
            self._sources.append(open_tun(name))
            self.callback(os.close, self._sources[0])
            if interface:
                set_address(name, interface)
        if settings.udp_listen:
            with _blaming("--udp-listen", settings.udp_listen):
                for listener, address in self._sockets(*settings.address("udp_listen"), users):
                    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
                    listener.bind(address)
                    self._sources.append(listener)
        if settings.udp_send:
            with _blaming("--udp-send", settings.udp_send):
                self._sinks = self._sockets(*settings.address("udp_send"), users)
        if users > 1 and self._sinks:
            _check_ports_apart([source.getsockname() for source in self._sources], self._sinks)

    def _sockets(self, host: str, port: int, count: int) -> list[tuple[socket.socket, Any]]:
        if port + count > 65536:
            raise OSError(
                0, f"{count} users need {count} ports in a row, which would pass 65535; start lower"
            )
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        return [
            (self.enter_context(socket.socket(family, kind)), (address[0], port + n, *address[2:]))
            for n in range(count)
        ]

    def _read(self, bell: socket.socket) -> None:
        follows, due_s = self._is_ip and (self.routes or self._is_user), 0.0
        try:
            while True:
                if follows and time.monotonic() >= due_s:
                    due_s = time.monotonic() + _ADDRESS_CHECK_S
                    self._follow_addresses()
                wait_s = _ADDRESS_CHECK_S if follows else None
                if bell in (ready := select.select([*self._sources, bell], [], [], wait_s)[0]):
                    return
                for source in ready:
                    if self._is_ip:
                        self._route(os.read(self._sources[0], _MAX_DATAGRAM_BYTES))
                    else:
                        queue = self.queues[self._sources.index(source)]
                        queue.put(*source.recvfrom(_MAX_DATAGRAM_BYTES))
        except OSError as error:
            what = "the TUN device" if self._is_ip else "--udp-listen"
            self.error = RunError(f"cannot read from {what}: {error.strerror or error}")

    def _follow_addresses(self) -> None:
        addresses = addresses_on(self._device)
        if self.routes:
            self.routes.announce(0, addresses)
        elif addresses[:MAX_ADDRESSES] != self._announced:
            self._announced = addresses[:MAX_ADDRESSES]
            self.announce_again()

    def _route(self, datagram: bytes) -> None:
        """Queues a packet from the TUN device. With no known user it is dropped, not broadcast."""
        queues = self.queues
        if self.routes:
            _, destination = addresses_of(datagram) or (b"", b"")
            if not (destination and is_for_all(destination)):
                if not (user := destination and self.routes.owner(destination)):
                    self._unrouted, self._last_unrouted = self._unrouted + 1, destination
                    return
                queues = [queues[user - 1]]
            else:
                queues = [own for n, own in enumerate(queues, 1) if self.routes.has_announced(n)]
        for queue in queues:
            queue.put(datagram, flow_of(datagram))

    def _pass_on(self, datagram: bytes, user: int) -> str:
        """Delivers a received datagram, and returns the name of the counter to increase."""
        if self.routes and (addresses := addresses_of(datagram)):
            source, destination = map(self.routes.owner, addresses)
            # Drop a packet with another user's source address, as the reply would go to that user.
            if source not in (user, None):
                return "wrong_source"
            if destination and destination != user and not is_for_all(addresses[1]):
                self.queues[destination - 1].put(datagram, flow_of(datagram))
                return "relayed"
        with contextlib.suppress(OSError):
            if self._is_ip and os.write(self._sources[0], datagram) > 0:
                return "received"
            if self._sinks:
                sink, address = self._sinks[user - 1]
                sink.sendto(datagram, address)
                return "received"
        return "refused"


def _routes_for(settings: NetworkSettings, users: int) -> Routes | None:
    fixed = settings.fixed_routes()
    if fixed and users == 1:
        raise InputError("--routes belongs to an access point, which is station a with --users")
    if (last := max(fixed.values(), default=0)) > users:
        raise InputError(f"--routes names user {last}, but --users has {users}")
    return Routes(fixed) if settings.tun and users > 1 else None


def _check_ports_apart(listening: list[Any], sinks: list[tuple[socket.socket, Any]]) -> None:
    """Refuses overlapping port ranges, which would feed one user's datagrams to another."""
    for sink, (host, port, *_) in sinks:
        for own_host, own_port, *_ in listening:
            if port != own_port:
                continue
            is_own = host == own_host or ipaddress.ip_address(host).is_unspecified
            if ipaddress.ip_address(own_host).is_unspecified:
                # Only an address of this host can be bound.
                with contextlib.suppress(OSError), socket.socket(sink.family, sink.type) as probe:
                    probe.bind((host, 0))
                    is_own = True
            if is_own:
                raise InputError(
                    "--udp-listen and --udp-send each take a port for each user, and both would "
                    f"use {port}; put them at least {len(sinks)} apart"
                )


def flow_of(packet: bytes) -> Hashable:
    """An IP packet's protocol and addresses, and for TCP and UDP its ports."""
    if packet[:1] >= b"\x60":
        protocol, addresses, rest, whole = packet[6:7], packet[8:40], packet[40:44], True
    else:
        protocol, addresses = packet[9:10], packet[12:20]
        rest = packet[4 * (int.from_bytes(packet[:1], "big") & 15) :][:4]
        whole = not int.from_bytes(packet[6:8], "big") & 0x3FFF
    return protocol, addresses, rest if whole and protocol in (b"\x06", b"\x11") else b""


@contextlib.contextmanager
def _blaming(flag: str, text: str) -> Any:
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise InputError(f"{flag} {text}: {getattr(error, 'strerror', None) or error}") from None
