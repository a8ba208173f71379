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
from .help import Overview
from .options import add_plot, add_settings, apply_settings, warn_of_ignored
from .output import show

OVERVIEW = Overview(
    "Print an array's size, gain and beamwidth. Use it to check how an antenna file is read "
    "before you give it to `beamlink link --tx` or `--rx`.",
    "--spacing --pattern --phase-bits --codebook --plot --json",
    {
        "Describe a line of 16 elements, 0.7 wavelengths apart.": "array 16 --spacing 0.7",
        "Plot a panel of 3GPP elements.": "array 4x4 --pattern 3gpp --plot array.png",
        "Plot 64 stored beams with 2-bit phase shifters.": (
            "array 16 --phase-bits 2 --codebook 64 --plot beams.png"
        ),
    },
)
# It is shown in its own axes.
_LEFT_OUT = ("elements", "bearing", "downtilt", "slant", "spare", "weights.probes", "rf_chains")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = f"Describe this array: 8 is a line, 4x4 a panel. A file may hold {KINDS}."
    parser.add_argument("array", nargs="?", metavar="ARRAY", help=text)
    add_plot(parser, "array.png", "the array's gain, beams and elements")
    left_out = [key for key, _, _ in walk(ArraySettings) if key.startswith(_LEFT_OUT)]
    add_settings(parser, ArraySettings, leave_out=left_out)


def run(arguments: argparse.Namespace) -> None:
    try:
        settings = apply_settings(ArraySettings(arguments.array or "8"), arguments)
        if bool(arguments.array) == bool(settings.positions):
            raise InputError(
                "name a FILE or a shape such as 4x4, or else give --positions, but not both"
            )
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
