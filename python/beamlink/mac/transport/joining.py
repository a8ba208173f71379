"""The frames by which users join an access point, as docs/mac.md#an-access-point specifies.

While a user is missing, periods have an invitation. It names some slots of the next period, and
each user that wants to join picks one at random for its request. A later invitation welcomes those
whose requests arrived: it says when the first beacon for each will come.
"""

import struct
from typing import NamedTuple

from ...phy.control_modem import SPREADS
from .frames import BEACON_BYTES, MAX_BYTES, VERSION, Dropped, sinr_code, sinr_of

MAX_USERS: int = 8
MAX_REQUEST_SLOTS = 8
MAX_WELCOMES = 3
SPREAD = SPREADS[-1]
_HEAD = struct.Struct("<BBH")  # version, kind, link identifier
_INVITATION_KIND, _REQUEST_KIND = 2, 3
_INVITATION, _WELCOME = struct.Struct("<QIB"), struct.Struct("<BHI")
_REQUEST = struct.Struct("<HBB")
INVITATION_BYTES = _HEAD.size + _INVITATION.size + MAX_WELCOMES * _WELCOME.size
REQUEST_BYTES = _HEAD.size + _REQUEST.size
# The access point invites, and a user searches, for this many samples at each multiple of the
# spacing.
WINDOW = 2**20
_MAX_SPACING_ON_RADIOS = 4 * WINDOW


class Welcome(NamedTuple):
    """Announces a user's first beacon, which starts `ahead` samples after the invitation's end."""

    user: int
    spread: int
    size: int
    ahead: int


class Invitation(NamedTuple):
    """An access point's invitation to join.

    The next invitation starts `ahead` samples after this one's `end`, and has `slots` request slots
    before it. An `ahead` of 0 means that none follows.
    """

    end: int
    ahead: int
    slots: int
    welcomes: tuple[Welcome, ...] = ()


class Request(NamedTuple):
    digest: int  # of the user's settings
    user: int
    sinr_db: float  # at which it received the invitation


def next_window(now: int, since: int, is_emulated: bool) -> int:
    """Returns the next time for joining, which is no earlier than `since`.

    After a long silence the windows are spaced out, without limit on an emulated channel. The
    spacing is a power of two, so two stations meet even if they disagree on the silence's length.
    """
    now = max(now, since)
    spacing = 1 << max(((now - since) // 4).bit_length() - 1, 0)
    spacing = spacing if is_emulated else min(spacing, _MAX_SPACING_ON_RADIOS)
    return now if now % spacing < WINDOW else now + -now % spacing


def pack_invitation(invitation: Invitation, link_id: int) -> bytes:
    parts = [_HEAD.pack(VERSION, _INVITATION_KIND, link_id), _INVITATION.pack(*invitation[:3])]
    parts += [
        _WELCOME.pack(own.user << 4 | SPREADS.index(own.spread), own.size, own.ahead)
        for own in invitation.welcomes
    ]
    return b"".join(parts).ljust(INVITATION_BYTES, b"\0")


def parse_invitation(data: bytes, link_id: int) -> Invitation:
    """Parses an invitation, or raises Dropped."""
    data = _body(data, _INVITATION_KIND, link_id, INVITATION_BYTES)
    end, ahead, slots = _INVITATION.unpack_from(data)
    entries = [entry for entry in _WELCOME.iter_unpack(data[_INVITATION.size :]) if entry[0]]
    if end >= 2**50 or slots > MAX_REQUEST_SLOTS:
        raise Dropped("damaged")
    if any(
        n & 15 >= len(SPREADS) or not BEACON_BYTES <= size <= MAX_BYTES for n, size, _ in entries
    ):
        raise Dropped("damaged")
    welcomes = (Welcome(n >> 4, SPREADS[n & 15], size, at) for n, size, at in entries)
    return Invitation(end, ahead, slots, tuple(welcomes))


def pack_request(request: Request, link_id: int) -> bytes:
    fields = request.digest, request.user, sinr_code(request.sinr_db)
    return _HEAD.pack(VERSION, _REQUEST_KIND, link_id) + _REQUEST.pack(*fields)


def parse_request(data: bytes, link_id: int) -> Request:
    """Parses a request to join, or raises Dropped."""
    digest, user, code = _REQUEST.unpack(_body(data, _REQUEST_KIND, link_id, REQUEST_BYTES))
    return Request(digest, user, sinr_of(code))


def _body(data: bytes, kind: int, link_id: int, size: int) -> bytes:
    if len(data) != size:
        raise Dropped("damaged")
    version, its_kind, its_id = _HEAD.unpack_from(data)
    if (version, its_kind, its_id) != (VERSION, kind, link_id):
        raise Dropped("foreign", version if its_id == link_id else VERSION)
    return data[_HEAD.size :]
