"""beamlink calibrate"""

import argparse

from ..files import whole_file
from ..link import Scenario
from ..link.calibrating import run_calibration
from .options import add_settings, scenario_from
from .output import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", metavar="SCENARIO", help="a YAML file, which options override"
    )
    parser.add_argument(
        "--out", default="calibration.json", metavar="FILE", help="(default calibration.json)"
    )
    add_settings(parser, Scenario, leave_out=["radios.calibration", "schedule.frames"])


def run(arguments: argparse.Namespace) -> None:
    with whole_file(arguments.out) as file:
        report = run_calibration(scenario_from(arguments))
        file.write(report.calibration.as_json().encode())
    show(
        arguments.json,
        {"file": arguments.out, **report.as_dict()},
        f"{report}\nSaved      {arguments.out}",
    )
