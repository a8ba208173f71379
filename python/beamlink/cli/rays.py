"""beamlink rays"""

import argparse

from .. import _native
from ..channels.formats.table import KINDS
from ..channels.plot import plot_rays
from ..channels.sources import TraceSettings
from ..channels.summary import summarise
from ..common.errors import InputError
from .options import add_plot, add_settings, apply_settings, warn_of_ignored
from .output import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help=KINDS)
    add_plot(parser, "rays.png", "the delays and angles")
    add_settings(parser, TraceSettings, leave_out=["rays"])


def run(arguments: argparse.Namespace) -> None:
    settings = apply_settings(TraceSettings(arguments.file), arguments)
    trace = settings.trace()
    if trace is None:
        raise InputError("name a FILE, --cdl or --room")
    warn_of_ignored(arguments, (settings, None))
    summary = summarise(trace, settings.step)
    if arguments.plot:
        plot_rays(trace, settings.step, arguments.plot)
    show(arguments.json, {"version": _native.version, **vars(summary)}, str(summary))
