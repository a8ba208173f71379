"""beamlink sweep"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

from ..channels.sources import SampledSettings
from ..config.settings import describe
from ..files import check_output, together
from ..files.figures import check_plot_name
from ..link import Scenario, load_scenario
from ..studies import SweepSettings, run_sweep
from ..studies.plots import plot_sweep
from ..studies.settings import KINDS
from .help import Overview
from .options import add_settings, add_workers, apply_settings, warn_of_ignored, warn_of_one_stream
from .output import share_bar, show

OVERVIEW = Overview(
    "Measure the gain or the error rate of beamforming methods over many random channels, with "
    "confidence intervals. Each method is given the true channel.",
    "--method --snr --paths --trials --tx --rx --out --json",
    {
        "Compare IEVD's gain with the upper bound, for 2, 4 and 8 paths.": (
            "sweep gain --method ievd,bound --paths 2,4,8 --trials 2000"
        ),
        "Save block error rates as bler.csv, bler.json and bler.png.": (
            "sweep bler --snr 0,4,8 --trials 2000 --out bler"
        ),
        "Use a 4x4 panel on 3GPP's CDL-D channel.": "sweep gain --cdl d --tx 4x4 --trials 50",
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = "; ".join(f"{kind} ({meaning})" for kind, meaning in KINDS.items())
    parser.add_argument("kind", choices=KINDS, metavar="KIND", help=f"Measure one of: {kinds}.")
    text = "Take the arrays, channel and method from this scenario file."
    parser.add_argument("--scenario", metavar="FILE", help=text)
    text = "Write STEM.csv, STEM.json and STEM.png. The same command resumes an interrupted run."
    parser.add_argument("--out", metavar="STEM", help=text)
    add_workers(parser)
    add_settings(
        parser, SweepSettings, leave_out=["kind", "options.name", "tx.rf_chains", "rx.rf_chains"]
    )


def run(arguments: argparse.Namespace) -> None:
    base = (
        _from_scenario(load_scenario(arguments.scenario)) if arguments.scenario else SweepSettings()
    )
    settings = apply_settings(base.updated({"kind": arguments.kind}), arguments)
    methods = (replace(settings.options, name=name.partition("+")[0]) for name in settings.methods)
    warn_of_ignored(arguments, *((replace(settings, options=each), None) for each in methods))
    stem = arguments.out
    if stem and Path(stem).suffix.lower() in (".csv", ".json", ".png"):
        stem = Path(stem).with_suffix("")
    checkpoint = Path(f"{stem}.checkpoint") if stem else None
    if stem:
        check_output(f"{stem}.csv")
        check_output(f"{stem}.json")
        check_plot_name(f"{stem}.png")
    with share_bar() as progress:
        result = run_sweep(settings, arguments.workers, arguments.scheduler, checkpoint, progress)
    if checkpoint:
        with together():
            result.write_csv(f"{stem}.csv")
            result.write_json(f"{stem}.json")
            plot_sweep(result, f"{stem}.png")
        checkpoint.unlink()
    show(arguments.json, result.as_dict(), str(result))


def _from_scenario(scenario: Scenario) -> SweepSettings:
    warn_of_one_stream(scenario, "a sweep")
    channel, frame = scenario.channel, scenario.frame
    return SweepSettings(
        methods=(scenario.method.name,),
        seed=scenario.seed,
        tx=scenario.tx,
        rx=scenario.rx,
        options=scenario.method,
    ).updated(
        {
            "paths": channel.paths,
            "angles": channel.angles,
            "ray_fading": "phase" if channel.fading == "static" else "rayleigh",
            "channel": {
                setting.name: asdict(channel)[setting.name] for setting in describe(SampledSettings)
            },
            **{key: getattr(frame, key) for key in ("modulation", "block", "pad")},
        }
    )
