"""What connects a MAC to a flowgraph: reports in, and commands and events out."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..arrays import Array, as_array
from ..beams import MethodOptions, find_method
from ..errors import InputError
from ..mac.messages import ClockReport, Command, fields_of
from ..training import Stations
from .messages import Message, packet_message, read_report


def stations_for(
    tx: Array | int, rx: Array | int, method: MethodOptions | str, seed: int, stream: int = 1
) -> Stations:
    """With random numbers of their own, as a channel may have been drawn from the same seed."""
    options = MethodOptions(method) if isinstance(method, str) else method
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))
    return Stations(as_array(tx), as_array(rx), options, rng)


class mac_block(gr.basic_block):
    """A subclass sets `loop`. `relay` may hold an event back, or give others for it."""

    loop: Any

    def __init__(
        self, name: str, packets: Iterable[bytes] | None, on_event: Callable[[Message], None] | None
    ) -> None:
        gr.basic_block.__init__(self, name, None, None)
        self.ended = threading.Event()
        self.error: Exception | None = None
        self.packets = packets
        self.observers = [on_event] if on_event else []
        self.relay: Callable[[Message], Iterable[Message]] = lambda event: (event,)
        self.started = self.stopped = self.over = False
        self.answers = 0  # reports so far, but for a radio's clock, which ticks regardless
        for port in ("forward", "reverse", "packets", "events"):
            self.message_port_register_out(pmt.intern(port))
        self._handle("report", self.handle_report)
        self._handle("control", self.handle_control)

    def _handle(self, port: str, handler: Callable[[Any], None]) -> None:
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def retrain(self, wanted: object = True) -> None:
        """From any thread: train before the next burst. `wanted` suits a push button."""
        if wanted:
            self.loop.ask_for_training()

    def set_method(self, method: MethodOptions | str) -> None:
        """From any thread: train with this method, before the next burst and from then on."""
        options = MethodOptions(method) if isinstance(method, str) else method
        find_method(options.name)
        self.loop.ask_for_training(options)

    def start(self) -> bool:
        self.stopped = False
        if not self.started:
            self.started, self._running = True, self.loop.run()
            self._advance(None)
        return True

    def stop(self) -> bool:
        self.stopped = True
        return True

    def handle_control(self, message: Any) -> None:
        try:
            self._obey(_request(message))
        except Exception as error:
            gr.logger(self.name()).error(f"ignored a message on 'control': {error}")

    def _obey(self, request: Message) -> None:
        if "method" in request:
            method = request.pop("method")
            request.pop("train", None)
            self.set_method(MethodOptions(method).updated(request))
        elif list(request) == ["train"]:
            self.retrain(request["train"])
        else:
            raise InputError("it must hold `train`, or `method` and that method's options")

    def handle_report(self, message: Any, **fields: Any) -> None:
        try:
            report = read_report(message)
        except ValueError as error:
            gr.logger(self.name()).error(f"ignored a message on 'report': {error}")
            return
        self.answers += not isinstance(report, ClockReport)
        if report:
            vars(report).update(fields)
            self._advance(report)

    def _advance(self, report: Any) -> None:
        if self.ended.is_set():
            return
        try:
            self._running.send(report)
            return
        except StopIteration:
            pass
        except Exception as error:
            # GNU Radio would end this thread alone, and leave the flowgraph hanging.
            self.error = error
            if not self.observers:
                gr.logger(self.name()).error(f"the link stopped: {error}")
        # Before the streams end, for the blocks that ask as they stop.
        self.over = True
        self._publish("events", {"kind": "ended", "error": str(self.error or "")})
        for port in ("forward", "reverse"):
            self._publish(port, {"kind": "stop"})
        self.ended.set()

    def command(self, direction: str, command: Command) -> None:
        self._publish(direction, fields_of(command))

    def packet(self, direction: str, packet: bytes, frame_bytes: int | None = None) -> None:
        self._publish("packets", packet_message(packet, frame_bytes))

    def event(self, kind: str, *values: Any, **fields: Any) -> None:
        event = {k: v for value in values for k, v in fields_of(value).items()} | fields
        for told in self.relay(event | {"kind": kind}):
            self._publish("events", told)
            for observer in self.observers:
                observer(told)

    def _publish(self, port: str, value: Any) -> None:
        self.message_port_pub(pmt.intern(port), _native.to_message(value))


def _request(message: Any) -> Message:
    """A dict, or the pair of a name and a value that GNU Radio's own widgets send."""
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        message = pmt.dict_add(pmt.make_dict(), pmt.car(message), pmt.cdr(message))
    request = _native.from_message(message)
    if not isinstance(request, dict):
        raise InputError("it is neither a dict nor a pair")
    return request
