"""Watches a generated script's link until it ends, prints the outcome and sets the exit status.

GRC's main() exits 0 whatever happened, and may be waiting on a window, a prompt or a radio.
The one way in that all its forms share is its own handler of SIGTERM, which stops the flowgraph.
"""

import atexit
import os
import signal
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks import beam_controller
from ..blocks.mac_block import mac_block
from ..blocks.messages import Message
from ..common.compat import Self, Thread
from ..common.errors import InputError, RunError
from ..files import write_text
from ..link.flowgraph import REFUSED
from ..link.station_blocks import access_point, station, station_a, station_b
from ..mac.beam.calibrator import STALE_DB
from ..reporting.score import Score
from .console import say
from .data import Packets, packet_sink
from .wiring import Wiring

_POLL_SECONDS = 0.1
_SILENT_POLLS = 600
_SILENT_POLLS_AFTER_A_REFUSAL = 30
_POLLS_FOR_MAIN = 50


def watch(flowgraph: Any, block: Any, calibration_path: str = "") -> None:
    """Monitors a block while the script runs: a controller, a station, or any with an `error`."""
    run = Run.of(flowgraph)
    if isinstance(block, station | station_a | station_b | access_point):
        run.blocks += [*block.parts.tx_blocks, *block.parts.rx_blocks]
        run.endless_streams |= bool(block.plan.device_rate_hz)
        run.wiring.stations.append(block)
        if port := getattr(block, "port", None):
            run.checks.append(port.failure)
    if isinstance(block, access_point):
        own = enumerate(block.packets, 1)
        run.links += [_Link(block.controller, packets, user=user) for user, packets in own]
    elif isinstance(block, station | station_a | beam_controller):
        controller = block if isinstance(block, beam_controller) else block.controller
        run.links.append(_Link(controller, controller.packets, calibration_path))
    elif not isinstance(block, station_b):
        run.checks.append(lambda: block.error)
    if isinstance(block, packet_sink):
        run.sinks.append(block)
        block.link_failed = lambda: run.error or any(link.shortfall() for link in run.links)


class _Link:
    """One controller's part of a run, or an access point's with one `user`."""

    def __init__(
        self, controller: mac_block, packets: object, calibration_path: str = "", user: int = 0
    ) -> None:
        self._loop = controller.loop.stations[user] if user else controller.loop
        self.controller, self.score = controller, Score(None, station=self._loop.name)
        self._packets, self._calibration_path = packets, calibration_path
        controller.observers.append(self._add if user else self.score.add)

    def _add(self, event: Message) -> None:
        if event["user"] == self._loop.peer.number:
            self.score.add(event)

    @property
    def awaits_report(self) -> bool:
        """False while it waits for packets, which may take any time."""
        controller, arrived = self.controller, self._loop.sender.delivered
        has_work = self._packets is not None or self._loop.sender.queue.frames > arrived
        # Outside a script, the owner may stop a flowgraph and keep it.
        running = controller.started and (_main_is_generated() or not controller.stopped)
        return running and not controller.over and has_work

    def shortfall(self) -> Exception | None:
        """What is wrong, if it goes no further. Endless data may stop anywhere."""
        controller, packets = self.controller, self._packets
        if controller.error:
            return controller.error
        is_a = self._loop.name == "a"
        delivered = self.score.bytes_delivered if is_a else self.score.back["bytes"]
        if isinstance(packets, Packets) and packets.fell_short(delivered):
            cause = "the frame limit was reached" if controller.over else "it was stopped"
            return RunError(f"{cause} before all of {packets.path} had arrived")
        if self._calibration_path and not controller.over:
            return RunError("it was stopped before the calibration was saved")
        return None

    def save_calibration(self) -> None:
        if not self._calibration_path:
            return
        state = self.score.radio
        if state.calibration is None:
            raise RunError("no calibration was made; set the radios' Calibration to start")
        if (state.mismatch_db or 0) > STALE_DB:
            raise RunError(f"the calibration leaves {state.mismatch_db:.1f} dB of mismatch")
        write_text(self._calibration_path, state.calibration.as_json())
        print(f"Saved      {self._calibration_path}", flush=True)

    def __str__(self) -> str:
        score, back = self.score, self.score.back
        user = self._loop.peer.number
        if self._loop.sender.direction == "reverse":
            failed = back["count"] - back["arrived"]
            return (
                f"From {user or 'B':<5} {back['bytes']:,} bytes; {failed:,} of "
                f"{back['count']:,} frames failed"
            )
        whose = f" to user {user}" * bool(user)
        return (
            f"Delivered  {score.bytes_delivered:,} bytes{whose}; {score.frames_failed:,} of "
            f"{score.frames:,} frames failed; trainings: {score.trainings:,}"
        )


class Run:
    """All that is watched in one flowgraph. `error` is the first thing to go wrong."""

    def __init__(self, flowgraph: Any) -> None:
        self.error: BaseException | None = None
        self.links: list[_Link] = []
        self.sinks: list[packet_sink] = []
        self.blocks: list[Any] = []  # inside stations, where the flowgraph does not show them
        self.checks: list[Callable[[], Exception | None]] = []  # polled
        self.last_steps: list[Callable[[], None]] = []  # if every link ends well
        self.closers: list[Callable[[BaseException | None], None]] = []  # always
        self.endless_streams = False
        self.wiring = Wiring()
        self._flowgraph = weakref.ref(flowgraph)
        self._exiting = threading.Event()
        self._thread = Thread(self._follow)
        atexit.register(self._exit)

    @classmethod
    def of(cls, flowgraph: Any) -> Self:
        if "beamlink_run" not in vars(flowgraph):
            flowgraph.beamlink_run = cls(flowgraph)
        run: Self = flowgraph.beamlink_run
        return run

    def _follow(self) -> None:
        try:
            self._await_links()
            self._conclude()
        except Exception as error:
            self._fail(error)
        for close in self.closers:
            close(self.error)
        if self.error:
            self._end_script()
        elif self.endless_streams:
            self._stop_flowgraph()
        if self._flowgraph() is None:
            atexit.unregister(self._exit)

    def _await_links(self) -> None:
        progress, silent_polls = 0, 0
        while not self._exiting.wait(_POLL_SECONDS):
            if self._flowgraph() is None or any(link.controller.error for link in self.links):
                return
            if self.links and all(link.controller.ended.is_set() for link in self.links):
                return
            self._check()
            if any(link.controller.started for link in self.links):
                self.wiring.check(getattr(self._flowgraph(), "__dict__", {}))
            # Polls are counted, not the clock, so a process that was suspended blames nobody.
            before = progress
            progress = self._count("frames_received")
            progress += sum(link.controller.answers for link in self.links)
            stuck = progress == before and any(link.awaits_report for link in self.links)
            silent_polls = silent_polls + 1 if stuck else 0
            if silent_polls > _SILENT_POLLS_AFTER_A_REFUSAL and self._count("rejected_messages"):
                raise RunError(REFUSED)
            if silent_polls > _SILENT_POLLS:
                raise RunError(
                    f"the controller has had no report for {_SILENT_POLLS * _POLL_SECONDS:g} s; "
                    "check the wires to its `report` port, and that samples reach the receivers"
                )

    def _conclude(self) -> None:
        links = [link for link in self.links if link.controller.started]
        for link in links:
            print(link, flush=True)
        if links:
            self.wiring.check(getattr(self._flowgraph(), "__dict__", {}), is_last=True)
        if not any(link.controller.error for link in links):
            self._check()
        for link in links:
            if shortfall := link.shortfall():
                raise shortfall
        if self.links and all(link.controller.over for link in self.links):
            for step in (*self.last_steps, *(link.save_calibration for link in self.links)):
                step()

    def _check(self) -> None:
        for check in self.checks:
            if error := check():
                raise error

    def _count(self, counter: str) -> int:
        blocks = [*self.blocks, *list(getattr(self._flowgraph(), "__dict__", {}).values())]
        return sum(getattr(block, counter)() for block in blocks if hasattr(type(block), counter))

    def _fail(self, error: BaseException) -> None:
        self.error = error
        known = isinstance(error, InputError | RunError)
        say(f"the link failed: {error if known else repr(error)}")

    def _end_script(self) -> None:
        # A script with a window sets its handlers only after it has started the flowgraph.
        for _ in range(_POLLS_FOR_MAIN):
            if self._exiting.is_set():
                return
            if _main_is_generated():
                os.kill(os.getpid(), signal.SIGTERM)
                return
            self._exiting.wait(_POLL_SECONDS)
        self._stop_flowgraph()

    def _stop_flowgraph(self) -> None:
        # A hierarchical block cannot be stopped, and is left to its owner.
        if isinstance(flowgraph := self._flowgraph(), gr.top_block):
            flowgraph.stop()

    def _exit(self) -> None:
        generated = _main_is_generated()
        if generated:
            # The flowgraph has stopped, and the handler's sys.exit(0) would cut this short.
            signal.signal(signal.SIGTERM, sig_handler)
        self._exiting.set()
        self._thread.join()
        for sink in self.sinks:
            if sink.error and not self.error:
                self._fail(sink.error)
            if generated:
                print(sink)
        if self.error and generated:
            sys.stdout.flush()
            os._exit(1)


def sig_handler(*_: Any) -> None:
    """Stands in for the script's own, under its name, while the process exits."""


def _main_is_generated() -> bool:
    return getattr(signal.getsignal(signal.SIGTERM), "__name__", "") == "sig_handler"
