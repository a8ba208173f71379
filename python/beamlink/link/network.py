"""A station as a network link: IP through a TUN device, or UDP datagrams."""

import contextlib
import errno
import ipaddress
import os
import re
import select
import socket
import struct
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..compat import Thread
from ..errors import InputError, RunError, SettingError
from ..settings import Need, Settings, option
from .fair_queue import FairQueue, datagrams_of

_COUNTERS = ("offered", "sent", "dropped_late", "dropped_full", "received", "refused", "malformed")
_MOST_DATAGRAM_BYTES = 65535
# From linux/if_tun.h and linux/sockios.h.
_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
_SIOCSIFADDR, _SIOCSIFNETMASK = 0x8916, 0x891C
_USUAL_TUN = "beam0"
_IFREQ = struct.Struct("16sH22x")
_Interface = ipaddress.IPv4Interface | ipaddress.IPv6Interface


@dataclass(frozen=True)
class NetworkSettings(Settings):
    """Where a station's live traffic comes from, and where the far station's goes."""

    tun: str | None = option(
        None,
        "carry IP through a TUN device (Linux): NAME, or NAME=ADDRESS/PREFIX to set its address too, "
        "such as beam0=10.77.0.1/24",
    )
    udp_listen: str | None = option(
        None, "send what comes to this UDP PORT, on loopback, or HOST:PORT"
    )
    udp_send: str | None = option(None, "pass the far station's datagrams on to this HOST:PORT")
    queue_delay_s: float | None = option(
        None,
        "drop what has waited this long; by default 1.5 --tdd-period and 2 --latency, at least 0.1 s",
        least=1e-3,
        most=3600,
        unit="s",
        needs=Need("--tun or --udp-listen", lambda own, _: own.tun or own.udp_listen),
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

    def __bool__(self) -> bool:
        return bool(self.tun or self.udp_listen or self.udp_send)

    def device(self) -> tuple[str, _Interface | None]:
        """The TUN device's name, and the address to give it. An address alone is beam0's."""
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
    """Open until it is closed. A thread fills `queue`, and take() passes the far station's on."""

    def __init__(self, settings: NetworkSettings, usual_wait_s: float) -> None:
        super().__init__()
        self.counts = Counter(dict.fromkeys(_COUNTERS, 0))
        self.error: Exception | None = None
        self._is_ip, self._mark = bool(settings.tun), b"IP" if settings.tun else b"UD"
        self._source: Any = None
        self._sink: tuple[socket.socket, Any] | None = None
        self.queue: FairQueue | None = None
        try:
            self._open(settings)
        except BaseException:
            self.close()
            raise
        if self._source is not None:
            self.queue = FairQueue(self._mark, settings.queue_delay_s or usual_wait_s, self.counts)
            bell, rope = (self.enter_context(end) for end in socket.socketpair())
            self.callback(Thread(partial(self._read, self.queue, bell)).join)
            self.callback(rope.close)

    def take(self, packet: bytes) -> None:
        try:
            for datagram in datagrams_of(packet, self._mark):
                self.counts["received" if self._pass_on(datagram) else "refused"] += 1
        except ValueError:
            self.counts["malformed"] += 1

    def notes(self) -> list[str]:
        counts, notes = self.counts, []
        if counts["malformed"]:
            own = "--tun" if self._is_ip else "--udp-listen"
            notes.append(f"the far station sends other traffic than this one takes; give it {own}")
        if counts["refused"] and not (self._is_ip or self._sink):
            notes.append("the far station's datagrams have nowhere to go; give --udp-send")
        return notes

    def _open(self, settings: NetworkSettings) -> None:
        if settings.tun:
            name, interface = settings.device()
            self._source = _open_tun(name)
            self.callback(os.close, self._source)
            if interface:
                _set_address(name, interface)
        if settings.udp_listen:
            with _blaming("--udp-listen", settings.udp_listen):
                listener, address = self._socket(*settings.address("udp_listen"))
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
                listener.bind(address)
                self._source = listener
        if settings.udp_send:
            with _blaming("--udp-send", settings.udp_send):
                self._sink = self._socket(*settings.address("udp_send"))

    def _socket(self, host: str, port: int) -> tuple[socket.socket, Any]:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        return self.enter_context(socket.socket(family, kind)), address

    def _read(self, queue: FairQueue, bell: socket.socket) -> None:
        try:
            while bell not in select.select([self._source, bell], [], [])[0]:
                if self._is_ip:
                    datagram = os.read(self._source, _MOST_DATAGRAM_BYTES)
                    queue.put(datagram, flow_of(datagram))
                else:
                    queue.put(*self._source.recvfrom(_MOST_DATAGRAM_BYTES))
        except OSError as error:
            what = "the TUN device" if self._is_ip else "--udp-listen"
            self.error = RunError(f"cannot read from {what}: {error.strerror}")

    def _pass_on(self, datagram: bytes) -> bool:
        with contextlib.suppress(OSError):
            if self._is_ip:
                return os.write(self._source, datagram) > 0
            if self._sink:
                return self._sink[0].sendto(datagram, self._sink[1]) >= 0
        return False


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


def _set_address(name: str, interface: _Interface) -> None:
    import fcntl

    try:
        if interface.version == 6:
            with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as handle:
                fields = (
                    interface.ip.packed,
                    interface.network.prefixlen,
                    socket.if_nametoindex(name),
                )
                with contextlib.suppress(FileExistsError):
                    fcntl.ioctl(handle, _SIOCSIFADDR, struct.pack("16sIi", *fields))
            return
        with socket.socket(type=socket.SOCK_DGRAM) as handle:
            for call, value in ((_SIOCSIFADDR, interface.ip), (_SIOCSIFNETMASK, interface.netmask)):
                request = struct.pack("16sH2x4s16x", name.encode(), socket.AF_INET, value.packed)
                fcntl.ioctl(handle, call, request)
    except OSError as error:
        raise InputError(
            f"--tun cannot give {name} the address {interface}: {error.strerror}; run as root, or "
            f"leave it out and have root run `ip address add {interface} dev {name}`"
        ) from None


def _open_tun(name: str) -> int:
    """It makes the device unless it is there, and brings it up if it may."""
    import fcntl

    with contextlib.ExitStack() as undo:
        try:
            device = os.open("/dev/net/tun", os.O_RDWR)
            undo.callback(os.close, device)
            fcntl.ioctl(device, _TUNSETIFF, _IFREQ.pack(name.encode(), _IFF_TUN_NO_PI))
        except OSError as error:
            advice = {
                errno.EBUSY: "another program has it",
                errno.EINVAL: "that is the name of another kind of device",
            }.get(
                error.errno or 0,
                f"run as root, or have root run `ip tuntap add {name} mode tun user $USER`; "
                "--udp-listen needs no rights",
            )
            raise InputError(f"--tun {name}: {error.strerror}; {advice}") from None
        undo.pop_all()
    with contextlib.suppress(PermissionError), socket.socket(type=socket.SOCK_DGRAM) as handle:
        _, flags = _IFREQ.unpack(fcntl.ioctl(handle, _SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0)))
        fcntl.ioctl(handle, _SIOCSIFFLAGS, _IFREQ.pack(name.encode(), flags | _IFF_UP))
    return device
