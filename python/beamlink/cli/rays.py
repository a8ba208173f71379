"""beamlink rays"""

import argparse

from .. import _native
from ..channels.sources import TraceSettings
from ..channels.summary import summarise
from .options import add_settings, apply_settings
from .output import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a Q-D trace, as text or JSON Lines")
    add_settings(parser, TraceSettings, leave_out=["rays"])


def run(arguments: argparse.Namespace) -> None:
    settings = apply_settings(TraceSettings(), arguments)
    summary = summarise(settings.read(arguments.file), settings.step)
    show(arguments.json, {"version": _native.version, **vars(summary)}, str(summary))
