"""A reliable byte stream in the control frames' spare bytes, which carries orders and feedback."""

import json
import math
import struct
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...beams import MethodOptions
from ..messages import Pending
from ..timeline import Timeline
from .frames import Mail
from .interface import ACTIONS, Message, Order, ProtocolError

_MAX_MESSAGE_BYTES = 2**24
_MAX_VALUES = 2**22
_OFFSETS = 2**16
_ORDER = struct.Struct("<BHBB")
_FEEDBACK = 255  # in place of an order's action


class Stream:
    """A Mailbox over the air. Each frame repeats the bytes from the first that is unacknowledged."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.unacknowledged, self._inbox = bytearray(), bytearray()
        self._offset = self._received = 0
        self.next_room = 0  # the bytes that the next frame will have for it

    @property
    def is_delivered(self) -> bool:
        return not self.unacknowledged

    @property
    def fits_next_frame(self) -> bool:
        return len(self.unacknowledged) <= self.next_room

    def write(self, message: Message) -> None:
        if isinstance(message, Order):
            data = pack_order(message)
        else:
            data = bytes([_FEEDBACK]) + pack_feedback(message)
            self._timeline.feedback_bytes += len(data)
        self.unacknowledged += len(data).to_bytes(3, "little") + data

    def read(self) -> Pending[Message]:
        while len(self._inbox) < (end := 3 + int.from_bytes(self._inbox[:3], "little")):
            yield
        data = bytes(self._inbox[3:end])
        del self._inbox[:end]
        if data[:1] != bytes([_FEEDBACK]):
            return parse_order(data)
        self._timeline.feedback_bytes += len(data)
        return parse_feedback(data[1:])

    def mail(self, room: int) -> Mail:
        chunk = bytes(self.unacknowledged[:room])
        return Mail(self._offset, self._received, len(self.unacknowledged), chunk)

    def take(self, mail: Mail) -> None:
        if len(self._inbox) <= _MAX_MESSAGE_BYTES:
            fresh = mail.chunk[(self._received - mail.offset) % _OFFSETS :]
            self._inbox += fresh
            self._received = (self._received + len(fresh)) % _OFFSETS
        if (count := (mail.received - self._offset) % _OFFSETS) <= len(self.unacknowledged):
            del self.unacknowledged[:count]
            self._offset = mail.received

    def awaited(self, mail: Mail) -> int:
        """Returns how many bytes of the far station's backlog have not arrived."""
        return max(mail.backlog - (self._received - mail.offset) % _OFFSETS, 0)


def pack_order(order: Order) -> bytes:
    usual = asdict(MethodOptions())
    given = {key: value for key, value in asdict(order.options).items() if value != usual[key]}
    head = _ORDER.pack(ACTIONS.index(order.action), *order[2:])
    return head + json.dumps(given, separators=(",", ":")).encode()


def parse_order(data: bytes) -> Order:
    try:
        action, repeats, first_pair, first_step = _ORDER.unpack_from(data)
        if not 1 <= repeats <= 1024 or not first_step:
            raise ValueError("a field is out of range")
        options = MethodOptions().updated(json.loads(data[_ORDER.size :]))
        return Order(ACTIONS[action], options, repeats, first_pair, first_step)
    except (
        struct.error,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise ProtocolError(f"a bad order: {error}") from None


def pack_feedback(values: Sequence[NDArray[Any]]) -> bytes:
    """Packs arrays of feedback, with 16 bits for each real value.

    A complex row takes a shared exponent and 8 bits for each I and Q, or nothing if it is all zero.
    """
    parts = []
    for value in values:
        parts.append(
            struct.pack(f"<?B{value.ndim}H", np.iscomplexobj(value), value.ndim, *value.shape)
        )
        if not np.iscomplexobj(value):
            parts.append(np.clip(np.nan_to_num(value), -6e4, 6e4).astype("<f2").tobytes())
            continue
        rows = (
            np.nan_to_num(value).astype(complex).reshape(-1, (value.shape or (1,))[-1]).view(float)
        )
        peaks = np.abs(rows).max(axis=1)
        exponents = np.clip(np.ceil(4 * np.log2(peaks[peaks > 0])), -128, 127)[:, None]
        levels = np.clip(np.rint(127 * rows[peaks > 0] / 2 ** (exponents / 4)), -127, 127)
        parts.append(np.packbits(peaks > 0, bitorder="little").tobytes())
        parts.append(np.hstack([exponents, levels]).astype(np.int8).tobytes())
    return b"".join(parts)


def parse_feedback(message: bytes) -> list[NDArray[Any]]:
    values, place, room = [], 0, _MAX_VALUES

    def read(kind: str, count: int) -> NDArray[Any]:
        nonlocal place
        if (end := place + count * np.dtype(kind).itemsize) > len(message):
            raise ProtocolError("the feedback is cut short")
        place, start = end, place
        return np.frombuffer(message[start:end], kind)

    while place < len(message):
        is_complex, axes = read("u1", 2).tolist()
        shape = read("<u2", axes).tolist()
        room -= (size := math.prod(shape))
        if axes > 4 or not size or room < 0:
            raise ProtocolError("the feedback's shape is out of range")
        if is_complex:
            width = (shape or [1])[-1]
            count = size // width
            kept = np.unpackbits(read("u1", -(-count // 8)), count=count, bitorder="little") > 0
            levels = read("i1", int(kept.sum()) * (1 + 2 * width)).reshape(-1, 1 + 2 * width)
            value = np.zeros((count, width), complex)
            value[kept] = (levels[:, 1:] / 127 * 2 ** (levels[:, :1] / 4)).view(complex)
        elif not np.isfinite(value := read("<f2", size).astype(float)).all():
            raise ProtocolError("the feedback is not finite")
        values.append(value.reshape(shape))
    return values
