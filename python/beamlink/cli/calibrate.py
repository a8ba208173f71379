"""beamlink calibrate"""

import argparse

from ..files import whole_file
from ..link.calibrating import run_calibration
from ..scenarios.use import use_of
from .help import Overview
from .link import add_measurements, add_scenario, read_scenario
from .options import warn_of_ignored
from .output import show

OVERVIEW = Overview(
    "Measure the gain and phase errors of both stations' RF chains over the air, and save the "
    "corrections. A link then loads them with --calibration FILE.",
    "--out --radio --tx --rx --tx-toward --rx-toward",
    {
        "Calibrate emulated radios.": "calibrate --impairments all --out chains.json",
        "Run a link with those corrections.": "link --impairments all --calibration chains.json",
        "Calibrate the USRPs that a scenario file describes.": (
            "calibrate usrps.yaml --radio usrp --out bench.json"
        ),
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Save the corrections in this file. Default: calibration.json."
    parser.add_argument("--out", default="calibration.json", metavar="FILE", help=text)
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
