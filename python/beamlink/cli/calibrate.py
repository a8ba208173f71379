"""beamlink calibrate"""

import argparse

from ..files import whole_file
from ..link.calibrating import run_calibration
from ..scenarios.use import use_of
from .link import add_measurements, add_scenario, read_scenario
from .options import warn_of_ignored
from .output import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default="calibration.json", metavar="FILE", help="to save (default %(default)s)"
    )
    add_measurements(parser)
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    with whole_file(arguments.out) as file:
        report = run_calibration(read_scenario(arguments), arguments.measurements)
        trial = report.trial.scenario
        warn_of_ignored(arguments, (trial, use_of(trial)))
        file.write(report.calibration.as_json().encode())
    show(
        arguments.json,
        {"file": arguments.out, **report.as_dict()},
        f"{report}\nSaved      {arguments.out}",
    )
