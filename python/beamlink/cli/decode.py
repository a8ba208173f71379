"""beamlink decode"""

import argparse

from ..common.errors import RunError
from ..recordings.decoding import decode_recording
from .help import Overview
from .output import show

OVERVIEW = Overview(
    "Decode the frames in a recording that `beamlink link --record` made, and recover the file "
    "that the link carried.",
    "--receive --json",
    {
        "First record a link.": "link --send photo.jpg --record run1",
        "Report on the frames in the recording.": "decode run1",
        "Recover the file.": "decode run1 --receive copy.jpg",
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Read this SigMF recording: give its name, either of its files, or a .sigmf archive."
    parser.add_argument("recording", metavar="RECORDING", help=text)
    text = "Write the recovered file here, if every byte was decoded."
    parser.add_argument("--receive", metavar="FILE", help=text)


def run(arguments: argparse.Namespace) -> None:
    report = decode_recording(arguments.recording, arguments.receive)
    show(arguments.json, report.as_dict(), str(report))
    if report.error:
        raise RunError(report.error)
