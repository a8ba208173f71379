"""beamlink link"""

import argparse
import os

from ..errors import InputError, RunError
from ..link import Scenario, load_scenario, run_link
from ..link.run import USUAL_FRAMES
from ..link.score import Score
from .options import add_plot, add_settings, apply_settings, given
from .output import progress_bar, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", metavar="SCENARIO", help="a YAML file, which options override"
    )
    parser.add_argument(
        "--send", metavar="FILE", help=f"without it, {USUAL_FRAMES} frames of test data go"
    )
    parser.add_argument("--receive", metavar="FILE", help="written only if every byte arrives")
    add_plot(parser, "link.png", "the beams, the taps, the constellation and the gain")
    add_settings(parser, Scenario)


def run(arguments: argparse.Namespace) -> None:
    scenario = _scenario(arguments)
    send = arguments.send
    if send is None:
        bar = progress_bar(scenario.schedule.frames or USUAL_FRAMES, " frames")
    else:
        bar = progress_bar(os.path.getsize(send) if os.path.isfile(send) else None, "B")

    def advance(score: Score) -> None:
        bar.update((score.frames if send is None else score.bytes_delivered) - bar.n)

    with bar:
        report = run_link(scenario, send, arguments.receive, plot=arguments.plot, progress=advance)
    show(arguments.json, report.as_dict(), str(report))
    if report.error:
        raise RunError(report.error)


def _scenario(arguments: argparse.Namespace) -> Scenario:
    scenario = load_scenario(arguments.scenario) if arguments.scenario else Scenario()
    if given(arguments, "snr_db"):
        if given(arguments, "budget.power_dbm"):
            raise InputError("--snr cannot go with --power, which sets the SNR")
        scenario = scenario.updated({"budget": {"power_dbm": None}})
    return apply_settings(scenario, arguments)
