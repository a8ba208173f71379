"""What connects a MAC to a flowgraph: reports in, and commands and events out."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..arrays import Array, as_array
from ..beams import MethodOptions, find_method
from ..common.errors import InputError
from ..common.real_time import RealTimeClock
from ..mac.feed import Feed, Packets
from ..mac.messages import ClockReport, Command, Waiting, WakeReport, fields_of
from ..training import Stations
from .messages import Message, packet_message, read_report
from .python_block import message_block


def stations_for(
    tx: Array | int, rx: Array | int, method: MethodOptions | str, seed: int, stream: int = 1
) -> Stations:
    """The stations get a random stream of their own, as the channel may use the same seed."""
    options = MethodOptions(method) if isinstance(method, str) else method
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))
    return Stations(as_array(tx), as_array(rx), options, rng)


class mac_block(message_block):
    """The base of the MAC blocks.

    A subclass sets `loop` to its station, and `runner` to the object that runs it. `relay` may
    delay an event, or replace it with others. `real_time`, if set, holds the link to the wall
    clock. `steering`, if set, passes each command's beams to an analogue array.
    """

    loop: Any
    runner: Any

    def __init__(
        self, name: str, packets: Packets, on_event: Callable[[Message], None] | None
    ) -> None:
        message_block.__init__(self, name, "forward", "reverse", "packets", "events")
        self.ended = threading.Event()
        self.error: Exception | None = None
        self.packets = packets
        self.observers = [on_event] if on_event else []
        self.relay: Callable[[Message], Iterable[Message]] = lambda event: (event,)
        self.real_time: RealTimeClock | None = None
        self.steering: Any = None
        self.started = self.stopped = self.over = False
        self.answers = 0  # reports so far, not counting a radio's clock reports
        self._events: deque[tuple[str, tuple[Any, ...], Message]] = deque()
        self._handle("report", self.handle_report)
        self._handle("control", self.handle_control)

    def retrain(self, wanted: object = True) -> None:
        """Trains before the next burst. Any thread may call it.

        It does nothing if `wanted` is false, which suits a GRC push button.
        """
        if wanted:
            self.loop.ask_for_training()

    def set_method(self, method: MethodOptions | str) -> None:
        """Trains with this method from the next burst on. Any thread may call it."""
        options = MethodOptions(method) if isinstance(method, str) else method
        find_method(options.name)
        self.loop.ask_for_training(options)

    def start(self) -> bool:
        message_block.start(self)
        self.stopped = False
        self.ended.clear()
        if not self.started:
            self.started, self._running = True, self.runner.run()
            self._advance(None)
        elif self.over:
            self.over, self._running = False, self._run_again(self._ran_to_end)
            self._advance(None)
            self._wake()
        return True

    def stop(self) -> bool:
        message_block.stop(self)
        self.stopped = True
        if self._ran_to_end and not self.over:
            # A Head block, say, has ended one stream, and the others would wait for ever.
            self._tell_blocks({"kind": "stop", "abandon": True})
        return True

    def _run_again(self, goes_on: bool) -> Waiting[None]:
        """Restarts the MAC once every block has started, as starting clears their old commands."""
        while not isinstance((yield), WakeReport):
            pass
        if self.error:
            raise self.error
        if goes_on:
            self.runner.resume()
            yield from self.runner.run()

    def _wake_for(self, *sources: Packets) -> None:
        for source in sources:
            if isinstance(source, Feed):
                source.on_data = self._wake

    def _wake(self) -> None:
        """Makes the MAC look for new data. Any thread may call it."""
        now = self.real_time.now() if self.real_time else 0
        self._post(pmt.intern("report"), _native.to_message({"kind": "wake", "now": now}))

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
        if self.over:
            return
        try:
            try:
                self._running.send(report)
            finally:
                self._tell_events()
            return
        except StopIteration:
            pass
        except Exception as error:
            # GNU Radio would end this thread alone, and leave the flowgraph hanging.
            self.error = error
            if not self.observers:
                gr.logger(self.name()).error(f"the link stopped: {error}")
        # Set this before the streams end, as some blocks read it when they stop.
        self.over = True
        self._publish("events", {"kind": "ended", "error": str(self.error or "")})
        self._tell_blocks({"kind": "stop"})

    def _tell_blocks(self, stop: Message) -> None:
        for port in ("forward", "reverse"):
            self._publish(port, stop)
        self.ended.set()

    def command(self, direction: str, command: Command) -> None:
        if self.real_time and command.rx_weights is not None:
            self.real_time.hold(command.time, command.time + command.count * command.length)
        if self.steering:
            command = self.steering.steer(command)
        self._publish(direction, fields_of(command))

    def packet(
        self, direction: str, packet: bytes, frame_bytes: int | None = None, user: int = 0
    ) -> None:
        self._publish("packets", packet_message(packet, frame_bytes, user))

    def event(self, kind: str, *values: Any, **fields: Any) -> None:
        """Queues an event until the MAC next waits, so that no observer delays a command."""
        self._events.append((kind, values, fields))

    def _tell_events(self) -> None:
        while self._events:
            kind, values, fields = self._events.popleft()
            event = {k: v for value in values for k, v in fields_of(value).items()} | fields
            for told in self.relay(event | {"kind": kind}):
                self._publish("events", told)
                for observer in self.observers:
                    observer(told)


def _request(message: Any) -> Message:
    """A dict, or the pair of a name and a value that GNU Radio's own widgets send."""
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        message = pmt.dict_add(pmt.make_dict(), pmt.car(message), pmt.cdr(message))
    request = _native.from_message(message)
    if not isinstance(request, dict):
        raise InputError("it is neither a dict nor a pair")
    return request
