"""JSON within limits, with keys in any letter case; and the version of a stored format."""

import itertools
import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.limits import MAX_DEPTH, MAX_JSON_BYTES, MAX_JSON_VALUES
from ..common.names import TRUTHS, bare, nearest, suggestion
from .guard import FilePath
from .reading import too_large
from .text import read_utf8

_STEPS = bytes.maketrans(b"[{]}", b"\1\1\xff\xff")
_NO_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))
# What a list or an object takes in memory, in numbers, besides its place in its parent.
_CONTAINER_VALUES = 3
_MAX_KEYS = 1000
_START = re.compile(rb"^[ \t]*(\{|\[[\s\[\]{\d])", re.M)
_TITLE_BYTES = 1 << 14
_BRACE = re.compile(rb"[{}]")
_STRAY = re.compile(rb"[^\s,\[\]]")


@dataclass(frozen=True)
class Document:
    """One JSON value, whose keys are in lower case, and where it came from."""

    path: FilePath
    value: Any
    source: bytearray
    first_line: int = 1

    def place(self, key: str) -> str:
        """The file, and the line where a key first stands."""
        quoted = re.escape(json.dumps(key, ensure_ascii=False)[1:-1].encode(errors="replace"))
        found = re.search(rb'"\s?' + quoted + rb'\s?"\s*:', self.source, re.I)
        line = self.first_line + self.source.count(b"\n", 0, found.start() if found else 0)
        return f"{self.path}, line {line}"

    def check_keys(self, fields: Collection[str], known: Collection[str]) -> None:
        """Raises InputError for any key that is not known."""
        for key in fields:
            if key not in known:
                raise InputError(
                    f"{self.place(key)}: {key[:60]} is not a known key{suggestion(key, known)}"
                )

    def check_spelling(
        self, fields: Collection[str], known: Collection[str], prefix: str = ""
    ) -> None:
        """Allows unknown keys, and raises InputError only for a likely typo of a known one."""
        absent = [name for name in known if prefix + name not in fields]
        for key in itertools.islice(fields, _MAX_KEYS) if absent else ():
            name = str(key).removeprefix(prefix)
            ours = str(key).startswith(prefix) and name not in known
            if ours and (near := nearest(name, absent, 0.75)):
                raise InputError(
                    f"{self.place(key)}: {key[:60]} is not a known key; "
                    f"did you mean {prefix}{near}?"
                )


def read_json(path: FilePath, limit: int = MAX_JSON_BYTES) -> Document:
    data = read_utf8(path, limit)
    blank_above_json(data)
    return _parse(path, data, 1)


def blank_above_json(data: bytearray) -> bool:
    """Blanks the title above a JSON value, and tells whether one starts in the first lines."""
    start = _START.search(data, 0, _TITLE_BYTES)
    # Text that contains a key is not a title: it is JSON whose start is missing.
    if start is None or re.search(rb'"\s*:|[]}],?\n', data[: start.start()]):
        return False
    data[: start.start()] = re.sub(rb"[^\n]", b" ", data[: start.start()])
    return True


def json_objects(path: FilePath, data: bytearray) -> Iterator[Document]:
    """Objects one after another, on lines or in a list. Only one is in memory at a time."""
    line, counted, position, open_lists = 1, 0, 0, 0
    while True:
        start = data.find(b"{", position)
        gap = position, len(data) if start < 0 else start
        open_lists += data.count(b"[", *gap) - data.count(b"]", *gap)
        if open_lists > MAX_DEPTH:
            raise _too_deep(path)
        if stray := _STRAY.search(data, *gap):
            line += data.count(b"\n", counted, stray.start())
            raise InputError(f"{path}, line {line}: expected a JSON object, which starts with {{")
        if start < 0:
            break
        line, counted = line + data.count(b"\n", counted, start), start
        position = _object_end(path, data, start)
        yield _parse(path, data[start:position], line)
    if open_lists:
        raise InputError(f"{path} is not JSON: its brackets do not match, so it may be cut short")


def check_version(path: FilePath, found: Any, newest: int) -> int:
    """Returns the file's format version, or raises InputError unless it is 1 to `newest`."""
    for version in range(1, newest + 1):
        if re.fullmatch(rf"0*{version}([.,]0*)?", str(found).strip()):
            return version
    newer = re.fullmatch(r"[1-9][\d.]*", str(found))
    raise InputError(
        f"{path} has format_version {str(found)[:20]}, and this release reads {'up to ' * (newest > 1)}{newest}"
        + ("; it needs a newer beamlink" if newer else "")
    )


def truth(value: Any) -> bool:
    """Raises ValueError for what is neither true nor false."""
    if (word := bare(str(value))) not in TRUTHS:
        raise ValueError(f"{str(value)[:30]} is neither true nor false")
    return TRUTHS[word]


def _object_end(path: FilePath, data: bytearray, start: int) -> int:
    depth, most = 0, start + MAX_JSON_BYTES
    for count, brace in enumerate(_BRACE.finditer(data, start, most)):
        depth += 1 if brace[0] == b"{" else -1
        if depth == 0:
            return brace.end()
        if depth > MAX_DEPTH or count > MAX_JSON_VALUES // _CONTAINER_VALUES:
            # The parser says what is wrong with it.
            return brace.end()
    if len(data) > most:
        raise too_large(f"an object in {path}", MAX_JSON_BYTES)
    return len(data)


def _parse(path: FilePath, source: bytearray, first_line: int) -> Document:
    containers = source.count(b"[") + source.count(b"{")
    if source.count(b",") + _CONTAINER_VALUES * containers > MAX_JSON_VALUES:
        raise InputError(
            f"{path} has more than the limit of {MAX_JSON_VALUES:,} values in one piece"
        )
    if containers > MAX_DEPTH:
        steps = np.frombuffer(source.translate(_STEPS, _NO_BRACKETS)[: 2 * containers], np.int8)
        if np.cumsum(steps, dtype=np.int32).max() > MAX_DEPTH:
            raise _too_deep(path)
    spellings: dict[str, str] = {}

    def in_lower_case(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        # One string for each key, however many objects have it.
        keys = [spellings.setdefault(key, key.strip().lower()) for key, _ in pairs]
        fields = {key: value for key, (_, value) in zip(keys, pairs, strict=True)}
        if len(fields) < len(keys):
            keys.sort()
            twice = next(a for a, b in zip(keys, keys[1:], strict=False) if a == b)
            place = Document(path, None, source, first_line).place(twice)
            raise InputError(f"{place}: {twice[:60]} is set twice")
        return fields

    try:
        value = json.loads(source.decode(), object_pairs_hook=in_lower_case)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise InputError(f"{path}, line {line}: damaged, or not JSON ({_cause(error)})") from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError:
        raise InputError(f"{path} holds a number that is far too long") from None
    return Document(path, value, source, first_line)


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[max(error.pos - 200, 0) : error.pos], error.doc[error.pos :][:200]
    if not after.strip() or error.msg.startswith("Unterminated"):
        return "it is cut short"
    # Python 3.13 points at the comma, and those before it at the bracket.
    if "trailing comma" in error.msg or before.rstrip().endswith(",") and after[0] in "]}":
        return "drop the comma after the last item"
    if "escape" in error.msg:
        return "write a backslash twice, and save the file as UTF-8"
    return error.msg.removesuffix(" at")


def _too_deep(path: FilePath) -> InputError:
    return InputError(f"{path} nests too deep: the limit is {MAX_DEPTH} levels")
