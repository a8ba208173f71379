"""beamlink compare"""

import argparse
from dataclasses import replace

from ..common.errors import RunError
from ..files.figures import check_plot_name
from ..scenarios.use import use_of
from ..studies.compare import CompareSettings, compare_methods
from ..studies.compare.plot import plot_comparison
from .help import Overview
from .link import add_scenario, read_scenario
from .options import add_plot, add_workers, warn_of_ignored
from .output import share_bar, show
from .own_settings import add_own_settings, read_own_settings

OVERVIEW = Overview(
    "Run several beamforming methods on the same link, channel and air time, and print their "
    "goodput side by side.",
    "--method --seeds --snr --tx --rx --fading --frames --plot --json",
    {
        "Compare the default method with 802.11ad's sector sweep.": (
            "compare --method auto,sector-sweep --frames 200"
        ),
        "Compare two methods under Doppler fading.": (
            "compare --method ievd,mpg --fading doppler --frames 200"
        ),
        "Repeat on four channels, and plot confidence intervals.": (
            "compare --method auto,ievd --seeds 4 --frames 100 --plot"
        ),
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plot(parser, "compare.png", "the goodput over time, or with --seeds its intervals and CDFs")
    add_own_settings(parser, CompareSettings)
    add_workers(parser)
    add_scenario(parser, leave_out=["method.name"])


def run(arguments: argparse.Namespace) -> None:
    scenario, settings = read_scenario(arguments), read_own_settings(arguments, CompareSettings)
    if arguments.plot:
        check_plot_name(arguments.plot)
    methods = (replace(scenario.method, name=name) for name in settings.methods or ["auto"])
    uses = (use_of(replace(scenario, method=method)) for method in methods)
    warn_of_ignored(arguments, *((use.scenario, use) for use in uses))
    with share_bar() as progress:
        comparison = compare_methods(
            scenario, settings, progress, arguments.workers, arguments.scheduler
        )
    show(arguments.json, comparison.as_dict(), str(comparison))
    if arguments.plot:
        plot_comparison(comparison, arguments.plot)
    if not comparison.methods[0].goodput_bps:
        raise RunError("no method delivered a frame; try a higher --snr or larger arrays")
