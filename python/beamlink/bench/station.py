"""One whole station, fed from memory with what it received in an emulated link; and stock OFDM.

The MAC decides from its reports alone, so in the replay it does exactly what it did in the link.
"""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.messages import Message
from ..common.errors import RunError
from ..link import Scenario, run_link
from ..link.flowgraph import LinkFlowgraph
from ..link.station import add_mac, add_station
from ..link.transfer import Transfer
from ..scenarios.station_plan import plan_stations
from .streams import seconds_of

CHANNELS = 4
_ITEM = gr.sizeof_gr_complex
_OFDM_BYTES = 250
_MCS = {"modulation": "16qam", "coding": "nr-ldpc", "code_rate": 0.75, "harq": True}
# By the number of streams: an SNR at an element that leaves the weakest one a margin of a few dB.
_SNRS_DB = {1: 15, 2: 25}


class Replay:
    """Of a link under air control and HARQ, in which A transmits to B for so many symbols.

    Both stations have an RF chain for each element.
    """

    def __init__(self, symbols: int, streams: int = 1) -> None:
        self.streams, array = streams, {"elements": CHANNELS, "rf_chains": "all"}
        schedule = {"frames": 10**9, "stop_samples": symbols, "streams": streams}
        link = {"tx": array, "rx": array, "seed": 1, "control": "air", "schedule": schedule}
        # With no CFO or SFO, B's sampler and shaper would have less to do than on a radio.
        link["impairments"] = {"carrier_offset": 0.005, "clock_ppm": 4}
        self._scenario = Scenario().updated(link | {"frame": _MCS, "snr_db": _SNRS_DB[streams]})
        self._folder = tempfile.TemporaryDirectory(prefix="beamlink-")
        self._taps: dict[str, tuple[list[Any], Any]] = {}
        report = run_link(self._scenario, prepare=self._tap)
        if report.error or report.frames_failed > report.frames / 10:
            raise RunError(f"the measured link failed: {report.error or 'it lost frames'}")
        for files, _ in self._taps.values():
            for file in files:
                file.close()
                file.do_update()
        self._frames = report.frames - report.frames_failed

    def close(self) -> None:
        self._folder.cleanup()

    def rates(self, name: str, cores: int | None = None) -> tuple[float, float]:
        """Symbols of air time and bits of payload a second, from its first data burst to its last."""
        scenario, flowgraph = self._scenario, gr.top_block()
        plan = plan_stations(scenario, only="air")
        assert plan.radios
        plan.radios.stands_in = True
        station, notes = add_station(flowgraph, plan, name), []

        def note(event: Message) -> None:
            if event["kind"] == ("received" if name == "a" else "listened"):
                notes.append((time.perf_counter(), event["time"], event["arrived"]))

        data = Transfer(None, None, plan.frame.frame_bytes, scenario.seed)
        data.abandon()
        mac = add_mac(flowgraph, plan, station, data.packets() if name == "a" else (), note)
        sink = blocks.null_sink(_ITEM)
        for port, source in enumerate(self._sources(flowgraph, name)):
            flowgraph.connect(source, (station.antenna_in, port))
            flowgraph.connect((station.antenna_out, port), (sink, port))
        with _on_cores(cores):
            seconds_of(flowgraph)
        seconds, symbols, frames = np.transpose(notes or [(0, 0, 0)])
        if mac.error or frames.sum() < 0.9 * self._frames or len(notes) < 2:
            raise RunError(f"the replay of station {name.upper()} went astray: {mac.error}")
        bits, span = 8 * plan.frame.frame_bytes * frames[1:].sum(), np.ptp(seconds)
        return float(np.ptp(symbols) / span), float(bits / span)

    def _path(self, name: str, port: int) -> str:
        return str(Path(self._folder.name, f"{name}{port}"))

    def _tap(self, flowgraph: LinkFlowgraph) -> None:
        """What leaves the radio's RX chains, and its tags."""
        for name, station in flowgraph.stations.items():
            files = [blocks.file_sink(_ITEM, self._path(name, port)) for port in range(CHANNELS)]
            tags = blocks.tag_debug(_ITEM, "")
            tags.set_display(False)
            tags.set_save_all(True)
            for port, sink in (*enumerate(files), (0, tags)):
                flowgraph.connect((station.antenna_in, port), sink)
            self._taps[name] = files, tags

    def _sources(self, flowgraph: Any, name: str) -> list[Any]:
        sources = [blocks.file_source(_ITEM, self._path(name, port)) for port in range(CHANNELS)]
        samples = os.path.getsize(self._path(name, 0)) // _ITEM
        tags = blocks.vector_source_b([0] * samples, False, 1, self._taps[name][1].current_tags())
        tagged = blocks.tag_share(_ITEM, 1)
        for source in (*sources, tags, tagged):
            source.set_min_output_buffer(0, 1 << 16)
        flowgraph.connect(sources[0], tagged)
        flowgraph.connect(tags, (tagged, 1))
        return [tagged, *sources[1:]]


@contextlib.contextmanager
def _on_cores(count: int | None) -> Iterator[None]:
    """For the threads that start meanwhile."""
    if count is None:
        yield
        return
    if not hasattr(os, "sched_setaffinity"):
        raise RunError("this system cannot keep a run to some of its cores")
    every = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(every)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, every)


def stock_ofdm(receives: bool, bits: int) -> float:
    """Bits a second through GNU Radio's ofdm_tx, or its ofdm_rx: QPSK, uncoded, at 30 dB."""
    from gnuradio import digital

    packets, rng = min(max(bits // (8 * _OFDM_BYTES), 50), 5000), np.random.default_rng(0)
    flowgraph, shared = gr.top_block(), {"packet_length_tag_key": "length", "bps_payload": 2}
    source = blocks.vector_source_b(list(rng.bytes(packets * _OFDM_BYTES)))
    tagger = blocks.stream_to_tagged_stream(1, 1, _OFDM_BYTES, "length")
    sink = blocks.vector_sink_c() if receives else blocks.null_sink(_ITEM)
    flowgraph.connect(source, tagger, digital.ofdm_tx(**shared), sink)
    seconds = seconds_of(flowgraph)
    if receives:
        x = np.pad(np.array(sink.data()), 1000)
        x += 0.03 * x.std() * rng.standard_normal(2 * len(x)).view(complex) / 2**0.5
        flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
        flowgraph.connect(blocks.vector_source_c(x.tolist()), digital.ofdm_rx(**shared), sink)
        seconds, packets = seconds_of(flowgraph), len(sink.data()) // _OFDM_BYTES
    return 8 * _OFDM_BYTES * packets / seconds
