"""Two MACs and an air between them, at one sample a symbol, with no flowgraph.

It follows docs/blocks.md: what a transmitter queues, what a window reports and when, and how a
receiver puts frames in order. The channel is one path that may be blocked, and perhaps a second.
A frame is lost by chance, or below 5 dB.
"""

import contextlib
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from gnuradio.beamlink import Array, MethodOptions
from gnuradio.beamlink.mac.messages import CaptureReport, FramesReport, QueueReport, SlotsReport
from gnuradio.beamlink.mac.radio_settings import Radios, RadioSettings
from gnuradio.beamlink.mac.settings import ControlSettings, FrameSettings, ScheduleSettings
from gnuradio.beamlink.mac.setup import Setup
from gnuradio.beamlink.mac.station import Station
from gnuradio.beamlink.mac.transport.initiator import Initiator
from gnuradio.beamlink.mac.transport.pipe import Pipe
from gnuradio.beamlink.mac.transport.responder import Responder
from gnuradio.beamlink.training import Stations

FRAME = FrameSettings(guard=64, frame_bytes=256, harq=False)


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
    blocked: tuple = (0, 0)  # from when to when the first path is gone
    second_path: float = 0.0  # its amplitude; its beams are orthogonal to the first's
    rate_hz: float = 1.76e9
    persistent: bool = True
    schedule: ScheduleSettings = field(default_factory=ScheduleSettings)

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        a, b = (np.exp(2j * np.pi * rng.random() * np.arange(n)) for n in self.elements)
        self.matrix = np.outer(b, a)
        turns = [np.exp(2j * np.pi * np.arange(n) / n) for n in self.elements]
        self.second = self.second_path * np.outer(b * turns[1], a * turns[0])
        self.stations, self.started, self.time = {}, [], 0
        self._order = np.random.default_rng(self.order_seed)

    def matrix_at(self, time):
        return self.matrix * (not self.blocked[0] <= time < self.blocked[1]) + self.second

    def setup(self, number, **fields):
        rng = np.random.default_rng([self.seed, number, 1])
        over_air = {"own_clocks": True, "over_air": True} if "radios" in fields else {}
        stations = Stations(*map(Array.line, self.elements), self.method, rng, **over_air)
        return Setup(
            stations, FRAME, self.schedule, latency=self.latency, rate_hz=self.rate_hz, **fields
        )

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


class FakeRadio:
    """A station's transmitter queue and its receiver."""

    def __init__(self, bench, name):
        self.bench, self.name, self.origin = bench, name, int(bench.time)
        self.number = len(bench.started) + 1
        self.queue, self.events, self.sessions = [], [], []
        self._rng = np.random.default_rng([bench.seed, self.number])

    @property
    def far(self):
        return self.bench.stations.get("b" if self.name == "a" else "a")

    def _gains(self, window, burst):
        matrix = self.bench.matrix_at(self.bench.time)
        matrix = matrix if self.name == "b" else matrix.T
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
            snr_db = self.bench.snr_db + 20 * np.log10(abs(self._gains(window, burst)) + 1e-9)
            for index, sequence in enumerate(burst.frames.sequences.tolist() * int(snr_db > -5)):
                if at + (index + 1) * burst.length > window.count * window.length:
                    break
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


class FakeStation(FakeRadio):
    """One under air control."""

    def __init__(self, bench, name, packets, control):
        super().__init__(bench, name)
        self.bursts, self.windows, self.log, self.spans = [], deque(), [], []
        self.announced = self.promised = 0
        self.ended = False
        radios = Radios(RadioSettings(), 4096, 100, latency_samples=bench.latency, reciprocal=True)
        control = ControlSettings(
            loss=bench.control_loss, **{"tdd_period_samples": 2**16} | control
        )
        setup = bench.setup(
            self.number, control=control, radios=radios, persistent=bench.persistent
        )
        transport = (Initiator if name == "a" else Responder)(setup, self)
        self.mac = Station(setup, transport, self, packets, self.number)
        self._running = self.mac.run()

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

    def packet(self, direction, packet, frame_bytes=None):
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


class FakePipe:
    """Both stations under ideal control, where one command drives both ends."""

    def __init__(self, bench, forward, back=()):
        self.bench, self.events, self.log, self._reports = bench, [], [], deque()
        self.a, self.b = (FakeRadio(bench, name) for name in "ab")
        bench.stations = {"a": self.a, "b": self.b}
        setup = bench.setup(1)
        self._pipe = Pipe(setup, self)
        for number, (radio, packets) in enumerate([(self.a, forward), (self.b, back)]):
            radio.mac = Station(setup, self._pipe.ends[number], self, packets, number + 1)
            radio.sessions, radio._next, radio._early = [[]], 0, {}

    def run(self):
        running, report = self._pipe.run(), None
        with contextlib.suppress(StopIteration):
            while True:
                running.send(report)
                report = self._reports.popleft()
        return self.a, self.b

    def command(self, direction, command):
        receiver, self.bench.time = self.b if direction == "forward" else self.a, command.time
        self.log.append((direction, command))
        self._reports.append(getattr(receiver, f"_{command.kind}")(command, [(0, command)]))

    def packet(self, direction, packet, frame_bytes=None):
        (queue := (self.a if direction == "forward" else self.b).queue).append(packet)
        self._reports.append(QueueReport(len(queue), len(queue), direction=direction))

    def event(self, kind, *values, **fields):
        self.events.append({"kind": kind, **fields})
