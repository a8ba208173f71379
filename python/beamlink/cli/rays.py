"""beamlink rays"""

import argparse

from .. import _native
from ..channels.formats.table import KINDS
from ..channels.plot import plot_rays
from ..channels.sources import TraceSettings
from ..channels.summary import summarise
from ..common.errors import InputError
from .help import Overview
from .options import add_plot, add_settings, apply_settings, warn_of_ignored
from .output import show

OVERVIEW = Overview(
    "Print the paths, delays and angles of a ray trace, a measured channel, a 3GPP model or a "
    "room. Use it to check how a file is read before you give it to `beamlink link --rays`.",
    "--cdl --room --link --step --carrier --plot --json",
    {
        "Describe a table of paths.": "rays paths.csv",
        "Plot the rays of a room of 6 x 4 x 3 m.": "rays --room 6,4,3 --plot room.png",
        "Describe 3GPP's CDL-A model.": "rays --cdl a --delay-spread 30ns",
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help=f"Read this file, which may be {KINDS}."
    )
    add_plot(parser, "rays.png", "the delays and angles")
    add_settings(parser, TraceSettings, leave_out=["rays"])


def run(arguments: argparse.Namespace) -> None:
    settings = apply_settings(TraceSettings(arguments.file), arguments)
    trace = settings.trace()
    if trace is None:
        raise InputError("there is no channel to describe; name a FILE, --cdl or --room")
    warn_of_ignored(arguments, (settings, None))
    summary = summarise(trace, settings.step)
    if arguments.plot:
        plot_rays(trace, settings.step, arguments.plot)
    show(arguments.json, {"version": _native.version, **vars(summary)}, str(summary))
