"""One direction of a session: chunks through a channel_emulator block, in a thread of their own."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import gr

from ...blocks import channel_emulator
from ...compat import Thread
from ...shapes import Complexes
from .changes import Conditions, Timeline
from .chunks import WINDOW, Chunk, Run, StreamClock, Tag, chunk_sink, chunk_source
from .wire import WireError

# No path reads an older sample.
_HISTORY_SAMPLES = 65536 + 16


@dataclass(frozen=True, eq=False)
class _Stretch:
    """A run with no change of conditions in it."""

    run: Run
    conditions: Conditions

    def chunk(self, length: int) -> Chunk:
        tags = [(0, "frame_time", self.run.time), (0, "frame_length", length)]
        return Chunk(self.run.samples, tags)


class Lane:
    """Each chunk in gives one chunk out, of the same length and with the same tags.

    A block's channel is fixed, so at a change the stream goes on in a new block, which first
    hears the recent input again. `notify` is called, from any thread, when there is news.
    """

    def __init__(
        self,
        timeline: Timeline,
        seed: int,
        reverse: bool,
        notify: Callable[[], None],
        interferers: Callable[[], list[Any]] = list,
    ) -> None:
        self._interferers = interferers
        channel = timeline.at(0)[0].unblocked
        self.inputs, self._outputs = (channel.nt, channel.nr)[:: -1 if reverse else 1]
        self.accepted = self.taken = 0  # chunks
        self.done: deque[Chunk | None] = deque()  # None follows the last
        self.error: Exception | None = None
        self._timeline, self._seed, self._reverse, self._notify = timeline, seed, reverse, notify
        self.clock = StreamClock()  # of its input
        self._waiting: deque[deque[_Stretch]] = deque()
        self._owed: deque[tuple[int, list[Tag]]] = deque()  # each chunk's length and tags
        self._history: deque[_Stretch] = deque()
        self._history_samples = self._to_skip = 0
        self._heard: Complexes = np.zeros((0, self._outputs), np.complex64)
        self._ended = self._closed = False
        self._changed = threading.Condition()
        self._thread = Thread(self._serve)

    def accept(self, chunk: Chunk) -> None:
        if self._ended:
            raise WireError("this direction has ended")
        stretches = deque(self._cut(chunk))
        with self._changed:
            self.accepted += 1
            self._owed.append((len(chunk.samples), chunk.tags))
            self._waiting.append(stretches)
            self._changed.notify_all()

    def collect(self) -> Chunk | None:
        with self._changed:
            self._changed.notify_all()
            return self.done.popleft()

    def end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join()

    def _cut(self, chunk: Chunk) -> Iterator[_Stretch]:
        for rest in self.clock.follow(chunk):
            while len(rest.samples):
                conditions, change = self._timeline.at(rest.time)
                count = len(rest.samples)
                run, rest = rest.split(min(count, change - rest.time) if change else count)
                yield _Stretch(run, conditions)
            self._timeline.time = max(self._timeline.time, rest.time)

    def _serve(self) -> None:
        try:
            while stretch := self._peek():
                self._run(stretch.conditions)
            self.done.append(None)
        except Exception as error:
            self.error = error
        self._notify()

    def _peek(self) -> _Stretch | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._ended or self._closed)
            return self._waiting[0][0] if self._waiting and not self._closed else None

    def _run(self, conditions: Conditions) -> None:
        feed = self._feed(conditions)
        source = chunk_source(self.inputs, 1, lambda: next(feed, None))
        emulator = channel_emulator(
            conditions.channel(), conditions.snr_db, self._seed, self._reverse, vector_stream=True
        )
        sink = chunk_sink(self._outputs, 1, self._gather)
        self._to_skip = self._history_samples
        flowgraph = gr.top_block("beamlink_emulator")
        flowgraph.connect(source, emulator, *self._interferers(), sink)
        flowgraph.run()
        if error := source.error or sink.error:
            raise error

    def _feed(self, conditions: Conditions) -> Iterator[Chunk]:
        for old in self._history:
            yield old.chunk(len(old.run.samples))
        first = True
        while (stretch := self._peek()) and stretch.conditions is conditions:
            self._take(stretch)
            # The block may hold samples back until a frame ends, so loose ones pass for a frame.
            # Inside a frame nothing is added, and rounding is as it would be in one process.
            if first or stretch.run.tagged or not stretch.run.frame_left:
                yield stretch.chunk(stretch.run.frame_left or len(stretch.run.samples))
            else:
                yield Chunk(stretch.run.samples, [])
            first = False

    def _take(self, stretch: _Stretch) -> None:
        self._history.append(stretch)
        self._history_samples += len(stretch.run.samples)
        while self._history_samples - len(self._history[0].run.samples) >= _HISTORY_SAMPLES:
            self._history_samples -= len(self._history.popleft().run.samples)
        with self._changed:
            self._waiting[0].popleft()
            if not self._waiting[0]:
                self._waiting.popleft()
                self.taken += 1
                self._notify()

    def _gather(self, chunk: Chunk) -> bool:
        skipped = min(self._to_skip, len(chunk.samples))
        self._to_skip -= skipped
        self._heard = np.concatenate([self._heard, chunk.samples[skipped:]])
        with self._changed:
            while self._owed and len(self._heard) >= self._owed[0][0]:
                self._changed.wait_for(lambda: len(self.done) < WINDOW or self._closed)
                if self._closed:
                    break
                count, tags = self._owed.popleft()
                self.done.append(Chunk(self._heard[:count], tags))
                self._heard = self._heard[count:]
                self._notify()
            return not self._closed
