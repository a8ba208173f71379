"""Runs contenders in turn, so that a machine whose speed drifts treats them alike."""

import statistics
import time
from collections.abc import Callable

from gnuradio import beamlink, blocks, gr


def compare(rates: dict[str, Callable[[], float]], unit: str, rounds: int = 5) -> None:
    """Each function returns a rate. The first is the baseline."""
    runs = [[rate() for rate in rates.values()] for _ in range(rounds)]
    print(f"{beamlink.vector_form()}; median (least to most) of {rounds} rounds")
    for i, name in enumerate(rates):
        values = [run[i] for run in runs]
        ratio = statistics.median(run[i] / run[0] for run in runs)
        print(
            f"{name:<44} {statistics.median(values):>10.1f} {unit} "
            f"({min(values):.1f} to {max(values):.1f}), {ratio:.1f} times the baseline"
        )


def stream_rate(wire: Callable[[gr.top_block, list], list], inputs: int, samples: int) -> float:
    """MS/s of whatever `wire` puts behind the sources. It returns the ports to drain."""
    flowgraph, head = gr.top_block(), blocks.head(8, samples)
    flowgraph.connect(blocks.vector_source_c([1, 1j, -1, 0.5] * 2048, True), head)
    sink = blocks.null_sink(8)
    for i, port in enumerate(wire(flowgraph, [head] * inputs)):
        flowgraph.connect(port, (sink, i))
    started = time.perf_counter()
    flowgraph.run()
    return samples / (time.perf_counter() - started) / 1e6
