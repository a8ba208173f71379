"""Packs and parses beacons and responses, as docs/mac.md#control-frame-contents specifies.

Nothing in a frame is used before it has been checked.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays.rf_chains import MAX_RF_CHAINS
from ...phy.control_modem import SPREADS
from ..arq import BlockAck
from ..grants import MAX_PAIRS_IN_GRANT, MAX_STREAMS, Grant, Kind
from ..layout import Dispersion
from ..status import Measured, Status

VERSION = 3
DATA_PARTS = 4  # of a data grant, each of which has its own SINR
MAX_BYTES, MAX_ADVANCE, MAX_IDLE, MAX_LENGTH = 4096, 1024, 2**44, 2**28
# A search's beacon keeps its size from version 2, so that either version can report a mismatch.
BEACON_BYTES, RESPONSE_BYTES = 123, 65
_DETAILS = {
    Kind.DATA: 0,
    Kind.TRN: 2,
    Kind.SLOTS: 1,
    Kind.RESPONSE: 2,
    Kind.BEACON: 2,
    Kind.SOUNDING: 1,
}
# In a grant's first byte, _STREAMS is the kind for data as streams, and _WAITS flags a wait.
_STREAMS, _WAITS = 6, 128
_MAX_GRANTS, _MAX_SPAN = 10, 2**20
_HEAD = struct.Struct("<BBHH")  # version, 1 for a beacon, link identifier, digest of the settings
_STATUS = struct.Struct("<HIIIBIHIIBhHHHHH")
_MEASURED = struct.Struct(f"<B{DATA_PARTS}s5B")
_NEEDS, _END = struct.Struct("<BHI"), struct.Struct("<Q")
_ACK_IS_CUT = 1 << 15


class Dropped(ValueError):
    """A control frame was dropped. The text is missed, damaged, foreign, mismatched or stale."""

    def __init__(self, reason: str, version: int = VERSION) -> None:
        super().__init__(reason)
        self.version = version


class Mail(NamedTuple):
    """A piece of the stream of orders and feedback. Offsets wrap at 2^16."""

    offset: int = 0
    received: int = 0  # of the far station's stream
    backlog: int = 0  # the bytes from `offset` on that are not acknowledged
    chunk: bytes = b""


class Announced(NamedTuple):
    """A period as a beacon announces it, before its grants have start times."""

    idle: int
    slack: int
    is_search: bool
    grants: tuple[Grant, ...]


@dataclass(eq=False)
class ControlFrame:
    """A beacon or a response.

    Only a beacon has `periods`. The first starts `ahead` samples after `end`, which is the end of
    the beacon's own period.
    """

    status: Status
    advance: float  # the timing advance that B is to use, or used for this response
    mail: Mail = Mail()
    end: int = 0
    ahead: int = 0
    periods: Sequence[Announced] = ()


def max_bytes(spread: int) -> int:
    """Returns the maximum size of a control frame, which keeps it to about 2^16 symbols."""
    return MAX_BYTES // (spread or 1)


def pack(frame: ControlFrame, link_id: int, digest: int) -> bytes:
    status, mail, ack = frame.status, frame.mail, frame.status.ack
    parts = [
        _HEAD.pack(VERSION, bool(frame.periods), link_id, digest),
        _STATUS.pack(
            status.flags | _ACK_IS_CUT * ack.is_cut,
            *(status.session, status.far_session, status.period),
            min(max(status.period - status.through, 0), 255),
            *(status.oldest, status.transmitted, ack.expected, status.delivered),
            *(sinr_code(status.control_sinr_db), round(16 * frame.advance)),
            *(mail.offset, mail.received, min(mail.backlog, 2**16 - 1)),
            *(len(ack.runs), len(mail.chunk)),
        ),
        pack_measured(status.measured, status.period),
    ]
    if frame.periods:
        parts += [_END.pack(frame.end), _varints(frame.ahead, len(frame.periods))]
        parts += map(_pack_period, frame.periods)
    else:
        parts.append(_NEEDS.pack(status.step, status.frames, status.frame_length))
    return b"".join([*parts, ack.runs, mail.chunk])


def parse(data: bytes, link_id: int | None = None, digest: int | None = None) -> ControlFrame:
    """Parses a control frame, or raises Dropped.

    With no `link_id` or `digest`, it accepts any link's frame.
    """
    reader = _Reader(data)
    version, is_beacon, its_id, its_digest = reader.read(_HEAD)
    if link_id not in (None, its_id):
        raise Dropped("foreign")
    if version != VERSION:
        raise Dropped("foreign", version)
    if digest not in (None, its_digest):
        raise Dropped("mismatched")
    flags, session, far_session, period, behind, oldest, transmitted, expected, *rest = reader.read(
        _STATUS
    )
    delivered, sinr, advance, offset, received, backlog, ack_bytes, mail_bytes = rest
    _check(is_beacon <= 1 and session > 0 and abs(advance) <= 16 * MAX_ADVANCE)
    counts = period, period - behind, oldest, transmitted, delivered
    status = Status(flags & ~_ACK_IS_CUT, session, far_session, *counts, BlockAck(expected))
    status.measured, status.control_sinr_db = _parse_measured(reader, period), sinr_of(sinr)
    frame = ControlFrame(status, advance / 16)
    if is_beacon:
        [frame.end], frame.ahead, count = reader.read(_END), reader.varint(), reader.varint()
        _check(frame.end < 2**50 and frame.ahead < 8 * MAX_IDLE and 1 <= count <= 2)
        frame.periods = [_parse_period(reader) for _ in range(count)]
    else:
        status.step, status.frames, status.frame_length = reader.read(_NEEDS)
        _check(0 < status.frame_length <= 2**24)
    status.ack = BlockAck(expected, reader.take(ack_bytes), bool(flags & _ACK_IS_CUT))
    frame.mail = Mail(offset, received, backlog, reader.take(mail_bytes))
    return frame


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, 0

    def take(self, size: int) -> bytes:
        self._place += size
        _check(self._place <= len(self._data))
        return self._data[self._place - size : self._place]

    def read(self, layout: struct.Struct) -> tuple:
        return layout.unpack(self.take(layout.size))

    def varint(self) -> int:
        value = 0
        for shift in range(0, 56, 7):
            value |= ((byte := self.take(1)[0]) & 127) << shift
            if byte < 128:
                return value
        raise Dropped("damaged")


def _varints(*values: int) -> bytes:
    """Encodes integers at seven bits a byte, lowest first. The top bit means that more follow."""
    data = bytearray()
    for value in values:
        while value > 127:
            data.append(value & 127 | 128)
            value >>= 7
        data.append(value)
    return bytes(data)


def _pack_period(period: Announced) -> bytes:
    parts = [_varints(period.idle, period.slack, 2 * len(period.grants) + period.is_search)]
    for grant in period.grants:
        kind, detail = int(grant.kind), grant.detail
        if grant.kind == Kind.DATA and detail:
            total, first, *rest = detail
            kind, detail = _STREAMS, (total - 1 | first << 2 | len(detail) - 5 << 4, *rest)
        head = kind | (grant.direction == "reverse") << 3 | len(grant.beams) << 4
        has_length = grant.kind in (Kind.DATA, Kind.SLOTS)
        parts += [
            bytes([head | _WAITS * bool(grant.wait), *grant.beams]),
            _varints(*[grant.wait] * bool(grant.wait), *[grant.length] * has_length, *detail),
        ]
    return b"".join(parts)


def _parse_period(reader: _Reader) -> Announced:
    idle, slack, (count, is_search) = reader.varint(), reader.varint(), divmod(reader.varint(), 2)
    _check(idle <= MAX_IDLE and slack <= 8 * MAX_ADVANCE and 2 <= count <= _MAX_GRANTS)
    grants = [_parse_grant(reader) for _ in range(count)]
    *others, response, beacon = grants
    _check(not any(grant.is_control for grant in others))
    for grant, wanted, min_bytes in (
        (response, ("reverse", Kind.RESPONSE), RESPONSE_BYTES),
        (beacon, ("forward", Kind.BEACON), BEACON_BYTES),
    ):
        _check(grant[1:3] == wanted and grant.detail[1] in SPREADS)
        _check(min_bytes <= grant.detail[0] <= max_bytes(grant.detail[1]))
    return Announced(idle, slack, bool(is_search), tuple(grants))


def _parse_grant(reader: _Reader) -> Grant:
    head = reader.take(1)[0]
    code, pairs = head & 7, head >> 4 & 7
    _check(code <= _STREAMS and 1 <= pairs <= MAX_PAIRS_IN_GRANT)
    kind, beams = Kind.DATA if code == _STREAMS else Kind(code), tuple(reader.take(pairs))
    wait = reader.varint() if head & _WAITS else 0
    length = reader.varint() if kind in (Kind.DATA, Kind.SLOTS) else 0
    detail = tuple(reader.varint() for _ in range(_DETAILS[kind]))
    _check(length <= MAX_LENGTH and (length > 0 or kind not in (Kind.DATA, Kind.SLOTS)))
    _check(wait <= 16 * MAX_LENGTH and (kind != Kind.TRN or max(detail) <= 8))
    _check(kind != Kind.SOUNDING or 1 <= detail[0] <= MAX_RF_CHAINS)
    if code == _STREAMS:
        counts, spans = reader.varint(), reader.varint()
        total, first, own = (counts & 3) + 1, counts >> 2 & 3, (counts >> 4) + 1
        _check(first + own <= total <= MAX_STREAMS and 1 <= spans <= min(length, 2**16))
        detail = total, first, spans, *reader.take(1 + own)
        _check(length // spans <= _MAX_SPAN and max(detail[3:]) < 128)
    return Grant(0, "reverse" if head & 8 else "forward", kind, beams, 0, length, detail, wait)


def pack_measured(measured: Measured | None, period: int) -> bytes:
    if measured is None or not 0 <= period - measured.period < 255:
        return bytes([255])
    sinrs = bytes(map(sinr_code, measured.sinrs_db.tolist())).ljust(DATA_PARTS, b"\xff")
    spread = speed = 0
    if dispersion := measured.dispersion:
        spread = min(dispersion.delay_spread + 1, 255)
        speed = round(8 * (math.log2(max(dispersion.tap_speed, 2**-24)) + 24))
    change, levels = min(round(16 * measured.change_db), 255), measured.levels_db
    counts = measured.best_trial, len(levels) + 128 * bool(len(measured.sinrs_db))
    head = _MEASURED.pack(period - measured.period, sinrs, change, spread, speed, *counts)
    return head + bytes(map(sinr_code, levels))


def _parse_measured(reader: _Reader, period: int) -> Measured | None:
    if (first := reader.take(1)) == b"\xff":
        return None
    fields = _MEASURED.unpack(first + reader.take(_MEASURED.size - 1))
    age, sinrs, change, spread, speed, best_trial, count = fields
    levels_db = tuple(map(sinr_of, reader.take(count & 127)))
    _check(all(map(math.isfinite, levels_db)))
    dispersion = Dispersion(spread - 1, 2 ** (min(speed, 192) / 8 - 24)) if spread else None
    sinrs_db = np.array([sinr_of(code) for code in sinrs * (count >> 7)])
    return Measured(period - age, sinrs_db, change / 16, dispersion, levels_db, best_trial)


def sinr_code(sinr_db: float) -> int:
    """Encodes an SINR in quarters of a dB from -20 dB. NaN, for nothing found, is 255."""
    return 255 if math.isnan(sinr_db) else round(min(max(4 * (sinr_db + 20), 0), 254))


def sinr_of(code: int) -> float:
    return code / 4 - 20 if code < 255 else math.nan


def _check(holds: bool) -> None:
    if not holds:
        raise Dropped("damaged")
