"""beamlink link"""

import argparse
import os
import sys
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TextIO

from ..common.errors import InputError, RunError
from ..config.settings import Settings, ignored
from ..link import LinkReport, Scenario, load_scenario, run_link
from ..link.monitor import USUAL_INTERVAL_S, MonitorSettings
from ..link.remote_station import run_station_b
from ..link.run import USUAL_FRAMES, frames_of_test_data
from ..radios.zmq.settings import RemoteSettings
from ..reporting.score import Score
from ..scenarios.use import Use, use_of
from ..scenarios.users import has_access_point
from .help import Overview
from .options import add_plot, add_settings, apply_settings, given, warn_all, warn_of_ignored
from .output import progress_bar, show, warn
from .own_settings import add_own_settings, read_own_settings

OVERVIEW = Overview(
    "Run a link between two phased arrays, station A and station B: train the beams, carry a "
    "file or test data, and report the gain and the throughput. The channel is emulated unless "
    "you choose USRPs.",
    "--snr --tx --rx --rate --rays --method --frames --send --receive --plot --json",
    {
        "Carry a file at an SNR of 0 dB.": "link --snr 0 --send photo.jpg --receive copy.jpg",
        "Use two 4x4 panels in a room of 8 x 6 x 3 m, and plot the beams.": (
            "link --tx 4x4 --rx 4x4 --room 8,6,3 --plot link.png"
        ),
        "Run as real radios do, with impairments and control frames over the air.": (
            "link --impairments all --control air --frames 100"
        ),
    },
)
RECEIVE_HELP = (
    "Write the received file here, once every byte has arrived. Give - to stream it to standard "
    "output."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = (
        "Transmit this file from station A to station B. Give - for standard input. "
        f"Default: {USUAL_FRAMES} frames of test data."
    )
    parser.add_argument("--send", metavar="FILE", help=text)
    parser.add_argument("--receive", metavar="FILE", help=RECEIVE_HELP)
    text = "Transmit this file from station B to station A at the same time."
    parser.add_argument("--send-back", metavar="FILE", help=text)
    text = "Write the file that station A receives here."
    parser.add_argument("--receive-back", metavar="FILE", help=text)
    add_plot(parser, "link.png", "the beams, channel taps, constellation and gain")
    text = (
        "Record what station B's elements receive, as SigMF files with this name. "
        "With --users, the access point and every user are recorded."
    )
    parser.add_argument("--record", metavar="STEM", help=text)
    add_numbers(parser)
    add_own_settings(parser, RemoteSettings)
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, remote = read_scenario(arguments), read_own_settings(arguments, RemoteSettings)
    out = report_stream(arguments, arguments.receive, arguments.receive_back)
    if remote.station == "b":
        _receive(arguments, scenario, remote, out)
        return
    send, use = arguments.send, Use(scenario, not remote.station and use_of(scenario).over_air)
    notes: list[str] = []
    warned = False
    if send is None:
        bar = progress_bar(
            None if scenario.channel.changes else frames_of_test_data(scenario), " frames"
        )
    else:
        copies = sum(user.traffic not in ("up", "idle") for user in scenario.users) or 1
        bar = progress_bar(copies * os.path.getsize(send) if os.path.isfile(send) else None, "B")

    def advance(score: Score) -> None:
        nonlocal warned
        # Not before the run has begun, as bad input gets its one line and no other.
        if not warned:
            warned, notes[:] = True, warn_of_link(arguments, use, remote)
        bar.update((score.frames if send is None else score.bytes_delivered) - bar.n)

    with bar:
        report = run_link(
            scenario,
            send,
            arguments.receive,
            plot=arguments.plot,
            progress=advance,
            remote=remote,
            record=arguments.record,
            send_back=arguments.send_back,
            receive_back=arguments.receive_back,
            trace=arguments.trace,
            measurements=arguments.measurements,
            warn=warn,
            monitor=read_monitor(arguments),
        )
    finish(arguments, report, notes, out)


def finish(
    arguments: argparse.Namespace, report: LinkReport, notes: list[str], out: TextIO | None
) -> None:
    report.notes.extend([note for note in notes if note not in report.notes])
    show(arguments.json, report.as_dict(), str(report), out)
    if report.error:
        raise RunError(report.error)


def report_stream(arguments: argparse.Namespace, *outputs: str | None) -> TextIO | None:
    """The report makes way for data on standard output."""
    if "-" in outputs and arguments.json:
        raise InputError(
            "--json and a received file cannot share standard output; name a file in place of -"
        )
    return sys.stderr if "-" in outputs else None


def warn_of_link(arguments: argparse.Namespace, use: Use, *own: Settings) -> list[str]:
    notes = warn_of_ignored(arguments, (use.scenario, use))
    return notes + warn_all(note for settings in own for note in ignored(settings, use).values())


def _receive(
    arguments: argparse.Namespace, scenario: Scenario, remote: RemoteSettings, out: TextIO | None
) -> None:
    if (arguments.send_back, arguments.receive_back) != (None, None):
        raise InputError(
            "--send-back cannot go with --station; for both directions use `beamlink station`"
        )
    if has_access_point(scenario):
        raise InputError("--users cannot go with --station; run each user with `beamlink station`")
    if (arguments.send, arguments.plot, arguments.record) != (None, None, None):
        raise InputError(
            "station b takes no --send, --plot or --record, as it only receives; leave them out"
        )
    if arguments.trace or arguments.measurements or remote.real_time:
        raise InputError(
            "--trace, --measurements and --real-time belong to station a; give them to that process"
        )
    if read_own_settings(arguments, MonitorSettings) != MonitorSettings():
        raise InputError(
            "--status, --metrics and --socket belong to station a; give them to that process"
        )

    def announce(address: str) -> None:
        if remote.peer_address.endswith(":0"):
            print(f"station b listens at {address}", file=sys.stderr, flush=True)

    receipt = run_station_b(scenario, arguments.receive, remote, announce)
    show(arguments.json, receipt.as_dict(), str(receipt), out)
    if receipt.error:
        raise RunError(receipt.error)


def add_measurements(parser: argparse.ArgumentParser) -> None:
    text = "Save the measured taps, weights and channel, which --rays can play back."
    parser.add_argument("--measurements", metavar="FILE.npz", help=text)


def add_numbers(parser: argparse.ArgumentParser) -> None:
    text = "Write each frame's time, direction, MCS, SINR, EVM, CRC and beam as CSV."
    parser.add_argument("--trace", metavar="FILE.csv", help=text)
    add_measurements(parser)
    add_own_settings(parser, MonitorSettings)


def read_monitor(arguments: argparse.Namespace) -> MonitorSettings:
    monitor = read_own_settings(arguments, MonitorSettings)
    is_usual = monitor.status_s is None and sys.stderr.isatty()
    return replace(monitor, status_s=USUAL_INTERVAL_S) if is_usual else monitor


def add_scenario(
    parser: argparse.ArgumentParser,
    leave_out: Collection[str] = (),
    helps: Mapping[str, str] | None = None,
) -> None:
    text = "Read settings from this YAML file. Options override it."
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO", help=text)
    add_settings(parser, Scenario, leave_out, helps)


def read_scenario(arguments: argparse.Namespace) -> Scenario:
    scenario = load_scenario(arguments.scenario) if arguments.scenario else Scenario()
    if given(arguments, "snr_db"):
        if given(arguments, "budget.power_dbm"):
            raise InputError("--snr cannot go with --power, which sets the SNR; give only one")
        scenario = replace(scenario, budget=Scenario.budget)
    if given(arguments, "duration_s"):
        # The file's own end would cut the run short. A --stop that was typed is applied below.
        scenario = scenario.updated({"schedule.stop_samples": None})
    return apply_settings(scenario, arguments)
