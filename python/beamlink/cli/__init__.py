"""The beamlink command. Each subcommand is a module with add_arguments() and run()."""

import contextlib
import importlib
import io
import os
import sys
from collections.abc import Sequence

from .. import _native
from ..common import interruption
from ..common.errors import InputError, RunError
from ..common.escaping import printable
from ..files import guarded
from .words import Parser, command_of, tidied

COMMANDS = {
    "link": "train the beams and carry a file or test data across an emulated link",
    "station": "run one of the two stations, which share only the air",
    "control": "show a station that runs, and change its gains, MCS, method or beam",
    "gui": "watch a link live, and change it as it runs",
    "compare": "run every method on one scenario, side by side",
    "sweep": "measure methods over many random channels",
    "dataset": "write channels and their beam pairs' powers, to learn beam prediction from",
    "paper": "draw the paper's figures, and check its claims",
    "calibrate": "measure the radios' chains over the air, and save the corrections",
    "emulator": "serve the channel to stations in other processes",
    "bridge": "put the channel and steered arrays between ZeroMQ radios, such as srsRAN's",
    "doa": "find the directions of arrival in a SigMF recording of an array",
    "decode": "decode a SigMF recording of a link",
    "rays": "describe a ray trace or a measured channel",
    "array": "describe an array or an element's pattern, as it was understood",
    "bench": "measure the speed of the blocks, the link and the sweeps",
    "doctor": "check the installation, and say how to mend it",
}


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
        return _fail("out of memory", 1)
    except BrokenPipeError:
        _drop_output()
        return 1
    except OSError as error:
        _drop_output()
        return _fail(f"{error.filename or 'input or output failed'}: {error.strerror or error}", 1)
    return 0


def _dispatch(argv: list[str]) -> None:
    parser = Parser(prog="beamlink", description="A phased-array link that finds its own beams.")
    parser.add_argument("--version", action="version", version=f"beamlink {_native.version}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    chosen = command_of(argv, COMMANDS)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Only the command in use pays for its imports.
        if name == chosen:
            module = importlib.import_module(f".{name}", __name__)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            argv = [name, *tidied(argv[1:], command)]
    arguments = parser.parse_args(argv)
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
