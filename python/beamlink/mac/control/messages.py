"""Orders and feedback: a reliable stream in the control frames' spare bytes, and what it carries."""

import json
import math
import struct
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...beams import MethodOptions
from ...shapes import Complexes
from ..beam.side import ACTIONS
from ..messages import Pending

_MOST_MESSAGE_BYTES = 2**24
_MOST_VALUES = 2**22
_OFFSETS = 2**16
_ORDER = struct.Struct("<BHBBBH")


class ProtocolError(ValueError):
    """A message passed its CRCs, but makes no sense."""


class Stream:
    """Each frame repeats the bytes from the first that is not acknowledged."""

    def __init__(self) -> None:
        self.unacknowledged, self._inbox = bytearray(), bytearray()
        self.acknowledged = self.received = 0

    @property
    def offset(self) -> int:
        return self.acknowledged % _OFFSETS

    def write(self, message: bytes) -> None:
        self.unacknowledged += len(message).to_bytes(3, "little") + message

    def read(self) -> Pending[bytes]:
        while len(self._inbox) < (end := 3 + int.from_bytes(self._inbox[:3], "little")):
            yield
        message = bytes(self._inbox[3:end])
        del self._inbox[:end]
        return message

    def take(self, offset: int, chunk: bytes, acknowledged: int) -> None:
        """What a frame of the far station holds."""
        if len(self._inbox) <= _MOST_MESSAGE_BYTES:
            fresh = chunk[(self.received - offset) % _OFFSETS :]
            self._inbox += fresh
            self.received = (self.received + len(fresh)) % _OFFSETS
        if (count := (acknowledged - self.offset) % _OFFSETS) <= len(self.unacknowledged):
            del self.unacknowledged[:count]
            self.acknowledged += count

    def awaited(self, offset: int, backlog: int) -> int:
        """Of the far station's backlog, the bytes that have not come."""
        return max(backlog - (self.received - offset) % _OFFSETS, 0)


class AirOrder(NamedTuple):
    """A beam.side.Order, with numbers for the beams."""

    action: str
    repeats: int
    first_step: int
    first_beam: int  # the number of the first that it finds
    beams: Sequence[int]
    options: MethodOptions | None  # None keeps the last
    loads: dict[int, Complexes]  # B's weights, of beams that B does not have


def pack_order(order: AirOrder) -> bytes:
    text = b""
    if order.options:
        usual = asdict(MethodOptions())
        given = {key: value for key, value in asdict(order.options).items() if value != usual[key]}
        text = json.dumps(given, separators=(",", ":")).encode()
    head = _ORDER.pack(ACTIONS.index(order.action), *order[1:4], len(order.beams), len(text))
    loads = [np.array(list(order.loads), float), np.array(list(order.loads.values()), complex)]
    return head + bytes(order.beams) + text + (pack_feedback(loads) if order.loads else b"")


def parse_order(message: bytes, elements: int) -> AirOrder:
    try:
        action, repeats, first_step, first_beam, count, size = _ORDER.unpack_from(message)
        beams, rest = message[_ORDER.size :][:count], message[_ORDER.size + count :]
        options = MethodOptions().updated(json.loads(rest[:size])) if size else None
        loads = {}
        if rest[size:]:
            numbers, rows = parse_feedback(rest[size:])
            loads = dict(zip(map(int, numbers.tolist()), rows.reshape(-1, elements), strict=True))
        if not 1 <= repeats <= 1024 or len(beams) < count or not first_step:
            raise ValueError("a field is out of range")
        return AirOrder(ACTIONS[action], repeats, first_step, first_beam, beams, options, loads)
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
    """Reals take 16 bits. A complex row takes 8 bits a part and an exponent, or nothing if it is 0."""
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
    values, place, room = [], 0, _MOST_VALUES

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
