"""beamlink doctor"""

import argparse

from ..common.errors import InputError
from ..doctor import command
from ..scenarios.scenario import Scenario
from . import radio_check
from .link import add_scenario, read_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    command.add_arguments(parser)
    parser.add_argument(
        "--bundle",
        metavar="FILE",
        help="where --radio-check saves its report and recording; by default radio-check-TIME.zip",
    )
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    if not arguments.radio_check:
        if arguments.bundle or read_scenario(arguments) != Scenario():
            raise InputError("--bundle and a link's options need --radio-check")
        command.run(arguments)
    elif arguments.find_radios is not None:
        raise InputError("--find-radios cannot go with --radio-check")
    else:
        radio_check.run(arguments)
