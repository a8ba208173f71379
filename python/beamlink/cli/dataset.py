"""beamlink dataset"""

import argparse
from dataclasses import asdict

from .. import _native
from ..studies.dataset import DatasetSettings, make_dataset
from ..studies.dataset.settings import IN_TIME, WALKS
from .options import add_settings, apply_settings, warn_of_ignored
from .output import share_bar, show

_LEFT_OUT = [f"channel.{key}" for key in IN_TIME] + [f"channel.room.{key}" for key in WALKS]
_LEFT_OUT += [f"{end}.{key}" for end in ("tx", "rx") for key in ("rf_chains", "weights.probes")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "the file to write; the same command goes on with a run that was cut short"
    parser.add_argument("--out", required=True, metavar="FILE.npz", help=text)
    parser.add_argument("--workers", type=int, metavar="N", help="processes; by default one a core")
    add_settings(parser, DatasetSettings, _LEFT_OUT)


def run(arguments: argparse.Namespace) -> None:
    settings = apply_settings(DatasetSettings(), arguments)
    warn_of_ignored(arguments, (settings, None))
    with share_bar() as progress:
        report = make_dataset(settings, arguments.out, arguments.workers, progress)
    show(arguments.json, {"version": _native.version, **asdict(report)}, str(report))
