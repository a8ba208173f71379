"""beamlink dataset"""

import argparse
from dataclasses import asdict

from .. import _native
from ..studies.dataset import DatasetSettings, make_dataset
from ..studies.dataset.settings import IN_TIME, WALKS
from .help import Overview
from .options import add_settings, add_workers, apply_settings, warn_of_ignored
from .output import share_bar, show

OVERVIEW = Overview(
    "Write many random channels to a NumPy file, each with the power of every pair of beams and "
    "the best pair. Use it to train and test beam prediction.",
    "--out --count --tx --rx --tx-codebook --rx-codebook --room --cdl --rays",
    {
        "Write 100 channels of the random multipath model.": "dataset --count 100 --out paths.npz",
        "Place station B at random in a room.": (
            "dataset --room 8,6,3 --tx 4x4 --count 100 --out room.npz"
        ),
        "Use 3GPP's CDL-A channel and a codebook of 32 beams.": (
            "dataset --cdl a --tx-codebook 32 --count 100 --out cdl.npz"
        ),
    },
)
_LEFT_OUT = [f"channel.{key}" for key in IN_TIME] + [f"channel.room.{key}" for key in WALKS]
_LEFT_OUT += [f"{end}.{key}" for end in ("tx", "rx") for key in ("rf_chains", "weights.probes")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Write the data set to this file. The same command resumes an interrupted run."
    parser.add_argument("--out", required=True, metavar="FILE.npz", help=text)
    add_workers(parser, on_cluster=False)
    add_settings(parser, DatasetSettings, _LEFT_OUT)


def run(arguments: argparse.Namespace) -> None:
    settings = apply_settings(DatasetSettings(), arguments)
    warn_of_ignored(arguments, (settings, None))
    with share_bar() as progress:
        report = make_dataset(settings, arguments.out, arguments.workers, progress)
    show(arguments.json, {"version": _native.version, **asdict(report)}, str(report))
