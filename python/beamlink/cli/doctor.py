"""beamlink doctor"""

import argparse

from ..common.errors import InputError
from ..doctor import command
from ..scenarios.scenario import Scenario
from . import radio_check
from .help import Overview
from .link import add_scenario, read_scenario

OVERVIEW = Overview(
    "Check the installation, and print the command that fixes each problem. With --radio-check, "
    "test two USRPs instead, using the options of a link.",
    "--quick --find-radios --radio-check --bundle --json",
    {
        "Check the installation, without the speed test.": "doctor --quick",
        "Also look for B200-series USRPs.": "doctor --find-radios type=b200",
        "Test the USRPs that a scenario file describes. This transmits.": (
            "doctor usrps.yaml --radio-check"
        ),
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    command.add_arguments(parser)
    parser.add_argument(
        "--bundle",
        metavar="FILE",
        help="Save the report and recording of --radio-check here. Default: radio-check-TIME.zip.",
    )
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    if not arguments.radio_check:
        if arguments.bundle or read_scenario(arguments) != Scenario():
            raise InputError(
                "--bundle and a link's options are only for testing USRPs; add --radio-check"
            )
        command.run(arguments)
    elif arguments.find_radios is not None:
        raise InputError("--find-radios cannot go with --radio-check; run one after the other")
    else:
        radio_check.run(arguments)
