"""beamlink array"""

import argparse
import re

from .. import _native
from ..arrays import ArraySettings
from ..arrays.plot import plot_array
from ..arrays.reading import KINDS
from ..arrays.summary import summarise
from ..common.errors import InputError
from ..config.settings import walk
from .options import add_plot, add_settings, apply_settings, warn_of_ignored
from .output import show

# It is shown in its own axes.
_LEFT_OUT = ("elements", "bearing", "downtilt", "slant", "spare", "weights.probes", "rf_chains")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "array", nargs="?", metavar="FILE", help=f"{KINDS}; or a count, or ROWSxCOLUMNS"
    )
    add_plot(parser, "array.png", "its gain, beams and elements")
    left_out = [key for key, _, _ in walk(ArraySettings) if key.startswith(_LEFT_OUT)]
    add_settings(parser, ArraySettings, leave_out=left_out)


def run(arguments: argparse.Namespace) -> None:
    try:
        settings = apply_settings(ArraySettings(arguments.array or "8"), arguments)
        if bool(arguments.array) == bool(settings.positions):
            raise InputError("name a FILE or a shape such as 4x4, or else give --positions")
        array = settings.build()
    except InputError as error:
        raise InputError(_own_flags(str(error))) from None
    summary = summarise(array)
    summary.notes.extend(warn_of_ignored(arguments, (settings, None)))
    summary.notes[:] = map(_own_flags, summary.notes)
    if arguments.plot:
        plot_array(array, arguments.plot)
    show(arguments.json, {"version": _native.version, **vars(summary)}, str(summary))


def _own_flags(text: str) -> str:
    """Here an array belongs to neither end."""
    return re.sub(r"--tx-(\w+) or --rx-\1", r"--\1", text)
