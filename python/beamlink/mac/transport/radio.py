"""Converts one station's bursts from the link's clock to its radio's clock."""

import math
import time as host
from collections import deque
from collections.abc import Callable

import numpy as np

from ... import _native
from ...phy.clocks import SAMPLES_PER_SYMBOL as SPS
from ...phy.clocks import Clocks, Timing
from ..beam.side import Side
from ..messages import ClockReport, Command, Direction, Ports, Waiting
from ..pipeline import Pipeline
from ..setup import Setup

_HALF_PULSE: int = _native.pulse_symbols // 2
# The sampler reads up to this many symbols past a window's end.
_READ_AHEAD = 150


class Transceiver:
    """Commands one station's transmissions and receive windows.

    Station B corrects CFO and SFO in both directions, and transmits `advance` symbols early. A
    burst that would overlap an earlier command is refused, and the call returns False.
    """

    def __init__(
        self, side: Side, guard: int, pipeline: Pipeline, ports: Ports, setup: Setup
    ) -> None:
        assert setup.radios
        self._side, self._pipeline, self._ports, self._radios = side, pipeline, ports, setup.radios
        self._rate_hz = SPS * setup.rate_hz
        self.clocks, self.advance, self._pad = Clocks(guard // 2), 0.0, guard + 16
        self._out: Direction = "forward" if side.is_a else "reverse"
        self._in: Direction = "reverse" if side.is_a else "forward"
        # The blocks need times that always rise, and the link's time falls when A restarts.
        self._times = {self._out: 0, self._in: 0}
        self.tx_until = self._read_until = 0.0  # in the radio's samples
        self._clock_reports: deque[float] = deque(maxlen=64)  # each minus the host's clock
        pipeline.on_clock = self._note_clock

    def start(self) -> Waiting[None]:
        """Waits until a device's clock is known.

        If the radio started before the station, its first clock reports come in a rush from
        buffered samples, each less delayed than the last.
        """
        reports, rush = self._clock_reports, 0.005 * self._rate_hz
        while self._radios.on_devices and (len(reports) < 8 or reports[-1] > reports[-8] + rush):
            yield from self._pipeline.listen()

    @property
    def free_time(self) -> int:
        """The earliest link time at which a receive window may open."""
        sample = max(self.tx_until, self._read_until)
        if self._clock_reports:
            # Reports queue up during a scan, so the least delayed one gives the time.
            now = max(self._clock_reports) + self._rate_hz * host.monotonic()
            sample = max(sample, now + SPS * self._radios.latency_samples)
        clocks = self.clocks
        return math.ceil(clocks.time + (sample - clocks.arrival) / clocks.step) + 1

    def may_transmit(self, time: int) -> bool:
        start = self.clocks.at_b(time) - SPS * (self.advance + self._pad + _HALF_PULSE) - 1
        return start >= max(self.tx_until, self._read_until - SPS * _READ_AHEAD)

    def transmit(self, command: Command, time: int) -> bool:
        if not self.may_transmit(time):
            return False
        clocks = self.clocks
        at, delay = divmod(clocks.at_b(time) - SPS * self.advance, 1)
        command.timing = Timing(SPS, self._pad, int(at))
        if self._side.is_b:
            timing = command.timing
            timing.tx_delay, timing.tx_step = float(delay), float(clocks.step)
            timing.tx_frequency = float(clocks.frequency) / SPS
        self._issue(self._out, command, at)
        symbols = command.count * command.length + self._pad + _HALF_PULSE
        self.tx_until = at + clocks.step * symbols + 2
        return True

    def receive(self, command: Command, time: int, kind: type, then: Callable[..., None]) -> bool:
        """Opens a receive window at `time`. `then` gets its report once the latency has passed."""
        clocks = self.clocks
        if (at := clocks.at_b(time)) < self._read_until:
            return False
        step, frequency = float(clocks.step), float(clocks.frequency) / SPS
        command.timing = Timing(SPS, rx_at=float(at), rx_step=step, rx_frequency=frequency)
        self._issue(self._in, command, at)
        end = at + step * command.count * command.length
        self._read_until = end + SPS * _READ_AHEAD
        self._pipeline.expect(end / SPS, then, command.time, kind)
        return True

    def settle(self, time: int) -> Waiting[None]:
        """Handles every report that is due by `time`."""
        if self._pipeline.is_due(now := self.clocks.at_b(time) / SPS):
            self._declare_silence(self._read_until)
            yield from self._pipeline.settle(now)

    def settle_all(self) -> Waiting[None]:
        """Handles every outstanding report. Nothing can then be commanded within the latency."""
        while (due := self._pipeline.next_due) is not None:
            self._read_until = max(self._read_until, SPS * due)
            self._declare_silence(self._read_until)
            yield from self._pipeline.settle(due)

    def leave(self) -> None:
        """Declares lasting silence, so that a far station in the same flowgraph does not wait."""
        if not self._radios.stands_in:
            self._declare_silence(max(self._read_until, self.tx_until) + 2**46)

    def _declare_silence(self, sample: float) -> None:
        """Tells an emulated channel that this station is silent up to `sample`.

        That channel carries only bursts, so two stations that each wait for a window to end would
        otherwise deadlock.
        """
        if self._radios.on_devices or sample < self.tx_until:
            return
        at = math.ceil(sample) + SPS * _HALF_PULSE
        command = Command("symbols", 1, 1, symbols=np.zeros(1, complex), timing=Timing(SPS, 0, at))
        command.tx_weights = np.ones(len(self._side.chains.tx), complex)
        self._issue(self._out, command, at)
        self.tx_until = at + SPS * (1 + _HALF_PULSE)

    def _issue(self, direction: Direction, command: Command, sample: float) -> None:
        command.time = max(int(sample) // SPS, self._times[direction])
        self._times[direction] = command.time + command.count * command.length
        self._ports.command(direction, command)

    def _note_clock(self, report: ClockReport) -> None:
        self._clock_reports.append(report.now - self._rate_hz * host.monotonic())
