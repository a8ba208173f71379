"""Flowgraphs of a few blocks. Each function runs one and returns its samples a second."""

import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, gr

from .. import _native
from ..blocks import FrameSettings
from ..blocks.emulator import channel_emulator, fused_channel
from ..channels import Channel
from ..common.errors import RunError
from ..common.shapes import Complexes, complex_normal

SNR_DB = 10
_ITEM = gr.sizeof_gr_complex
_FRAME = FrameSettings()
_STATION_FRAMES = 8
_PACKET_FRAMES = 64
# The transmitter refuses a backlog of 64 MiB.
_MAX_PACKETS = 800

Wire = Callable[[gr.top_block, Any], Sequence[Any]]


def stock_channel(channel: Channel, samples: int) -> float:
    return _behind_a_source(lambda *given: wire_stock(channel, SNR_DB, *given), samples)


def wire_stock(channel: Channel, snr_db: float, flowgraph: Any, *sources: Any) -> list[Any]:
    """A static channel from GNU Radio's own blocks, path by path. One source may feed all."""
    paths = channel.at(0)
    onto_paths = blocks.multiply_matrix_cc((paths.gains[:, None] * paths.tx.conj()).tolist())
    onto_elements = blocks.multiply_matrix_cc(paths.rx.T.tolist())
    for i in range(channel.nt):
        flowgraph.connect(sources[i % len(sources)], (onto_paths, i))
    for i, delay in enumerate(paths.delays):
        flowgraph.connect((onto_paths, i), blocks.delay(_ITEM, int(delay)), (onto_elements, i))
    sums = [blocks.add_cc() for _ in range(channel.nr)]
    for i, add in enumerate(sums):
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, 10 ** (-snr_db / 20), i + 1)
        flowgraph.connect((onto_elements, i), (add, 0))
        flowgraph.connect(noise, (add, 1))
    return sums


def copy(streams: int, samples: int, like: Any = None, own_sources: bool = False) -> float:
    """One stock block that copies each port, with the output buffers of `like` if given."""
    block = blocks.copy(_ITEM)
    for port in range(streams) if like else ():
        block.set_min_output_buffer(port, like.min_output_buffer(port))
    return _through(block, streams, streams, samples, own_sources)


def emulator(channel: Channel, samples: int, threads: int = 1, own_sources: bool = False) -> float:
    block = channel_emulator(channel, SNR_DB)
    block.set_threads(threads)
    return _through(block, channel.nt, channel.nr, samples, own_sources)


def fused(channel: Channel, samples: int) -> float:
    return _through(fused_channel(channel, SNR_DB), 1, 1, samples)


def emulator_by_path(channel: Channel, samples: int) -> float:
    """On vector streams, as large arrays run."""
    block = channel_emulator(channel, SNR_DB, vector_stream=True, form="path")
    flowgraph, item = gr.top_block(), _ITEM * channel.nt
    source = blocks.vector_source_c(_noise(256 * channel.nt).tolist(), True, channel.nt)
    sink = blocks.null_sink(_ITEM * channel.nr)
    flowgraph.connect(source, blocks.head(item, samples), block, sink)
    return samples / seconds_of(flowgraph)


def station_tx(elements: int, samples: int) -> float:
    """Packets to QPSK frames to weighted element streams."""
    packets = round(samples / (_PACKET_FRAMES * _FRAME.frame_samples))
    transmitter = _transmitter(min(max(packets, 1), _MAX_PACKETS), _PACKET_FRAMES)
    flowgraph, weight = gr.top_block(), _native.awv_weight(_noise(elements))
    flowgraph.connect(transmitter, weight)
    sink = blocks.null_sink(_ITEM)
    for port in range(elements):
        flowgraph.connect((weight, port), (sink, port))
    seconds = seconds_of(flowgraph)
    return float(transmitter.frames_sent() * _FRAME.frame_samples / seconds)


def station_rx(elements: int, samples: int) -> float:
    """Noisy element streams to packets. The receiver has no schedule, so it finds the frames."""
    frames = max(samples // _FRAME.frame_samples, _STATION_FRAMES)
    combine = _native.awv_combine(np.full(elements, 1 / elements))
    receiver = _native.mmse_receiver(_FRAME.format)

    def wire(flowgraph: gr.top_block, source: Any) -> list[Any]:
        for port in range(elements):
            flowgraph.connect(source, (combine, port))
        flowgraph.connect(combine, receiver)
        return []

    rate = _behind_a_source(wire, frames * _FRAME.frame_samples, _rx_frames())
    if receiver.frames_received() < frames - 1:
        raise RunError(f"the receiver decoded {receiver.frames_received()} of {frames} frames")
    return rate


def _transmitter(packets: int, frames_each: int) -> Any:
    block = _native.zp_transmitter(_FRAME.format, _FRAME.modulation, _FRAME.frame_bytes)
    data = np.random.default_rng(0).bytes(frames_each * _FRAME.frame_bytes)
    packet = _native.to_message((None, data))
    for _ in range(packets):
        block._post(pmt.intern("packets"), packet)
    block._post(pmt.intern("system"), _native.to_message(("done", 1)))
    return block


@cache
def _rx_frames() -> Complexes:
    """Through four taps, at an SNR of 25 dB."""
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(_transmitter(_STATION_FRAMES, 1), sink)
    seconds_of(flowgraph)
    tx = np.array(sink.data())
    rx = np.convolve(tx, [0.85, 0.4j, -0.3, 0.15])[: len(tx)]
    return rx + 10 ** (-25 / 20) * _noise(len(tx))


def _noise(count: int) -> Complexes:
    return complex_normal(np.random.default_rng(0), (count,))


def _through(
    block: Any, inputs: int, outputs: int, samples: int, own_sources: bool = False
) -> float:
    """With `own_sources` each input has one, so that no port finds another's samples in the cache."""

    def wire(flowgraph: gr.top_block, first: Any) -> list[Any]:
        for port in range(inputs):
            source = first
            if own_sources and port > 0:
                source = blocks.vector_source_c(_noise(8192).tolist(), True)
            flowgraph.connect(source, (block, port))
        return [(block, port) for port in range(outputs)]

    return _behind_a_source(wire, samples)


def _behind_a_source(wire: Wire, samples: int, repeated: Complexes | None = None) -> float:
    """`wire` connects the work behind one source, and returns the ports to drain."""
    flowgraph, head = gr.top_block(), blocks.head(_ITEM, samples)
    pattern = _noise(8192) if repeated is None else repeated
    flowgraph.connect(blocks.vector_source_c(pattern.tolist(), True), head)
    sink = blocks.null_sink(_ITEM)
    for i, port in enumerate(wire(flowgraph, head)):
        flowgraph.connect(port, (sink, i))
    return samples / seconds_of(flowgraph)


def seconds_of(flowgraph: gr.top_block) -> float:
    started = time.perf_counter()
    try:
        flowgraph.start()
        flowgraph.wait()
        return time.perf_counter() - started
    finally:
        flowgraph.stop()
        flowgraph.wait()
