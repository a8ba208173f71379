"""Timed bursts into a port, and timed captures out of it."""

import queue
import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ....common.shapes import Complexes

_WORK_DONE = -1


class burst_source(gr.sync_block):
    def __init__(self, elements: int, rate_hz: float) -> None:
        gr.sync_block.__init__(self, "burst_source", None, [np.complex64] * elements)
        self._rate_hz = rate_hz
        self._bursts: queue.SimpleQueue[tuple[int, Complexes] | None] = queue.SimpleQueue()
        self._rest: Complexes = np.zeros((elements, 0), np.complex64)

    def transmit(self, time: int, samples: Complexes) -> None:
        self._bursts.put((time, samples))

    def end(self) -> None:
        self._bursts.put(None)

    def work(self, _: Any, outputs: list[Complexes]) -> int:
        if not self._rest.size:
            if (burst := self._bursts.get()) is None:
                return _WORK_DONE
            time, self._rest = burst
            seconds, fraction = divmod(time / self._rate_hz, 1)
            tags = {
                "tx_time": pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction)),
                "frame_length": pmt.from_long(self._rest.shape[1]),
            }
            for key, value in tags.items():
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        now, self._rest = np.split(self._rest, [len(outputs[0])], axis=1)
        for output, row in zip(outputs, now, strict=True):
            output[: len(row)] = row
        return now.shape[1]


class capture_sink(gr.sync_block):
    """Captures spans of a stream by their time. `time` is that of the next sample to arrive."""

    def __init__(self, elements: int, rate_hz: float) -> None:
        gr.sync_block.__init__(self, "capture_sink", [np.complex64] * elements, None)
        self._elements, self._rate_hz = elements, rate_hz
        self.time = 0
        self._wanted: tuple[int, Complexes, threading.Event] | None = None

    def capture(self, time: int, count: int) -> tuple[Complexes, threading.Event]:
        """Returns an [element, time] array, NaN at any gap, and an event set once it is full."""
        samples, done = np.full((self._elements, count), np.nan, np.complex64), threading.Event()
        self._wanted = time, samples, done
        return samples, done

    def work(self, inputs: list[Complexes], _: Any) -> int:
        count = len(inputs[0])
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("rx_time")):
            if tag.offset > self.nitems_read(0):
                count = tag.offset - self.nitems_read(0)
                break
            self.time = round(sum(pmt.to_python(tag.value)) * self._rate_hz)
        if wanted := self._wanted:
            start, samples, done = wanted
            first, last = max(start, self.time), min(start + samples.shape[1], self.time + count)
            for row, given in zip(samples, inputs if first < last else (), strict=False):
                row[first - start : last - start] = given[first - self.time : last - self.time]
            if self.time + count >= start + samples.shape[1]:
                done.set()
        self.time += count
        return count
