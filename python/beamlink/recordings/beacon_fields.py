"""A control frame's fields for `beamlink decode`, from either version of the air protocol."""

import struct
from typing import Any

from ..mac.grants import Grant, Kind, Streams
from ..mac.transport import frames, joining

# Version 2 had fixed fields, whose names are used for every version. It announced two periods.
_V2_HEAD, _V2_PERIOD = struct.Struct("<6xBIIIBIHII8sBHH2sQIfB"), struct.Struct("<3I5H4B?")
_V2_LENGTHS = struct.Struct("<BH")
_NAMES = (
    *("flags", "session", "far_session", "period", "behind", "oldest", "sent", "expected"),
    *("delivered", "sinrs", "control_sinr", "stream_offset", "stream_received", "dispersion"),
    *("end", "ahead", "advance", "data_sinr"),
)
_PERIOD_NAMES = (
    *("idle", "data_ab", "data_ba", "slots_ab", "slots_ba", "slack", "response_bytes"),
    *("beacon_bytes", "spread", "step", "data_beam", "control_beam", "searching"),
)


def beacon_fields(payload: bytes, slot_samples: int) -> dict[str, Any]:
    """Parses a control frame, or raises frames.Dropped."""
    if payload[:2] == b"\2\1" and len(payload) >= frames.BEACON_BYTES:
        return {"kind": "beacon"} | _of_version_2(payload)
    if len(payload) == joining.INVITATION_BYTES:
        return _of_invitation(payload)
    if len(payload) == joining.REQUEST_BYTES:
        request = joining.parse_request(payload, _link_id(payload))
        fields = {"user": request.user, "control_sinr": frames.sinr_code(request.sinr_db)}
        return {"kind": "request", "version": frames.VERSION} | fields
    frame = frames.parse(payload)
    status, mail = frame.status, frame.mail
    measured = frames.pack_measured(status.measured, status.period).ljust(8, b"\0")
    values = (
        *(status.flags, status.session, status.far_session, status.period),
        *(status.period - status.through, status.oldest, status.transmitted, status.ack.expected),
        *(status.delivered, list(measured[1:5]) if status.measured else []),
        *(frames.sinr_code(status.control_sinr_db), mail.offset, mail.received),
        *(list(measured[6:8]), frame.end, frame.ahead, frame.advance, 255),
    )
    return dict(zip(_NAMES, values, strict=True)) | {
        "kind": "beacon" if frame.periods else "response",
        "version": frames.VERSION,
        **({} if frame.periods else {"frames": status.frames, "frame_length": status.frame_length}),
        "periods": [_period_fields(period, slot_samples) for period in frame.periods],
        "ack_runs": list(status.ack.runs),
        "stream": mail.chunk.hex(),
    }


def _period_fields(period: frames.Announced, slot_samples: int) -> dict[str, Any]:
    grants, (response, beacon) = period.grants, period.grants[-2:]
    lengths = {(grant.kind, grant.direction): grant.length for grant in grants}
    data, slots = (
        [lengths.get((kind, way), 0) // unit for way in ("forward", "reverse")]
        for kind, unit in ((Kind.DATA, 1), (Kind.SLOTS, slot_samples))
    )
    step = next((grant.detail[0] for grant in grants if grant.kind == Kind.SLOTS), 0)
    pair = next((grant.beams[0] for grant in grants if grant.kind == Kind.DATA), 0)
    sizes = period.slack, response.detail[0], *beacon.detail
    values = period.idle, *data, *slots, *sizes, step, pair, beacon.beams[0], period.is_search
    listed = list(map(_grant_fields, grants))
    return dict(zip(_PERIOD_NAMES, values, strict=True)) | {"grants": listed}


def _grant_fields(grant: Grant) -> dict[str, Any]:
    fields = {"kind": grant.kind.name.lower(), "direction": grant.direction, "length": grant.length}
    fields |= {"beams": list(grant.beams), "detail": list(grant.detail), "wait": grant.wait}
    if grant.kind != Kind.DATA or not grant.detail:
        return fields
    streams = Streams.of(grant)
    fields |= {"streams": streams.total, "own_streams": [n + 1 for n in streams.own]}
    return fields | {"spans": streams.spans, "sinrs_db": list(streams.sinrs_db)}


def _link_id(payload: bytes) -> int:
    """The frame's own link id, so that frames of any link are decoded."""
    return int.from_bytes(payload[2:4], "little")


def _of_invitation(payload: bytes) -> dict[str, Any]:
    invitation = joining.parse_invitation(payload, _link_id(payload))
    return {
        "kind": "invitation",
        "version": frames.VERSION,
        "end": invitation.end,
        "ahead": invitation.ahead,
        "request_slots": invitation.slots,
        "welcomes": [own._asdict() for own in invitation.welcomes],
    }


def _of_version_2(payload: bytes) -> dict[str, Any]:
    values = (list(v) if isinstance(v, bytes) else v for v in _V2_HEAD.unpack_from(payload))
    tail = _V2_HEAD.size + 2 * _V2_PERIOD.size
    periods = _V2_PERIOD.iter_unpack(payload[_V2_HEAD.size : tail])
    (runs, stream), rest = _V2_LENGTHS.unpack_from(payload, tail), payload[frames.BEACON_BYTES :]
    return dict(zip(_NAMES, values, strict=True)) | {
        "version": 2,
        "periods": [dict(zip(_PERIOD_NAMES, period, strict=True)) for period in periods],
        "ack_runs": list(rest[:runs]),
        "stream": rest[runs:][:stream].hex(),
    }
