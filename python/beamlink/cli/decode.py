"""beamlink decode"""

import argparse

from ..common.errors import RunError
from ..recordings.decoding import decode_recording
from .output import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        help="its stem, its .sigmf-meta or .sigmf-data file, or a .sigmf archive",
    )
    parser.add_argument("--receive", metavar="FILE", help="written only if every byte is there")


def run(arguments: argparse.Namespace) -> None:
    report = decode_recording(arguments.recording, arguments.receive)
    show(arguments.json, report.as_dict(), str(report))
    if report.error:
        raise RunError(report.error)
