"""The side channel of ideal control, between stations in two processes."""

from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .. import _native
from ..blocks.python_block import Kept
from ..common.errors import RunError
from ..radios.interface import DIRECTIONS, Radio
from ..radios.zmq.line import Line
from ..radios.zmq.settings import RemoteSettings
from ..radios.zmq.terms import disagreement, terms_of
from ..radios.zmq.wire import (
    MAX_MESSAGE_BYTES,
    Parcel,
    WireError,
    pack_value,
    parcel,
    refusal,
    unpack_value,
    whole,
)
from ..scenarios.scenario import Scenario

_MAX_BYTES = MAX_MESSAGE_BYTES
# After the hello, A and B send these messages in turn.
_STEPS = ("start", "ready", "finish", "drained", "commit", "committed")


class _peer(Kept, gr.basic_block):
    """Stands in a flowgraph for the other station, and forwards message ports to and from it."""

    def __init__(
        self, other: str, remote: RemoteSettings, inputs: list[str], outputs: list[str]
    ) -> None:
        gr.basic_block.__init__(self, "peer", None, None)
        self.line = Line(other, self._handle, remote.timeout_s, _MAX_BYTES)
        self._remote, self._outputs = remote, outputs
        self._said: dict[str, Parcel] = {}  # the last of each kind
        self._error: Exception | None = None
        for port in outputs:
            self.message_port_register_out(pmt.intern(port))
        for port in inputs:
            self.message_port_register_in(pmt.intern(port))
            # GNU Radio finds a handler by its name.
            self.set_msg_handler(pmt.intern(port), getattr(self, f"handle_{port}"))

    def failure(self) -> Exception | None:
        return self.line.failure or self._error

    def close(self, error: object = None) -> None:
        """Closes the connection, first telling the other station of any error."""
        if error:
            self.line.send(refusal("ended", str(error) or "interrupted"))
        self.line.close()

    def _forward(self, port: str, message: Any) -> None:
        try:
            self.line.send(pack_value("message", _native.from_message(message), port=port))
        except Exception as error:
            self._error = error

    def _handle(self, message: Parcel) -> None:
        if message.kind == "message":
            port, value = message.choice("port", self._outputs), unpack_value(message)
            pdu_or_dict = (None, value) if port == "symbols" else value
            try:
                converted = _native.to_message(pdu_or_dict)
            except ValueError as error:
                raise WireError(error) from None
            self.message_port_pub(pmt.intern(port), converted)
        else:
            self._said[message.choice("kind", _STEPS)] = message

    def _await(self, kind: str) -> Parcel:
        if not self.line.wait_for(lambda: kind in self._said):
            raise self.line.failure or RunError("the control link was closed")
        return self._said[kind]


class remote_b(_peer):
    """Station B, as A sees it: commands in at `forward` and `reverse`; `report` and `symbols` out.

    `take_digest` gets the SHA-256 of each packet that B has received.
    """

    def __init__(self, remote: RemoteSettings, take_digest: Callable[[str], None]) -> None:
        _peer.__init__(self, "station B", remote, list(DIRECTIONS), ["report", "symbols"])
        self._take_digest = take_digest
        self.late_commands = self.samples_received = 0
        self.counters: dict[str, int] = {}

    def handle_forward(self, message: Any) -> None:
        self._forward("forward", message)

    def handle_reverse(self, message: Any) -> None:
        self._forward("reverse", message)

    def meet(self, scenario: Scenario, sends_file: bool, medium: Radio) -> None:
        """Returns once B's flowgraph runs and both media have started."""
        hello = parcel("hello", radio=scenario.radio, file=sends_file, **terms_of(scenario))
        self.line.call(self._remote.peer_address, hello, self._remote.wait_s)
        offer = medium.offer()
        self.line.send(parcel("start", offer=offer))
        self._await("ready")
        medium.start(offer)

    def drain(self) -> None:
        """Returns once B has stopped, and has reported its last packet and its counts."""
        self.line.send(parcel("finish"))
        self._await("drained")

    def confirm(self, sha256: str) -> None:
        """Returns once B has matched the digest, and its file is in place."""
        self.line.send(parcel("commit", sha256=sha256))
        self._await("committed")

    def _handle(self, message: Parcel) -> None:
        if message.kind == "packet":
            self._take_digest(message.field("sha256", str))
        elif message.kind == "status":
            self.late_commands = message.number("late_commands")
            self.samples_received = message.number("samples_heard")
            counters = message.field("counters", dict)
            self.counters = {name: whole(count, "a counter") for name, count in counters.items()}
        else:
            _peer._handle(self, message)


class remote_a(_peer):
    """Station A and the controller, as B sees them."""

    def __init__(self, remote: RemoteSettings) -> None:
        _peer.__init__(self, "station A", remote, ["report", "symbols"], list(DIRECTIONS))

    def handle_report(self, message: Any) -> None:
        self._forward("report", message)

    def handle_symbols(self, message: Any) -> None:
        self._forward("symbols", pmt.cdr(message))

    @property
    def finished(self) -> bool:
        return "finish" in self._said

    def meet(self, scenario: Scenario, wants_file: bool) -> dict[str, Any]:
        """Waits for A to connect, and returns the result of its Radio.offer()."""
        terms = terms_of(scenario)

        def objection(hello: Parcel) -> str | None:
            radio, sends_file = hello.field("radio", str), hello.field("file", bool)
            if problem := disagreement(hello, terms, "station A", "station B"):
                return problem
            if radio != scenario.radio:
                return f"--radio is {radio[:80]} at station A, but {scenario.radio} at station B"
            if wants_file and not sends_file:
                return "--receive at station B needs a file to --send at station A"
            return None

        self.line.answer(objection, self._remote.wait_s)
        return self._expect("start", "offer", dict)

    def digest_sent(self) -> str:
        """Tells A that B has stopped, and returns A's SHA-256. A answers only if all went well."""
        self.line.send(parcel("drained"))
        return self._expect("commit", "sha256", str)

    def _expect(self, kind: str, key: str, value_type: type) -> Any:
        try:
            return self._await(kind).field(key, value_type)
        except WireError as error:
            raise RunError(f"station A sent a malformed message: {error}") from None
