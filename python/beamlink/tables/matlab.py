"""The numeric arrays of a MATLAB file, up to version 7.

SciPy reads version 4. Its compiled reader of the later ones trusts their sizes and type codes, and
a damaged file can crash the process, so the few elements that numeric arrays need are read here.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .budget import Budget

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17
_IS_COMPLEX = 0x800
_MOST_AXES = 32


def mat_arrays(data: bytes, budget: Budget) -> dict[str, Any]:
    """A variable that is not numeric, such as a struct, comes as an array of no numbers."""
    if 0 in data[:4]:
        return _version_4(data, budget)
    order = {b"IM": "<", b"MI": ">"}.get(data[126:_HEADER_BYTES])
    if data.startswith(b"# Created by Octave"):
        raise ValueError("it is in Octave's text format; save it with the option -v7")
    if order is None:
        raise ValueError("it has no MATLAB header")
    if struct.unpack_from(order + "H", data, 124)[0] != 0x100:
        raise ValueError("it is a MATLAB 7.3 file; save it with the option -v7")
    arrays = {}
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, content = _unpacked(content, order, budget)
        if kind != _MATRIX:
            raise ValueError("it is damaged")
        name, values = _variable(content, order, budget)
        if name:
            arrays[name] = values
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data):
        if len(data) < 8:
            raise ValueError("it is cut short")
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:
            # Up to four bytes share the tag's eight.
            yield kind & 0xFFFF, data[4 : 4 + min(kind >> 16, 4)]
            data = data[8:]
            continue
        if 8 + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _unpacked(packed: memoryview, order: str, budget: Budget) -> tuple[int, memoryview]:
    kind, size = struct.unpack(order + "II", zlib.decompressobj().decompress(packed[:4096], 8))
    budget.spend_bytes(size)
    stream, whole = zlib.decompressobj(), bytearray()
    # In small pieces, none of which can unpack to more than a thousand times its size.
    for start in range(0, len(packed), 1 << 14):
        whole += stream.decompress(packed[start : start + (1 << 14)])
        if len(whole) > size + 16 or stream.eof:
            break
    if not stream.eof or not size + 8 <= len(whole) <= size + 16:
        raise ValueError("it is cut short or damaged")
    return kind, memoryview(whole)[8 : 8 + size]


def _variable(content: memoryview, order: str, budget: Budget) -> tuple[str, Any]:
    elements = _elements(content, order)

    def numbers() -> Any:
        kind, part = next(elements, (0, content))
        if kind not in _TYPES:
            raise ValueError("it is damaged")
        return np.frombuffer(part, order + _TYPES[kind])

    flags = int(numbers()[0])
    shape = [] if flags & 0xFF == _OPAQUE_CLASS else numbers()[: _MOST_AXES + 1].tolist()
    name = bytes(next(elements, (0, content))[1][:200]).decode("latin-1")
    if flags & 0xFF not in _NUMERIC_CLASSES:
        budget.spend_array([])
        return name, np.array("")
    budget.spend_array(shape)
    values = numbers().reshape(shape, order="F")
    if flags & _IS_COMPLEX:
        values = values + 1j * numbers().reshape(shape, order="F")
    return name, values


def _version_4(data: bytes, budget: Budget) -> dict[str, Any]:
    from scipy import io as matlab

    position = 0
    while position < len(data):
        # Its type code is below 5000, which tells the byte order.
        order = "<" if 0 <= struct.unpack_from("<i", data, position)[0] < 5000 else ">"
        code, rows, columns, parts, letters = struct.unpack_from(order + "5I", data, position)
        budget.spend_array([rows, columns])
        width = (8, 4, 4, 2, 2, 1)[code // 10 % 10]
        position += 20 + letters + rows * columns * width * (2 if parts == 1 else 1)
        if code % 10 > 1 or position > len(data):
            raise ValueError("it is cut short or damaged, or holds a sparse array")
    return {name: np.asarray(value) for name, value in matlab.loadmat(io.BytesIO(data)).items()}
