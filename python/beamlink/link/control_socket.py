"""The control socket: a Unix socket on which each request and each reply is a line of JSON."""

import contextlib
import errno
import json
import os
import selectors
import socket
import stat
import struct
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from ..common.compat import Self, Thread
from ..common.errors import InputError, RunError
from ..files import check_output

MAX_REQUEST_BYTES = 4096
_MAX_CLIENTS = 16
_MAX_REPLY_BYTES = 1 << 26
_TIMEOUT_S = 5.0
Fields = dict[str, Any]


class ControlServer(contextlib.ExitStack):
    """Serves the socket. Each client has its own thread, so one that stalls blocks no other."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path
        self._clients: set[socket.socket] = set()

    def __enter__(self) -> Self:
        check_output(self._path, "control socket")
        with contextlib.ExitStack() as undo:
            self._listener = undo.enter_context(socket.socket(socket.AF_UNIX))
            try:
                self._bind()
            except OSError as error:
                raise InputError(f"--socket {self._path}: {error.strerror or error}") from None
            undo.callback(self._remove, os.path.abspath(self._path), os.stat(self._path))
            self.push(undo.pop_all())
        return self

    def serve(self, answer: Callable[[Fields], Fields]) -> None:
        """Starts to accept clients. `answer` raises InputError or RunError to refuse a request."""
        bell, rope = (self.enter_context(end) for end in socket.socketpair())
        self.callback(self._hang_up)
        self.callback(Thread(partial(self._accept, answer, bell)).join)
        self.callback(rope.close)

    def _bind(self) -> None:
        if os.path.lexists(self._path):
            if not stat.S_ISSOCK(os.lstat(self._path).st_mode):
                raise OSError(
                    errno.EEXIST, "a file of that name exists and is no socket; choose another path"
                )
            with socket.socket(socket.AF_UNIX) as probe:
                probe.settimeout(_TIMEOUT_S)
                if probe.connect_ex(self._path) != errno.ECONNREFUSED:
                    raise OSError(
                        errno.EADDRINUSE,
                        "another program listens there; stop it, or choose another path",
                    )
            # Nobody listens, so a station that was killed left this socket behind.
            os.unlink(self._path)
        # Nobody can connect before listen(), so the mode is in place in time.
        self._listener.bind(self._path)
        os.chmod(self._path, 0o600)
        self._listener.listen()

    @staticmethod
    def _remove(path: str, own: os.stat_result) -> None:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(path), own):
                os.unlink(path)

    def _hang_up(self) -> None:
        for client in self._clients.copy():
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _accept(self, answer: Callable[[Fields], Fields], bell: socket.socket) -> None:
        with selectors.DefaultSelector() as selector:
            for source in (self._listener, bell):
                selector.register(source, selectors.EVENT_READ)
            while all(key.fileobj is not bell for key, _ in selector.select()):
                with contextlib.suppress(OSError):
                    client, _ = self._listener.accept()
                    if refusal := self._refusal(client):
                        with client:
                            client.sendall(_line({"error": refusal}))
                        continue
                    self._clients.add(client)
                    threading.Thread(target=self._talk, args=(client, answer), daemon=True).start()

    def _refusal(self, client: socket.socket) -> str | None:
        if hasattr(socket, "SO_PEERCRED"):
            found = client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
            if struct.unpack("3i", found)[1] not in (os.geteuid(), 0):
                return "this station was started by another user, who alone may control it"
        if len(self._clients) >= _MAX_CLIENTS:
            return f"{_MAX_CLIENTS} clients are connected already, which is the limit; close one"
        return None

    def _talk(self, client: socket.socket, answer: Callable[[Fields], Fields]) -> None:
        with contextlib.suppress(OSError), client, client.makefile("rb") as lines:
            while line := lines.readline(MAX_REQUEST_BYTES + 1):
                client.sendall(_reply(line, answer))
                while line and not line.endswith(b"\n"):
                    line = lines.readline(1 << 16)
        self._clients.discard(client)


def _reply(line: bytes, answer: Callable[[Fields], Fields]) -> bytes:
    if len(line) > MAX_REQUEST_BYTES:
        return _line({"error": f"a request is one line of at most {MAX_REQUEST_BYTES} bytes"})
    try:
        request = json.loads(line)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        return _line({"error": 'a request is one JSON object, such as {"command": "status"}'})
    try:
        return _line({"error": None, **answer(request)})
    except Exception as error:
        # Whatever a request does, the link must go on.
        is_known = isinstance(error, InputError | RunError)
        return _line({"error": str(error) if is_known else repr(error)})


def _line(fields: Fields) -> bytes:
    return json.dumps(fields, allow_nan=False).encode() + b"\n"


class ControlClient(contextlib.ExitStack):
    """A connection to the --socket of a running station or link. Use it in a `with` block."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._path, self._socket = path, self.enter_context(socket.socket(socket.AF_UNIX))
        try:
            self._socket.settimeout(_TIMEOUT_S)
            self._socket.connect(path)
        except (OSError, ValueError) as error:
            self.close()
            cause = getattr(error, "strerror", None) or error
            raise RunError(f"no station at {path}: {cause}; start one with --socket") from None
        self._lines = self.enter_context(self._socket.makefile("rb"))

    def ask(self, command: str, **fields: Any) -> Fields:
        """Sends one request, such as "status" or "set", and returns the reply's fields.

        Raises InputError if the station refuses, and RunError if it does not answer.
        """
        try:
            self._socket.sendall(_line({"command": command, **fields}))
            reply = json.loads(self._lines.readline(_MAX_REPLY_BYTES))
            refusal = reply.pop("error")
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise RunError(
                f"the station at {self._path} does not answer; check that it is still running"
            ) from None
        if refusal:
            raise InputError(refusal)
        return dict(reply)
