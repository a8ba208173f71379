"""beamlink bench"""

import argparse

from ..bench import BenchSettings, run_bench
from .options import add_settings, apply_settings
from .output import share_bar, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, BenchSettings)


def run(arguments: argparse.Namespace) -> None:
    settings = apply_settings(BenchSettings(), arguments)
    with share_bar() as progress:
        report = run_bench(settings, progress)
    show(arguments.json, report.as_dict(), str(report))
