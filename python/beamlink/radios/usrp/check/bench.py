"""The stations' radios in a running flowgraph, and the measurements that can be made on them."""

import contextlib
import math
import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from gnuradio import gr

from .... import _native
from ....common.errors import RunError
from ....common.shapes import Complexes, Reals
from ...interface import connect_elements
from ..port import UsrpPort
from ..stock import comes_true
from .probe import Paths, Probe
from .streams import burst_source, capture_sink

_LEADS_S = (0.1, 0.4, 1.5)  # a capture that fails is tried with the next
_LOST = "samples were lost in each try; lower --rate, or close other programs"
_MARGIN_S = 0.005  # for the error in comparing the devices' times
_REPORT_DELAY_S = 0.35  # gr-uhd asks for the sink's reports every 0.2 s


class Bench:
    def __init__(self, ports: Mapping[str, UsrpPort], rate_hz: float) -> None:
        self.ports, self.rate_hz = ports, rate_hz
        self.sources = {n: burst_source(p.ports, rate_hz) for n, p in ports.items() if p.sink}
        self.sinks = {n: capture_sink(p.ports, rate_hz) for n, p in ports.items() if p.source}
        self.directions = [(tx, rx) for tx in self.sources for rx in self.sinks if tx != rx]
        self.beams = dict.fromkeys(ports, 0)  # the beam that each beamformer is set to
        self._flowgraph = flowgraph = gr.top_block("radio_check")
        for name, port in ports.items():
            port.attach(flowgraph)
            if port.sink:
                connect_elements(flowgraph, self.sources[name], port.sink, port.ports)
            if port.source:
                connect_elements(flowgraph, port.source, self.sinks[name], port.ports)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self._flowgraph.start()
        try:
            yield
        finally:
            self._flowgraph.stop()
            for source in self.sources.values():
                source.end()
            self._flowgraph.wait()
            for port in self.ports.values():
                port.close()

    def require_life(self) -> None:
        for port in self.ports.values():
            if failure := port.failure():
                raise failure

    def stream(self, seconds: float) -> dict[str, tuple[float, int]]:
        """For each receiver, the share of its samples that the host took, and the gaps."""
        ends = {name: self.ports[name].source for name in self.sinks}
        comes_true(5, lambda: all(end.samples() for end in ends.values()))
        self.require_life()
        before_s, before = time.monotonic(), {n: (e.samples(), e.gaps()) for n, e in ends.items()}
        time.sleep(seconds)
        seconds = time.monotonic() - before_s
        return {
            name: (
                (end.samples() - before[name][0]) / seconds / self.ports[name].true_rate_hz,
                end.gaps() - before[name][1],
            )
            for name, end in ends.items()
        }

    def probe(self, tx: str) -> Probe:
        return Probe(self.ports[tx].ports, self.rate_hz, _native.pulse_shaper.full_scale_gain())

    def capture(self, rx: str, tx: str | None = None) -> Complexes:
        """What a station receives, while the other transmits the probe or while none does."""
        probe, margin = self.probe(tx or rx), round(_MARGIN_S * self.rate_hz)
        burst = probe.burst(margin)
        for lead_s in _LEADS_S:
            faults = self._tx_faults(tx or rx)
            ahead = self._ahead(rx, tx) if tx else 0
            lead_s += self._switch_s
            start = round(self._now(tx or rx) + lead_s * self.rate_hz)
            samples, done = self.sinks[rx].capture(start + ahead + margin, probe.samples)
            self._steer(rx, start + ahead, [self.beams[rx]], 0, False)
            if tx:
                self._steer(tx, start, [self.beams[tx]], burst.shape[1], True)
                self.sources[tx].transmit(start, burst)
            whole = (
                done.wait(lead_s + burst.shape[1] / self.rate_hz + 3) and np.isfinite(samples).all()
            )
            self.require_life()
            # A burst that came late looks like a cable that is missing, until it is reported.
            if tx and whole and not self._is_steady(probe, samples):
                time.sleep(_REPORT_DELAY_S)
            if whole and faults == self._tx_faults(tx or rx):
                return samples
        raise RunError(_LOST)

    def sweep(self, tx: str, rx: str, swept: str) -> Reals:
        """The power that arrives over the noise, with each stored beam of one of the two."""
        switch = self.ports[swept].switch
        assert switch
        count, margin = len(switch.driver.beams), round(_MARGIN_S * self.rate_hz)
        dwell = math.ceil(switch.switch_s * self.rate_hz) + 2 * margin
        tone = 0.3 * np.exp(0.2j * np.pi * np.arange(count * dwell))
        burst = np.zeros((self.ports[tx].ports, len(tone)), np.complex64)
        burst[0] = tone
        for lead_s in _LEADS_S[1:]:
            faults, ahead = self._tx_faults(tx), self._ahead(rx, tx)
            start = round(self._now(tx) + (lead_s + self._switch_s) * self.rate_hz)
            samples, done = self.sinks[rx].capture(start + ahead, (count + 2) * dwell)
            for name, first in ((tx, start), (rx, start + ahead)):
                beams = range(count) if name == swept else [self.beams[name]]
                self._steer(name, first, beams, len(tone) // len(beams), name == tx)
            self.sources[tx].transmit(start, burst)
            done.wait(lead_s + samples.shape[1] / self.rate_hz + 3)
            time.sleep(_REPORT_DELAY_S)
            self.require_life()
            if np.isfinite(samples).all() and faults == self._tx_faults(tx):
                parts = samples.reshape(len(samples), count + 2, dwell)
                powers = np.var(parts[..., margin // 2 : 3 * margin // 2], axis=2).sum(axis=0)
                return np.asarray(np.maximum(powers[:count] - powers[-1], 0), float)
        raise RunError(_LOST)

    def paths(self, tx: str, rx: str) -> Paths:
        return self.probe(tx).paths_in(self.capture(rx, tx))

    def late_bursts(self, lead_s: float, count: int = 40) -> int:
        """Counts how many silent bursts are late, each `lead_s` after the last sample received."""
        before = sum(map(self._tx_faults, self.sources))
        free = dict.fromkeys(self.sources, 0)
        for _ in range(count):
            for name, source in self.sources.items():
                port = self.ports[name]
                now = self.sinks[name].time if name in self.sinks else port.now()
                if (start := round(now + lead_s * self.rate_hz)) >= free[name]:
                    source.transmit(start, np.zeros((port.ports, 64), np.complex64))
                    free[name] = start + 128
            time.sleep(0.007)
        time.sleep(lead_s + _REPORT_DELAY_S)
        self.require_life()
        return sum(map(self._tx_faults, self.sources)) - before

    @property
    def _switch_s(self) -> float:
        return max(port.switch.switch_s if port.switch else 0 for port in self.ports.values())

    def _steer(
        self, name: str, start: int, beams: Sequence[int], dwell: int, transmits: bool
    ) -> None:
        """Has a beamformer use each beam for `dwell` samples, and then return to receiving."""
        if switch := self.ports[name].switch:
            for place, beam in enumerate(beams):
                switch.select(start + place * dwell, beam, transmits)
            if transmits:
                end = start + len(beams) * dwell + math.ceil(switch.switch_s * self.rate_hz)
                switch.select(end, self.beams[name], False)

    def _now(self, name: str) -> float:
        """The device's time in samples. The reading waits for its timed commands to run."""
        return self.ports[name].samples_at(self.ports[name].radio.now_s())

    @staticmethod
    def _is_steady(probe: Probe, samples: Complexes) -> bool:
        first, last = (np.mean(np.abs(end) ** 2) for end in (samples[:, :512], samples[:, -512:]))
        return bool(np.isfinite(probe.paths_in(samples).snr_db).any() and last > first / 2)

    def _tx_faults(self, name: str) -> int:
        counters = self.ports[name].counters()
        return counters["late_bursts"] + counters["underflows"]

    def _ahead(self, one: str, other: str) -> int:
        """One station's time minus the other's, from the quickest of five readings."""
        readings = [[self._now(name) for name in (other, one, other)] for _ in range(5)]
        before, reading, after = min(readings, key=lambda times: times[2] - times[0])
        return round(reading - (before + after) / 2)
