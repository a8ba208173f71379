"""One direction of one link: chunks through the emulator's blocks, in a thread of their own."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import gr

from ...common.compat import Thread
from ...common.shapes import Complexes
from .changes import Conditions, Timeline
from .chunks import WINDOW, Chunk, Run, StreamClock, Tag, chunk_sink, chunk_source
from .wire import WireError

# No path reads an older sample.
_HISTORY_SAMPLES = 65536 + 16
_STAND_IN_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class _Stretch:
    """A run with no change of conditions in it."""

    run: Run
    conditions: Conditions

    def chunk(self, length: int) -> Chunk:
        tags = [(0, "frame_time", self.run.time), (0, "frame_length", length)]
        return Chunk(self.run.samples, tags)


class Lane:
    """Runs one direction's channel. Each chunk in gives one out, with the same length and tags.

    `blocks` makes the chain of blocks for some conditions, from `inputs` to `outputs` elements in
    vectors. At a change the stream goes on in a new chain, which first receives the recent input
    again. `notify` is called, from any thread, when there is news.
    """

    def __init__(
        self,
        timeline: Timeline,
        inputs: int,
        outputs: int,
        blocks: Callable[[Conditions], list[Any]],
        notify: Callable[[], None],
    ) -> None:
        self.inputs, self._outputs = inputs, outputs
        self.accepted = self.taken = self._collected = 0  # chunks
        self.done: deque[Chunk | None] = deque()  # None follows the last
        self.error: Exception | None = None
        self._timeline, self._blocks, self._notify = timeline, blocks, notify
        self.clock = StreamClock()  # of its input
        self.reached = 0  # no sample from this time on has been accepted
        self._waiting: deque[deque[_Stretch]] = deque()
        self._owed: deque[tuple[int, list[Tag]]] = deque()  # each chunk's length and tags
        self._history: deque[_Stretch] = deque()
        self._history_samples = self._to_skip = 0
        self._received: Complexes = np.zeros((0, self._outputs), np.complex64)
        self._ended = self._closed = self._stands_in = False
        self._changed = threading.Condition()
        self._thread = Thread(self._serve)

    @property
    def backlog(self) -> int:
        return self.accepted - self.taken

    @property
    def has_room(self) -> bool:
        return self.backlog < WINDOW

    @property
    def is_drained(self) -> bool:
        """Whether all that its last sender transmitted has been collected."""
        return self._collected == self.accepted and (self._stands_in or not self.accepted)

    def stand_in(self, promise: int) -> None:
        """For an absent station: a silent burst shows the other that time has reached `promise`.

        The first also ends a burst whose sender died, part of which the blocks may be holding.
        """
        if self.has_room and (promise >= self.clock.time or not self._stands_in):
            time = max(promise, self.clock.time)
            silence = np.zeros((_STAND_IN_SAMPLES, self.inputs), np.complex64)
            self.accept(
                Chunk(silence, [(0, "frame_time", time), (0, "frame_length", len(silence))])
            )
            self._stands_in = True

    def accept(self, chunk: Chunk) -> None:
        if self._ended:
            raise WireError("this direction has ended")
        stretches, self._stands_in = deque(self._cut(chunk)), False
        with self._changed:
            self.accepted += 1
            self._owed.append((len(chunk.samples), chunk.tags))
            self._waiting.append(stretches)
            self._changed.notify_all()

    def collect(self) -> Chunk | None:
        with self._changed:
            self._changed.notify_all()
            self._collected += 1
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
            self.reached = max(self.reached, rest.time)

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
        sink = chunk_sink(self._outputs, 1, self._gather)
        self._to_skip = self._history_samples
        flowgraph = gr.top_block("beamlink_emulator")
        flowgraph.connect(source, *self._blocks(conditions), sink)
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
        self._received = np.concatenate([self._received, chunk.samples[skipped:]])
        with self._changed:
            while self._owed and len(self._received) >= self._owed[0][0]:
                self._changed.wait_for(lambda: len(self.done) < WINDOW or self._closed)
                if self._closed:
                    break
                count, tags = self._owed.popleft()
                self.done.append(Chunk(self._received[:count], tags))
                self._received = self._received[count:]
                self._notify()
            return not self._closed
