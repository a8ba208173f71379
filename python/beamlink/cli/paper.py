"""beamlink paper"""

import argparse
from dataclasses import dataclass

from ..channels.channel import MAX_SEED
from ..config.settings import Settings, option
from ..studies.paper.study import FULL_COUNTS, QUICK_COUNTS, run_paper
from .options import add_settings, add_workers, apply_settings
from .output import share_bar, show


@dataclass(frozen=True)
class _Options(Settings):
    full: bool = option(False, "the paper's counts: 10^5 channels and 10^7 blocks a point")
    channels: int | None = option(
        None, f"for each gain and PEP point; by default {QUICK_COUNTS[0]}", least=2
    )
    blocks: int | None = option(None, f"for each BLER point; by default {QUICK_COUNTS[1]}", least=2)
    seed: int = option(0, "of everything random", least=0, most=MAX_SEED)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default="paper", metavar="FOLDER", help="for figures and data (default paper)"
    )
    add_settings(parser, _Options)
    add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    options = apply_settings(_Options(), arguments)
    channels, blocks = FULL_COUNTS if options.full else QUICK_COUNTS
    with share_bar() as progress:
        result = run_paper(
            arguments.out,
            options.channels or channels,
            options.blocks or blocks,
            options.seed,
            arguments.workers,
            arguments.scheduler,
            progress,
        )
    show(arguments.json, result.as_dict(), str(result))
