"""Messages: a JSON object, then raw frames. Nothing that arrives is trusted."""

import contextlib
import json
import os
import socket
import stat
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zmq

from ...common.errors import InputError, RunError
from ...common.escaping import printable

PROTOCOL = 1
MAX_HEADER_BYTES = 1 << 20
MAX_FRAMES = 64  # raw ones, in a message
# Enough for the weights of the longest sweep of the largest array.
MAX_MESSAGE_BYTES = 1 << 28
MAX_TIME = 2**60

_ARRAYS = {"c32": "<c8", "f32": "<f4", "u64": "<u8"}
_MAX_ROUTE_FRAMES = 2
_MAX_SENTENCE = 500
# Limits on a value in the side channel. GNU Radio never frees a string that it has interned.
_MAX_DEPTH, _MAX_KEYS, _MAX_TEXT = 8, 64, 256


class WireError(ValueError):
    """A message is malformed, or comes out of turn."""


@dataclass(frozen=True)
class Parcel:
    """One message."""

    header: dict[str, Any]
    raw: Sequence[bytes] = ()

    @classmethod
    def read(cls, frames: Sequence[bytes]) -> "Parcel":
        if not frames or len(frames[0]) > MAX_HEADER_BYTES:
            raise WireError("a message starts with a header of at most 1 MiB")
        if len(frames) > 1 + MAX_FRAMES:
            raise WireError(f"a message has at most {MAX_FRAMES} raw frames and 256 MiB")
        try:
            header = json.loads(frames[0].decode())
        except (ValueError, RecursionError):
            raise WireError("the header is not JSON") from None
        if not isinstance(header, dict) or not isinstance(header.get("kind"), str):
            raise WireError("the header must be an object with a 'kind'")
        return cls(header, frames[1:])

    @property
    def kind(self) -> str:
        return self.header["kind"]

    def frames(self) -> list[bytes]:
        return [json.dumps(self.header).encode(), *self.raw]

    def field(self, key: str, kind: type, default: Any = None) -> Any:
        value = self.header.get(key, default)
        if type(value) is not kind:
            raise WireError(f"'{key}' must be of type {kind.__name__}")
        return value

    def sentence(self, key: str) -> str:
        """A text from the other end, made safe to print on one line of a terminal."""
        return printable(self.field(key, str)[:_MAX_SENTENCE], one_line=True)[:_MAX_SENTENCE]

    def number(self, key: str, most: int = MAX_TIME) -> int:
        return whole(self.header.get(key), f"'{key}'", most)

    def choice(self, key: str, choices: Collection[str]) -> str:
        if (value := self.field(key, str)) not in choices:
            raise WireError(f"'{key}' must be {' or '.join(choices)}")
        return value


def parcel(kind: str, *raw: bytes, **fields: Any) -> Parcel:
    return Parcel({"kind": kind, **fields}, raw)


def refusal(cause: str, text: object) -> Parcel:
    return parcel("error", cause=cause, error=str(text)[:_MAX_SENTENCE])


def whole(value: Any, name: str, most: int = MAX_TIME) -> int:
    if type(value) is not int or not 0 <= value <= most:
        raise WireError(f"{name} must be a whole number from 0 to {most}")
    return value


def pack_value(kind: str, value: Any, **fields: Any) -> Parcel:
    """Packs a value from from_message(), with its arrays and bytes as raw frames."""
    raw: list[bytes] = []

    def pack(item: Any) -> Any:
        if isinstance(item, dict):
            return {"dict": {key: pack(inner) for key, inner in item.items()}}
        if isinstance(item, bytes):
            raw.append(item)
            return {"bytes": len(raw) - 1}
        if isinstance(item, np.ndarray):
            name = {"c": "c32", "f": "f32", "u": "u64"}[item.dtype.kind]
            raw.append(item.astype(_ARRAYS[name]).tobytes())
            return {name: len(raw) - 1}
        # JSON has no NaN or infinity.
        return {"float": repr(item)} if isinstance(item, float) else item

    packed = pack(value)
    return parcel(kind, *raw, value=packed, **fields)


def unpack_value(message: Parcel) -> Any:
    """The reverse of pack_value(), fit for to_message()."""
    # Each frame serves once, or else a short header could multiply a long one.
    unused = dict(enumerate(message.raw))

    def unpack(item: Any, depth: int) -> Any:
        if isinstance(item, str) and len(item.encode()) <= _MAX_TEXT:
            return item
        if isinstance(item, int) and abs(item) < 2**63:
            return item
        [(name, content)] = item.items()
        if name == "dict" and depth < _MAX_DEPTH and len(content) <= _MAX_KEYS:
            return {unpack(key, depth): unpack(inner, depth + 1) for key, inner in content.items()}
        if name == "float":
            return float(content)
        data = unused.pop(content)
        return data if name == "bytes" else np.frombuffer(data, _ARRAYS[name])

    try:
        return unpack(message.header["value"], 0)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        raise WireError("'value' is malformed") from None


@contextlib.contextmanager
def open_socket(address: str, max_bytes: int, listens: bool) -> Iterator[Any]:
    """A ROUTER that listens, or a DEALER that calls. A frame over `max_bytes` cuts its sender off."""
    with zmq.Context() as context, context.socket(zmq.ROUTER if listens else zmq.DEALER) as opened:
        opened.maxmsgsize, opened.rcvhwm, opened.sndhwm = max_bytes, 64, 8192
        opened.linger = 0
        try:
            if listens:
                # Or else a ROUTER drops what it cannot send, and says nothing.
                opened.router_mandatory = True
                _require_free(address)
                opened.bind(address)
            else:
                opened.connect(address)
        except zmq.ZMQError as error:
            failure = RunError if error.errno == zmq.EADDRINUSE else InputError
            verb = "listen at" if listens else "connect to"
            raise failure(f"cannot {verb} {address}: {zmq.strerror(error.errno)}") from None
        yield opened


def _require_free(address: str) -> None:
    """ZeroMQ deletes whatever lies at the path of an ipc:// address, in use or not."""
    path = address.removeprefix("ipc://")
    if path == address or not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise InputError(f"cannot listen at {address}: that file exists, and is no socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(path) == 0:
            raise zmq.ZMQError(zmq.EADDRINUSE)


def receive(through: Any) -> list[bytes]:
    """One message, route first. One past the limits is not copied: it becomes a short one with
    too many frames, which Parcel.read() refuses."""
    too_many = _MAX_ROUTE_FRAMES + 1 + MAX_FRAMES + 1
    frames: list[bytes] = []
    size = 0
    while not frames or through.rcvmore:
        frame = through.recv(copy=False)
        size += len(frame.buffer)
        if size > MAX_MESSAGE_BYTES:
            frames += [b""] * (too_many - len(frames))
        elif len(frames) < too_many:
            frames.append(frame.bytes)
    return frames


def try_send(through: Any, route: Sequence[bytes], message: Parcel) -> bool:
    """Sends without blocking. Returns False if the other end has gone, or has stopped reading."""
    try:
        through.send_multipart([*route, *message.frames()], zmq.NOBLOCK)
    except zmq.ZMQError:
        return False
    return True


class Bell:
    """Lets any thread wake the thread that is polling a socket."""

    def __init__(self) -> None:
        self._reader, self._rung = socket.socketpair()
        self._reader.setblocking(False)
        self._rung.setblocking(False)

    def fileno(self) -> int:
        return self._reader.fileno()

    def ring(self) -> None:
        with contextlib.suppress(OSError):
            self._rung.send(b"!")

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            self._reader.recv(1 << 16)

    def close(self) -> None:
        self._reader.close()
        self._rung.close()
