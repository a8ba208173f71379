"""The beamlink command. Each subcommand is a module with OVERVIEW, add_arguments() and run()."""

import contextlib
import importlib
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from .. import _native
from ..common import interruption
from ..common.errors import InputError, RunError
from ..common.escaping import printable
from ..files import guarded
from .help import Overview, command_help, main_help
from .words import Parser, command_of, help_request, tidied

COMMANDS = {
    "link": "Run a whole link: train the beams, carry data and report.",
    "station": "Run one station of a link, as a process of its own.",
    "control": "Show or change a running station's gains, MCS, method or beam.",
    "gui": "Watch a link in a window, and change it as it runs.",
    "compare": "Compare beamforming methods on the same link.",
    "sweep": "Measure gain or error rates over many random channels.",
    "dataset": "Write channels and beam powers for machine learning.",
    "paper": "Reproduce and check the paper behind the IEVD and MPG methods.",
    "calibrate": "Calibrate the RF chains over the air, and save the result.",
    "emulator": "Emulate the channel for stations in other processes.",
    "bridge": "Put arrays and a channel between ZeroMQ radios, such as srsRAN.",
    "doa": "Find directions of arrival in a SigMF recording of an array.",
    "decode": "Decode a SigMF recording of a link.",
    "rays": "Describe a ray trace or a measured channel.",
    "array": "Describe an array or an antenna pattern.",
    "bench": "Measure how fast the blocks and the link run on this computer.",
    "doctor": "Check the installation or the USRPs, and say what to fix.",
    "completion": "Print a script for Tab completion in bash.",
}
OVERVIEW = Overview(
    "beamlink runs a radio link between two phased arrays, which finds and tracks its own beams. "
    "It works on an emulated channel, with no hardware, or on USRPs.",
    "",
    {
        "Run an emulated link between two arrays of eight elements.": "link",
        "Carry a file across it at an SNR of 0 dB.": "link --snr 0 --send photo.jpg --receive copy.jpg",
        "Plot the beams of a 4x4 panel.": "array 4x4 --plot array.png",
    },
)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 0: done. 1: the link or the run failed. 2: bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name from a file may have letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interruption.handled(in_order=words[:1] in (["link"], ["station"], ["bridge"])):
            _dispatch(words)
            sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    except MemoryError:
        return _fail("out of memory; try smaller arrays, fewer trials or fewer --workers", 1)
    except BrokenPipeError:
        _drop_output()
        return 1
    except OSError as error:
        _drop_output()
        return _fail(f"{error.filename or 'input or output failed'}: {error.strerror or error}", 1)
    return 0


def module_for(command: str) -> ModuleType:
    """Only the command in use pays for its imports."""
    return importlib.import_module(f".{command}", __name__)


def parser_for(command: str) -> Parser:
    parser = Parser(f"beamlink {command}")
    module_for(command).add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print the report as one JSON object.")
    return parser


def _dispatch(argv: list[str]) -> None:
    if argv[:1] == ["--version"]:
        print(f"beamlink {_native.version}")
        return
    argv = ["--help", *argv[1:]] if argv[:1] == ["help"] else argv
    asks_for_help, subject = help_request(argv)
    if asks_for_help and argv[0].startswith("-"):
        if subject is None:
            print(main_help(OVERVIEW, COMMANDS))
            return
        # `beamlink --help sweep` is a command's help, and `beamlink --help arrays` a link's topic.
        command, subject = (subject, None) if subject in COMMANDS else ("link", subject)
    else:
        command = command_of(argv, COMMANDS)
    module, parser = module_for(command), parser_for(command)
    if asks_for_help:
        print(command_help(parser, module.OVERVIEW, subject))
        return
    arguments = parser.parse_args(tidied(argv[1:], parser))
    try:
        _native.vector_form()
    except ValueError as error:
        raise InputError(str(error)) from None
    with guarded():
        module.run(arguments)


def _drop_output() -> None:
    """Or else Python tries to write it again at exit, and complains."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int) -> int:
    # After SIGHUP there may be no terminal.
    with contextlib.suppress(OSError):
        print(f"beamlink: {printable(message, one_line=True)}", file=sys.stderr)
    return status
