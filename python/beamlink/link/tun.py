"""Linux's TUN devices: making one, and setting and reading its addresses."""

import contextlib
import errno
import ipaddress
import os
import socket
import struct
from collections.abc import Iterator

from ..common.errors import InputError

Interface = ipaddress.IPv4Interface | ipaddress.IPv6Interface

# From linux/if_tun.h and linux/sockios.h.
_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
_SIOCSIFADDR, _SIOCSIFNETMASK = 0x8916, 0x891C
_IFREQ = struct.Struct("16sH22x")
# From linux/netlink.h, linux/rtnetlink.h and linux/if_addr.h.
_RTM_NEWADDR, _RTM_GETADDR, _NLM_F_DUMP_REQUEST, _IFA_ADDRESS, _IFA_LOCAL = 20, 22, 0x301, 1, 2
_MESSAGE, _ADDRESS, _ATTRIBUTE = map(struct.Struct, ("=IHH8x", "=4xI", "=HH"))


def set_address(name: str, interface: Interface) -> None:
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


def open_tun(name: str) -> int:
    """Opens the device, creating it if need be, and brings it up if this process has the right."""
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


def addresses_on(name: str) -> list[bytes]:
    """The IPv4 and IPv6 addresses that the device has now."""
    index, found = socket.if_nametoindex(name), list[bytes]()
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        size = _MESSAGE.size + _ADDRESS.size
        kernel.send(_MESSAGE.pack(size, _RTM_GETADDR, _NLM_F_DUMP_REQUEST) + _ADDRESS.pack(0))
        while True:
            for kind, body in _records(kernel.recv(1 << 16), _MESSAGE):
                if kind != _RTM_NEWADDR:
                    return found
                facts = dict(_records(body[_ADDRESS.size :], _ATTRIBUTE))
                # On a point-to-point device, IFA_ADDRESS may be the far end's.
                own = facts.get(_IFA_LOCAL, facts.get(_IFA_ADDRESS))
                if own and _ADDRESS.unpack_from(body) == (index,):
                    found.append(own)


def _records(data: bytes, header: struct.Struct) -> Iterator[tuple[int, bytes]]:
    """Each one's type and body. Netlink's headers begin with a length and a type."""
    while len(data) >= header.size:
        size, kind = header.unpack_from(data)[:2]
        yield kind, data[header.size : size]
        data = data[max(size + -size % 4, header.size) :]
