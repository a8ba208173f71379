"""beamlink bench"""

import argparse

from ..bench import BenchSettings, run_bench
from .help import Overview
from .options import add_settings, apply_settings
from .output import share_bar, show

OVERVIEW = Overview(
    "Measure how fast the blocks, the link and the sweeps run on this computer, each beside a "
    "baseline.",
    "--rows --quick --rounds --run --json",
    {
        "Take a quick look at the channel emulator.": "bench --quick --rows emulator",
        "Time the fused channel block, and print JSON.": "bench --quick --rows fused --json",
        "Run the usual benchmarks, which takes minutes.": "bench",
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, BenchSettings)


def run(arguments: argparse.Namespace) -> None:
    settings = apply_settings(BenchSettings(), arguments)
    with share_bar() as progress:
        report = run_bench(settings, progress)
    show(arguments.json, report.as_dict(), str(report))
