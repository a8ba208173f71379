"""Two MACs and an air between them, at one sample a symbol, with no flowgraph.

It follows docs/blocks.md: what a transmitter queues, what a window reports and when, and how a
receiver puts frames in order. The channel is one path, and a frame is lost by chance.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from gnuradio.beamlink import Array, MethodOptions
from gnuradio.beamlink.mac.control.initiator import Initiator
from gnuradio.beamlink.mac.control.responder import Responder
from gnuradio.beamlink.mac.messages import CaptureReport, FramesReport, QueueReport, SlotsReport
from gnuradio.beamlink.mac.settings import ControlSettings, FrameSettings, ScheduleSettings
from gnuradio.beamlink.mac.sync.settings import Radios, RadioSettings
from gnuradio.beamlink.training import Stations

FRAME = FrameSettings(guard=64, frame_bytes=256)


class Restarting(list):
    restarts = True


@dataclass
class Bench:
    method: MethodOptions = field(default_factory=MethodOptions)
    latency: int = 0
    control_loss: float = 0.0
    frame_loss: float = 0.0
    delay: int = 5
    snr_db: float = 15.0
    elements: tuple = (3, 2)
    seed: int = 0
    order_seed: int = 0  # of the order in which reports that are ready come

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        a, b = (np.exp(2j * np.pi * rng.random() * np.arange(n)) for n in self.elements)
        self.matrix = np.outer(b, a)
        self.stations, self.started, self.time = {}, [], 0
        self._order = np.random.default_rng(self.order_seed)

    def start(self, name, packets, **control):
        """In place of any that is running. Its radio's clock starts at 0."""
        self.stations[name] = station = FakeStation(self, name, packets, control)
        self.started.append(station)
        station.advance(None)
        return station

    def run(self, until=np.inf, done=lambda: False):
        while not done() and self.time < until:
            ready = [step for s in self.stations.values() if not s.ended for step in s.ready()]
            if not ready:
                assert all(s.ended for s in self.stations.values()), "each waits for the other"
                return
            ready[self._order.integers(len(ready))]()


class FakeStation:
    def __init__(self, bench, name, packets, control):
        self.bench, self.name, self.origin = bench, name, int(bench.time)
        self.number = len(bench.started) + 1
        self.bursts, self.windows, self.queue, self.events = [], deque(), [], []
        self.sessions, self.log, self.spans = [], [], []
        self.announced = self.promised = self.seen = 0
        self.ended = False
        self._rng = np.random.default_rng([bench.seed, self.number])
        own_rng = np.random.default_rng([bench.seed, self.number, 1])
        stations = Stations(*map(Array.line, bench.elements), bench.method, own_rng)
        radios = Radios(RadioSettings(), 4096, 100, latency_samples=bench.latency, reciprocal=True)
        control = ControlSettings(loss=bench.control_loss, tdd_period_samples=2**16, **control)
        self.mac = (Initiator if name == "a" else Responder)(
            stations, FRAME, ScheduleSettings(), control, radios, self, packets, self.number, True
        )
        self._running = self.mac.run()

    @property
    def far(self):
        return self.bench.stations.get("b" if self.name == "a" else "a")

    def advance(self, report):
        try:
            self._running.send(report)
        except StopIteration:
            self.ended = True

    def command(self, direction, command):
        timing, length = command.timing, command.count * command.length
        if (direction == "forward") == (self.name == "a"):
            start = self.origin + (timing.tx_at + (timing.tx_delay or 0)) / 2
            self.promised = start + length + timing.tx_pad + 8
            if command.kind == "symbols" and not command.symbols.any():
                return
            self.bursts.append((start, command))
        else:
            start = self.origin + timing.rx_at / 2
            self.windows.append((start, command))
        self.spans.append((start, start + length))
        self.log.append((direction, command.kind, round(start), command.count, command.length))

    def packet(self, direction, packet):
        self.queue.append(packet)

    def event(self, kind, *values, **fields):
        self.events.append({"kind": kind, **fields})

    def ready(self):
        if self.announced < len(self.queue):
            yield self._announce
        if self.windows:
            start, window = self.windows[0]
            far = self.far
            if not far or far.ended or far.promised >= start + window.count * window.length:
                yield self._report

    def _announce(self):
        self.announced = len(self.queue)
        self.advance(QueueReport(self.announced, self.announced))

    def _report(self):
        start, window = self.windows.popleft()
        end = start + window.count * window.length
        self.bench.time = max(self.bench.time, end)
        bursts = [
            (round(at + self.bench.delay - start), burst)
            for at, burst in (self.far.bursts[-64:] if self.far else ())
            if at < end and at + burst.count * burst.length > start
        ]
        self.advance(getattr(self, f"_{window.kind}")(window, bursts))

    def _gains(self, window, burst):
        matrix = self.bench.matrix if self.name == "b" else self.bench.matrix.T
        return np.sum(window.rx_weights.conj() * (burst.tx_weights @ matrix.T), axis=-1)

    def _noise(self, *shape):
        parts = self._rng.standard_normal((*shape, 2), np.float32)
        return parts.view(np.complex64)[..., 0] * (10 ** (-self.bench.snr_db / 10) / 2) ** 0.5

    def _capture(self, window, bursts):
        samples = self._noise(window.length)
        for at, burst in bursts:
            if burst.kind == "symbols" and at < window.length:
                part = burst.symbols[max(-at, 0) : window.length - at]
                samples[max(at, 0) :][: len(part)] += self._gains(window, burst) * part
        return CaptureReport(window.time, samples)

    def _slots(self, window, bursts):
        taps = self._noise(window.count, FRAME.guard + 1) / 16
        for at, burst in bursts:
            if (burst.kind, burst.count) == ("slots", window.count) and 0 <= at <= FRAME.guard:
                taps[:, at] += self._gains(window, burst)
        noise = np.full(window.count, 10 ** (-self.bench.snr_db / 10))
        return SlotsReport(window.time, taps.ravel(), noise)

    def _frames(self, window, bursts):
        if window.first_sequence is not None:
            self.sessions.append([])
            self._next, self._early = window.first_sequence, {}
        received, places, snrs_db = [], [], []
        for at, burst in bursts:
            if burst.kind != "frames" or at < 0:
                continue
            snr_db = self.bench.snr_db + 20 * np.log10(abs(self._gains(window, burst)))
            for index, sequence in enumerate(burst.frames.sequences.tolist()):
                places.append((at + index * burst.length) // window.length)
                snrs_db.append(snr_db)
                if self._rng.random() >= self.bench.frame_loss and snr_db > 5:
                    received.append(sequence)
                    self._early[sequence] = self.far.queue[sequence]
        while self._next in self._early:
            self.sessions[-1].append(self._early.pop(self._next))
            self._next += 1
        sizes = [len(self.far.queue[sequence]) for sequence in received]
        arrays = (np.array(values) for values in (received, sizes, snrs_db, places))
        return FramesReport(window.time, *arrays, 0, np.ones(1))
