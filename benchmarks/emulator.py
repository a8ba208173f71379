"""The emulator against the same channel wired from stock blocks.

scripts/with-build python3 benchmarks/emulator.py [TRACE]

A Q-D trace adds a row for its first step, with fractional delays.
"""

import sys

from gnuradio import analog, beamlink, blocks, gr
from timing import compare, stream_rate

SNR_DB = 10


def stock_rate(channel: beamlink.Channel, samples: int) -> float:
    def wire(flowgraph: gr.top_block, sources: list) -> list:
        paths = channel.at(0)
        onto_paths = blocks.multiply_matrix_cc((paths.gains[:, None] * paths.tx.conj()).tolist())
        onto_elements = blocks.multiply_matrix_cc(paths.rx.T.tolist())
        for i, source in enumerate(sources):
            flowgraph.connect(source, (onto_paths, i))
        for i, delay in enumerate(paths.delays):
            flowgraph.connect((onto_paths, i), blocks.delay(8, int(delay)), (onto_elements, i))
        sums = [blocks.add_cc() for _ in range(channel.nr)]
        for i, add in enumerate(sums):
            noise = analog.noise_source_c(analog.GR_GAUSSIAN, 10 ** (-SNR_DB / 20), i + 1)
            flowgraph.connect((onto_elements, i), (add, 0))
            flowgraph.connect(noise, (add, 1))
        return sums

    return stream_rate(wire, channel.nt, samples)


def emulator_rate(channel: beamlink.Channel, samples: int) -> float:
    def wire(flowgraph: gr.top_block, sources: list) -> list:
        emulator = beamlink.channel_emulator(channel, SNR_DB)
        for i, source in enumerate(sources):
            flowgraph.connect(source, (emulator, i))
        return [(emulator, i) for i in range(channel.nr)]

    return stream_rate(wire, channel.nt, samples)


def link_rate() -> float:
    report = beamlink.run_link(beamlink.Scenario(schedule=beamlink.ScheduleSettings(frames=4000)))
    return report.samples / report.seconds / 1e6


def main() -> None:
    channel = beamlink.paper_channel(4, 8, 8, seed=1)
    fading = channel.with_fading(beamlink.Fading(doppler=1e-6))
    rates = {
        "stock blocks, 8x8, 4 paths, noise": lambda: stock_rate(channel, 4_000_000),
        "emulator, the same channel": lambda: emulator_rate(channel, 40_000_000),
        "emulator, with Doppler fading": lambda: emulator_rate(fading, 40_000_000),
        "whole link, bytes to bytes, QPSK": link_rate,
    }
    moving = beamlink.trace_channel(beamlink.cdl_trace("C", velocity_mps=(3, 0, 0)))
    rates["emulator, CDL-C at 3 m/s: 480 rays"] = lambda: emulator_rate(moving, 4_000_000)
    for path in sys.argv[1:]:
        traced = beamlink.trace_channel(beamlink.read_qd(path))
        rays = len(traced.steps[0].gains)
        rates[f"emulator, a trace of {rays} rays"] = lambda c=traced: emulator_rate(c, 10_000_000)
    compare(rates, "MS/s")


if __name__ == "__main__":
    main()
