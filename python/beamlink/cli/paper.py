"""beamlink paper"""

import argparse
from dataclasses import dataclass

from ..channels.channel import MAX_SEED
from ..config.settings import Settings, option
from ..studies.paper.study import FULL_COUNTS, QUICK_COUNTS, run_paper
from .help import Overview
from .options import add_settings, add_workers, apply_settings
from .output import share_bar, show

OVERVIEW = Overview(
    "Reproduce the figures of Xiao, Xia, Jin and Ge's paper of 2015 on the IEVD and MPG "
    "beamforming methods, and check each of its claims. An interrupted run resumes.",
    "--out --full --channels --blocks --workers",
    {
        "Take a quick, rough look.": "paper --channels 200 --blocks 2000 --out rough",
        "Draw the figures in the folder `paper`.": "paper",
        "Use as many trials as the paper did.": "paper --full --out full",
    },
)


@dataclass(frozen=True)
class _Options(Settings):
    full: bool = option(False, "Use the paper's 10^5 channels and 10^7 blocks for each point.")
    channels: int | None = option(
        None,
        "Draw this many channels for each point of gain or pairwise error probability. Default: "
        f"{QUICK_COUNTS[0]}.",
        least=2,
    )
    blocks: int | None = option(
        None, f"Simulate this many blocks for each BLER point. Default: {QUICK_COUNTS[1]}.", least=2
    )
    seed: int = option(
        0, "Seed all random draws, so that a run can be repeated.", least=0, most=MAX_SEED
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        default="paper",
        metavar="FOLDER",
        help="Write the figures and data to this folder. Default: paper.",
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
