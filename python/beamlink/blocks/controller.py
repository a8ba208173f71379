"""The beam controller as a GNU Radio block."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..arrays import Array, as_array
from ..beams import MethodOptions, find_method
from ..channels.genie import Genie
from ..errors import InputError
from ..mac.controller import Controller
from ..mac.messages import ClockReport, Command, fields_of
from ..mac.settings import FrameSettings, ScheduleSettings
from ..mac.sync.settings import Radios
from ..training import Stations
from .messages import Message, read_report


class beam_controller(gr.basic_block):
    """Trains the beams, schedules slots and frames, and has lost frames sent again.

    `forward` and `reverse` go to the `command` ports of the four scheduled blocks of each
    direction. `report` takes the reports of both receivers and of the forward transmitter.
    `events` tells what happened, and `control` asks for a training or another method.
    docs/blocks.md has the messages.

    Packets may reach the transmitter from anywhere. If `packets` is given, the controller
    draws on it as the link has room, and sends them out on its own `packets` port; then a run
    repeats exactly and its memory is bounded. `genie` tells the stations the true channel,
    for studies. `on_event` is called with each event, in the block's thread; without
    it, a failure is logged. With `radios`, it also synchronises and calibrates stations that
    have a pulse_shaper and a burst_sampler.

    When the link ends, well or not, the controller stops both transmitters, which ends the
    flowgraph. Then `ended` is set, and `error` holds the exception, if there was one.
    """

    def __init__(
        self,
        tx: Array | int = 8,
        rx: Array | int = 8,
        method: MethodOptions | str = MethodOptions.name,
        frame: FrameSettings = FrameSettings(),
        schedule: ScheduleSettings = ScheduleSettings(),
        seed: int = 0,
        packets: Iterable[bytes] | None = None,
        genie: Genie | None = None,
        on_event: Callable[[Message], None] | None = None,
        radios: Radios | None = None,
    ) -> None:
        gr.basic_block.__init__(self, "beam_controller", None, None)
        options = MethodOptions(method) if isinstance(method, str) else method
        # A stream of its own, as a channel may have been drawn from the same seed.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))
        self.loop = Controller(
            Stations(as_array(tx), as_array(rx), options, rng),
            frame,
            schedule,
            self,
            None if packets is None else iter(packets),
            genie,
            radios,
        )
        self.ended = threading.Event()
        self.error: Exception | None = None
        self.packets = packets
        self.observers = [on_event] if on_event else []
        self.started = self.stopped = self.over = False
        self.answers = 0  # reports so far, but for a radio's clock, which ticks regardless
        self._running = self.loop.run()
        for port in ("forward", "reverse", "packets", "events"):
            self.message_port_register_out(pmt.intern(port))
        for port, handler in (("report", self.handle_report), ("control", self.handle_control)):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def retrain(self, wanted: object = True) -> None:
        """From any thread: train before the next run of frames. `wanted` suits a push button."""
        if wanted:
            self.loop.ask_for_training()

    def set_method(self, method: MethodOptions | str) -> None:
        """From any thread: train with this method, before the next run of frames and from then on."""
        options = MethodOptions(method) if isinstance(method, str) else method
        find_method(options.name)
        self.loop.ask_for_training(options)

    def start(self) -> bool:
        self.stopped = False
        if not self.started:
            self.started = True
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

    def handle_report(self, message: Any) -> None:
        try:
            report = read_report(message)
        except ValueError as error:
            gr.logger(self.name()).error(f"ignored a message on 'report': {error}")
            return
        self.answers += not isinstance(report, ClockReport)
        if report:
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

    def packet(self, packet: bytes) -> None:
        self._publish("packets", (None, packet))

    def event(self, kind: str, *values: Any, **fields: Any) -> None:
        event = {k: v for value in values for k, v in fields_of(value).items()} | fields
        self._publish("events", event := event | {"kind": kind})
        for observer in self.observers:
            observer(event)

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
