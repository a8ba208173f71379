"""The bytes of a beacon and of a response. Nothing in one is used before it has been checked."""

import enum
import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ...phy.control_modem import SPREADS
from ..layout import Dispersion

# Version 1 of the air had no control frames. A frame says 3 only if it has HARQ's feedback, so
# that a station of version 2 takes all others.
VERSION, HARQ_VERSION = 2, 3
SINR_BINS = 8
MOST_BYTES = 4096
MOST_SLOTS = 40961
MOST_IDLE = 2**28
MOST_DATA = 2**25
MOST_ADVANCE = 1024


class Dropped(ValueError):
    """Its text is the counter: damaged, foreign, mismatched or stale."""


class Flag(enum.IntFlag):
    JOINED = 1  # the station has the far one's session, and B knows that A has its own
    FINISHED = 2  # it will send no more data
    COMPLETE = 4  # and all that it had has arrived
    OPEN_ENDED = 8  # a packet may come at any time
    CLOSING = 16  # both stations have finished
    RESUMED = 32  # its data does not start at the beginning, which went to an earlier session
    GAIN = 64  # it flips when B's RX gain changes
    FULL = 128  # it can take no data for now


class Status(NamedTuple):
    """What both stations tell. Counts wrap."""

    flags: int
    session: int
    far_session: int
    period: int
    behind: int  # periods, to the last one whose reception it has worked through
    oldest: int  # the first of its data frames that is not acknowledged
    sent: int  # data frames
    expected: int  # the first of the far station's that has not arrived
    delivered: int  # bytes of those that have
    sinrs: bytes  # of each part of that last period's allocation
    control_sinr: int
    stream_offset: int
    stream_received: int
    dispersion: bytes = b"\0\0"  # that it measured in that allocation


class Period(NamedTuple):
    """A TDD period's allocations, in symbols."""

    idle: int = 0
    data_ab: int = 0
    data_ba: int = 0
    slots_ab: int = 0
    slots_ba: int = 0
    slack: int = 0  # in each turnaround, for the timing advance
    response_bytes: int = 0
    beacon_bytes: int = 0
    spread: int = SPREADS[-1]
    step: int = 0  # of the training that the slots belong to
    data_beam: int = 0
    control_beam: int = 0  # 0 keeps the last
    searching: bool = False


class Schedule(NamedTuple):
    """A beacon's own part."""

    end: int  # of this period, on the link's clock
    ahead: int  # from there to the start of the first of `periods`
    advance: float  # symbols
    data_sinr: int
    periods: tuple[Period, Period]


class Needs(NamedTuple):
    """A response's own part."""

    advance: float  # that it was transmitted with
    step: int  # the last that B has done
    frames: int  # that wait
    frame_length: int
    stream_backlog: int


@dataclass(frozen=True)
class ControlFrame:
    status: Status
    own: Schedule | Needs
    ack_runs: bytes = b""
    stream: bytes = b""
    missing: bytes | None = None  # BlockAck's, under HARQ


_HEAD = struct.Struct("<BBHH")  # version, 1 for a beacon, link identifier, digest of the settings
_STATUS = struct.Struct(f"<BIIIBIHII{SINR_BINS}sBHH2s")
_SCHEDULE, _PERIOD = struct.Struct("<QIfB"), struct.Struct("<3I5H4B?")
_NEEDS = struct.Struct("<fBHIH")
_LENGTHS = struct.Struct("<BH")
_SHARED_BYTES = _HEAD.size + _STATUS.size + _LENGTHS.size
BEACON_BYTES = _SHARED_BYTES + _SCHEDULE.size + 2 * _PERIOD.size
RESPONSE_BYTES = _SHARED_BYTES + _NEEDS.size


def pack(frame: ControlFrame, link_id: int, digest: int, size: int) -> bytes:
    own = frame.own
    version = VERSION if frame.missing is None else HARQ_VERSION
    parts = [_HEAD.pack(version, isinstance(own, Schedule), link_id, digest)]
    parts.append(_STATUS.pack(*frame.status))
    if isinstance(own, Schedule):
        parts += [_SCHEDULE.pack(*own[:-1]), *(_PERIOD.pack(*period) for period in own.periods)]
    else:
        parts.append(_NEEDS.pack(*own))
    parts += [_LENGTHS.pack(len(frame.ack_runs), len(frame.stream)), frame.ack_runs, frame.stream]
    # It ends at the first zero, or with the frame.
    parts.append(frame.missing or b"")
    return b"".join(parts).ljust(size, b"\0")


def parse(data: bytes, link_id: int | None = None, digest: int | None = None) -> ControlFrame:
    """Raises Dropped. With no `link_id` and `digest`, it takes any link's frame."""
    place = 0

    def read(layout: struct.Struct) -> tuple:
        nonlocal place
        _check((place := place + layout.size) <= len(data))
        return layout.unpack_from(data, place - layout.size)

    version, is_beacon, its_id, its_digest = read(_HEAD)
    if version not in (VERSION, HARQ_VERSION) or link_id not in (None, its_id):
        raise Dropped("foreign")
    if digest not in (None, its_digest):
        raise Dropped("mismatched")
    status = Status(*read(_STATUS))
    _check(is_beacon <= 1 and status.session > 0)
    own: Schedule | Needs
    if is_beacon:
        end, ahead, advance, data_sinr = read(_SCHEDULE)
        periods = _checked(Period(*read(_PERIOD))), _checked(Period(*read(_PERIOD)))
        own = Schedule(end, ahead, advance, data_sinr, periods)
        _check(end < 2**50)
    else:
        own = Needs(*read(_NEEDS))
        _check(0 < own.frame_length <= MOST_DATA // 2)
    _check(abs(own.advance) <= MOST_ADVANCE)
    runs, stream = read(struct.Struct("{}s{}s".format(*read(_LENGTHS))))
    missing = data[place:].partition(b"\0")[0] if version == HARQ_VERSION else None
    return ControlFrame(status, own, runs, stream, missing)


def most_bytes(spread: int) -> int:
    """Of a frame, so that none lasts much over 2^17 symbols."""
    return min(MOST_BYTES, 2**13 // spread)


def sinr_code(sinr_db: float) -> int:
    """Quarters of a dB from -20 dB. NaN, for nothing found, is 255."""
    return int(min(max(round(4 * (sinr_db + 20)), 0), 254)) if sinr_db == sinr_db else 255


def sinr_of(code: int) -> float:
    return code / 4 - 20 if code < 255 else float("nan")


def dispersion_code(measured: Dispersion | None) -> bytes:
    """The delay spread plus 1, or 0 for nothing found; the speed in eighths of an octave from 2^-24."""
    if measured is None:
        return bytes(2)
    speed = round(8 * (math.log2(max(measured.tap_speed, 2**-24)) + 24))
    return bytes([min(measured.delay_spread + 1, 255), speed])


def dispersion_from(code: bytes) -> Dispersion | None:
    return Dispersion(code[0] - 1, 2 ** (min(code[1], 192) / 8 - 24)) if code[0] else None


def _checked(period: Period) -> Period:
    _check(period.spread in SPREADS and period.idle <= MOST_IDLE)
    _check(RESPONSE_BYTES <= period.response_bytes <= most_bytes(period.spread))
    _check(BEACON_BYTES <= period.beacon_bytes <= most_bytes(period.spread))
    _check(max(period.data_ab, period.data_ba) <= MOST_DATA)
    _check(max(period.slots_ab, period.slots_ba) <= MOST_SLOTS)
    return period


def _check(holds: bool) -> None:
    if not holds:
        raise Dropped("damaged")
