"""What the views share: events come in the block's thread, and are drawn later in Qt's."""

import threading
import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt
from PyQt5 import QtCore, QtWidgets

from ... import _native
from ...blocks.messages import Message
from ...blocks.python_block import message_block
from ...channels import Channel
from ...common.errors import InputError
from ...common.shapes import Complexes, unit
from .refresh import Refresher

_EVENTS = pmt.intern("events")
_BATCH_S = 0.03


class Burst(NamedTuple):
    """Frames under one pair of weights, with the channel that it crossed if that is known.

    A station knows only its own weights, so the other end's have no entries until it tells of them.
    """

    start: int
    frames: int
    length: int
    tx: Complexes
    rx: Complexes
    channel: Channel | None
    is_bare: bool = False  # its weights lack the corrections for the RF chains

    @property
    def middle(self) -> int:
        return self.start + self.frames * self.length // 2


class view(message_block):
    """A subclass has take(), which is quick, keeps a bounded state and never touches Qt, and
    draw(), which shows that state. Nothing queues between the two, so the link never waits for
    the display. `error` says why the last event or drawing failed, if it did.
    """

    def __init__(self, name: str, channel: Channel | None = None) -> None:
        refresher = Refresher.shared()
        message_block.__init__(self, name)
        self.error = ""
        # The true gains of A's TX and B's RX chains, where they are emulated.
        self.chains: tuple[Complexes, Complexes] | None = None
        self._corrections: tuple[Complexes, Complexes] | None = None
        self._channel = _checked(channel)
        self._burst: Burst | None = None
        self._is_told_both = False  # by events that hold both stations' weights
        self._own = dict.fromkeys(("a", "b"), np.zeros(0, complex))
        self._in_flight: deque[Burst] = deque(maxlen=256)
        self._streams: dict[int, Complexes] = {}  # A's weights, if its last burst had streams
        self._lock = threading.Lock()
        self._stale = True
        self._refusal = ""

        self.widget = QtWidgets.QWidget()
        self.widget.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self._plots = QtWidgets.QGridLayout()
        self._plots.setSpacing(0)
        self._notice = QtWidgets.QLabel()
        self._notice.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._notice.setWordWrap(True)
        self._notice.setStyleSheet("background: #B3261E; color: white; padding: 3px")
        self._notice.hide()
        layout = QtWidgets.QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(self._plots, 1)
        layout.addWidget(self._notice)

        self._handle("events", self.handle_event)
        refresher.add(self)

    def set_channel(self, channel: Channel | None) -> None:
        """From any thread: the true channel from now on, or None if it is not known."""
        self._channel, self._stale = _checked(channel), True

    def accept(self, event: Message) -> None:
        """From any thread. As an observer of the controller, it saves reading the message."""
        with self._lock:
            self._follow(event)
            self.take(event)
        self._stale = True

    def handle_event(self, message: Any) -> None:
        # Waking a thread into Python costs many times what an event does, so it takes them in
        # batches. Those that come while it sleeps wait in the port's queue.
        self._accept(message)
        time.sleep(_BATCH_S)
        self._drain()

    def refresh(self) -> None:
        if not (self._stale and self.widget.isVisible()):
            return
        self._stale, before = False, self.error
        self.error, self._refusal = self._refusal, ""
        try:
            self.draw()
        except Exception as error:
            # PyQt would abort the process.
            self.error = str(error)
        if self.error != before:
            self._notice.setText(self.error)
            self._notice.setVisible(bool(self.error))

    def take(self, event: Message) -> None:
        pass

    def draw(self) -> None:
        raise NotImplementedError

    def _drain(self) -> None:
        for _ in range(self.nmsgs(_EVENTS)):
            self._accept(self.delete_head_nowait(_EVENTS))

    def _accept(self, message: Any) -> None:
        try:
            self.accept(_native.from_message(message))
        except Exception as error:
            # GNU Radio would end this thread, and the messages would pile up.
            self._refusal = f"ignored a message that is not a controller's event: {error!r}"
            self._stale = True

    def _stack(self, *parts: QtWidgets.QWidget, column: int = 0) -> None:
        for row, part in enumerate(parts):
            self._plots.addWidget(part, row, column)

    def _follow(self, event: Message) -> None:
        if event["kind"] == "sent":
            self._follow_streams(event)
        if event.get("stream"):
            return
        if event["kind"] == "sent" and "rx_beam_weights" in event:
            # The burst stands for the pair of beams that the link would use for one stream.
            start, frames, length = (int(event[key]) for key in ("time", "count", "length"))
            tx, rx = event["beam_weights"], event["rx_beam_weights"]
            self._burst = Burst(start, frames, length, tx, rx, self._channel, is_bare=True)
            self._in_flight.append(self._burst)
            self._is_told_both = True
        elif event["kind"] == "sent" and ("rx_weights" in event or "period" not in event):
            span = (int(event[key]) for key in ("time", "count", "length"))
            weights = (np.array(event[f"{end}_weights"], complex, ndmin=1) for end in ("tx", "rx"))
            self._burst = Burst._make((*span, *weights, self._channel, False))
            self._in_flight.append(self._burst)
            self._is_told_both = True
        elif "beam_weights" in event and not self._is_told_both:
            is_a = event["kind"] in ("sent", "listened_back")
            self._own["a" if is_a else "b"] = np.array(event["beam_weights"], complex, ndmin=1)
            tx, rx = self._own.values()
            start, frames, length = (int(event.get(key, 1)) for key in ("time", "count", "length"))
            channel = self._channel if len(tx) and len(rx) else None
            self._burst = Burst(start, frames, length, tx, rx, channel)
        elif event["kind"] == "received":
            # With latency, later bursts have gone out since the one that this is about.
            about = (
                burst for burst in reversed(self._in_flight) if burst.start == event.get("time")
            )
            self._burst = next(about, self._burst)
        elif event["kind"] == "calibrated" and "a_send" in event:
            self._corrections = event["a_send"], event["b_hear"]

    def _follow_streams(self, sent: Message) -> None:
        streams = {n: own for n, own in self._streams.items() if n < sent.get("streams", 0)}
        if "stream" in sent and "tx_weights" in sent:
            streams[sent["stream"]] = np.array(sent["tx_weights"], complex, ndmin=1)
        self._streams = streams

    def _stream_beams(self) -> dict[int, Complexes]:
        """As A's chains leave them, by the streams' numbers from 0."""
        gains: Any = self.chains[0] if self.chains else 1
        if self._corrections and not self.chains:
            gains = 1 / np.where(self._corrections[0] == 0, 1, self._corrections[0])
        return {stream: unit(weights * gains) for stream, weights in self._streams.items()}

    def _at_the_antennas(self, burst: Burst) -> tuple[Complexes, Complexes]:
        """The weights as the chains leave them, as far as that is known."""
        if burst.channel:
            check_sizes(burst, burst.channel.nt, burst.channel.nr, "channel")
        if burst.is_bare or not self._is_told_both:
            # A station tells of its beam before its chains' corrections.
            return burst.tx, burst.rx
        if self.chains:
            return unit(burst.tx * self.chains[0]), unit(burst.rx * self.chains[1].conj())
        if self._corrections:
            tx, rx = (np.where(factors == 0, 1, factors) for factors in self._corrections)
            return unit(burst.tx / tx), unit(burst.rx / rx.conj())
        return burst.tx, burst.rx


def is_outage(event: Message) -> bool:
    return event["kind"] == "outage" and not event["is_over"]


def check_sizes(burst: Burst, nt: int, nr: int, what: str) -> None:
    if (len(burst.tx) or nt, len(burst.rx) or nr) != (nt, nr):
        raise InputError(
            f"the link has {len(burst.tx)} and {len(burst.rx)} elements, "
            f"but this view has the {what} of {nt} and {nr}"
        )


def _checked(channel: Channel | None) -> Channel | None:
    if not isinstance(channel, Channel | None):
        raise InputError(f"a view takes a beamlink.Channel or None, not {type(channel).__name__}")
    return channel
