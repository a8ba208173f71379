"""Frames through one block after another, so that a test can meddle before any of them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import beamlink, blocks, gr
from gnuradio.beamlink import _native
from gnuradio.beamlink.blocks.emulator import fused_channel
from harness import finish, frame_tags, listen, post, transmit, wire

FRAMES, FRAME_BYTES = 41, 24
PACKETS = [np.random.default_rng(i).bytes(FRAME_BYTES) for i in range(FRAMES)]
LENGTH = beamlink.FrameFormat().frame_samples(FRAME_BYTES, 2, "none")
CHANNEL = beamlink.Channel.from_paths([1, 0.3j], [0, 3], [0, 0.2], [0, -0.3], tx=2, rx=2)
EVEN = np.ones(2, complex)


def impaired(receives):
    faults = _native.radio_faults(
        [0.9j], clock_offset=100.3, frequency=0.002, phase_noise=1e-4, dc=1e-3, clip=3, seed=1
    )
    return _native.radio_impairments(
        faults, _native.radio_impairments(faults) if receives else None
    )


@dataclass(frozen=True)
class Stage:
    make: Callable
    follower: str | None  # the stage that its output goes to; None for a receiver
    keys: tuple[str, ...] = ()  # those that it reads of a command


WINDOW = ("time", "count", "length")
TIMING = ("tx_at", "tx_pad", "rx_at", "rx_step", "rx_frequency")
STAGES = {
    "weight": Stage(lambda: beamlink.awv_weight(EVEN, True), "path", (*WINDOW, "tx_weights")),
    **{
        form: Stage(functools.partial(beamlink.channel_emulator, CHANNEL, 30, form=form), "combine")
        for form in ("path", "tap", "fft")
    },
    "combine": Stage(lambda: beamlink.awv_combine(EVEN, True), "receiver", (*WINDOW, "rx_weights")),
    "fused": Stage(
        lambda: fused_channel(CHANNEL, 30, scheduled=True),
        "receiver",
        (*WINDOW, "tx_weights", "rx_weights"),
    ),
    "shaper": Stage(lambda: beamlink.pulse_shaper(1), "TX radio", ("kind", *WINDOW, *TIMING)),
    "TX radio": Stage(lambda: impaired(False), "RX radio"),
    "RX radio": Stage(lambda: impaired(True), "sampler"),
    "sampler": Stage(lambda: beamlink.burst_sampler(1), "receiver", ("kind", *WINDOW, *TIMING)),
    "receiver": Stage(beamlink.mmse_receiver, None),
    "tracking receiver": Stage(lambda: beamlink.mmse_receiver(track_phase=True), None),
    "scheduled receiver": Stage(
        lambda: beamlink.mmse_receiver(scheduled=True), None, ("kind", *WINDOW)
    ),
}
_FEEDERS = {
    **dict.fromkeys(("path", "tap", "fft"), "weight"),
    "combine": "path",
    "TX radio": "shaper",
    "RX radio": "TX radio",
    "sampler": "RX radio",
}
_RADIO = ("shaper", "TX radio", "RX radio", "sampler")


@dataclass(frozen=True)
class Chain:
    """From the input of the stage `name` to a receiver. Each frame has a command of its own."""

    name: str
    gap: int = 0  # between frames, besides what a radio's bursts need
    start: int = 1000

    @property
    def commands(self):
        pitch = LENGTH + self.gap + (200 if self.name in _RADIO else 0)
        return [
            {"kind": "frames", "time": time, "count": 1, "length": LENGTH}
            | {"tx_weights": EVEN, "rx_weights": EVEN, "tx_at": 2 * time, "tx_pad": 20}
            | {"rx_at": 2.0 * (time - 8), "rx_step": 2.0, "rx_frequency": 0.0}
            for time in range(self.start, self.start + FRAMES * pitch, pitch)
        ]

    def block(self, name=None, commands=None):
        stage = STAGES[name or self.name]
        block = stage.make()
        for command in (commands or self.commands) if stage.keys else ():
            post(block, "command", command)
        return block

    def input(self, name=None):
        """The samples [elements, time] that a stage gets, and their tags."""
        if feeder := _FEEDERS.get(name or self.name):
            return output_of(self.block(feeder), *self.input(feeder))
        tags = [
            tag
            for i, command in enumerate(self.commands)
            for tag in frame_tags(i * LENGTH, command["time"], LENGTH)
        ]
        return _frames()[None].copy(), tags

    def arrivals(self, samples, tags, block=None):
        """The numbers of the frames that arrive whole."""
        name, block = self.name, block or self.block()
        while follower := STAGES[name].follower:
            samples, tags = output_of(block, samples, tags)
            name, block = follower, self.block(follower)
        if name == "scheduled receiver":
            reports = listen(block, "report", samples, tags)
            assert [report["time"] for report in reports] == [c["time"] for c in self.commands]
            return [number for report in reports for number in report["received"]]
        return [PACKETS.index(data) for _, data in listen(block, "packets", samples, tags)]


@functools.cache
def _frames():
    return transmit(PACKETS, frame_bytes=FRAME_BYTES)


def output_of(block, samples, tags):
    flowgraph, output = wire(block, samples, tags)
    tagged = blocks.vector_sink_c()
    flowgraph.connect(block, tagged)
    finish(flowgraph)
    return output(), list(tagged.tags())


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def starts_of(tags):
    return sorted({tag.offset for tag in tags})
