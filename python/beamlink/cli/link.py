"""beamlink link"""

import argparse
import os
import sys
from collections.abc import Collection
from dataclasses import replace
from typing import Any, TextIO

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
from .options import add_plot, add_settings, apply_settings, given, warn_all, warn_of_ignored
from .output import progress_bar, show, warn
from .own_settings import add_own_settings, read_own_settings

RECEIVE_HELP = "written only if every byte arrives; - is standard output, which streams"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    usual = lead_with_usual(parser)
    usual.add_argument(
        "--send",
        metavar="FILE",
        help=f"- is standard input; without it, {USUAL_FRAMES} frames of test data go",
    )
    usual.add_argument("--receive", metavar="FILE", help=RECEIVE_HELP)
    add_plot(usual, "link.png", "the beams, the taps, the constellation and the gain")
    parser.add_argument("--send-back", metavar="FILE", help="goes from B to A at the same time")
    parser.add_argument("--receive-back", metavar="FILE", help="where A writes that")
    parser.add_argument(
        "--record",
        metavar="STEM",
        help="write what B's elements receive, as SigMF; with --users, the access point's and each user's",
    )
    add_numbers(parser)
    add_own_settings(parser, RemoteSettings)
    add_scenario(parser, usual=usual)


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
        raise InputError("--json and a received file cannot share standard output")
    return sys.stderr if "-" in outputs else None


def warn_of_link(arguments: argparse.Namespace, use: Use, *own: Settings) -> list[str]:
    notes = warn_of_ignored(arguments, (use.scenario, use))
    return notes + warn_all(note for settings in own for note in ignored(settings, use).values())


def _receive(
    arguments: argparse.Namespace, scenario: Scenario, remote: RemoteSettings, out: TextIO | None
) -> None:
    if (arguments.send_back, arguments.receive_back) != (None, None):
        raise InputError("--send-back in two processes needs `beamlink station`")
    if has_access_point(scenario):
        raise InputError("--users in several processes needs `beamlink station`")
    if (arguments.send, arguments.plot, arguments.record) != (None, None, None):
        raise InputError("station b takes no --send, --plot or --record")
    if arguments.trace or arguments.measurements or remote.real_time:
        raise InputError("--trace, --measurements and --real-time belong to station a")
    if read_own_settings(arguments, MonitorSettings) != MonitorSettings():
        raise InputError("--status, --metrics and --socket belong to station a")

    def announce(address: str) -> None:
        if remote.peer_address.endswith(":0"):
            print(f"station b listens at {address}", file=sys.stderr, flush=True)

    receipt = run_station_b(scenario, arguments.receive, remote, announce)
    show(arguments.json, receipt.as_dict(), str(receipt), out)
    if receipt.error:
        raise RunError(receipt.error)


def lead_with_usual(parser: argparse.ArgumentParser) -> Any:
    """A group that --help lists first, in place of a usage line with every option."""
    parser.usage = "%(prog)s [SCENARIO] [OPTIONS]"
    group = parser.add_argument_group("the usual options")
    parser._action_groups.insert(0, parser._action_groups.pop())
    return group


def add_measurements(parser: argparse.ArgumentParser) -> None:
    text = "write the measured taps, the weights and the channel, which --rays plays back"
    parser.add_argument("--measurements", metavar="FILE.npz", help=text)


def add_numbers(parser: argparse.ArgumentParser) -> None:
    text = "write a row for each frame: time, direction, MCS, SINR, EVM, CRC and beam"
    parser.add_argument("--trace", metavar="FILE.csv", help=text)
    add_measurements(parser)
    add_own_settings(parser, MonitorSettings, "watching it run")


def read_monitor(arguments: argparse.Namespace) -> MonitorSettings:
    monitor = read_own_settings(arguments, MonitorSettings)
    is_usual = monitor.status_s is None and sys.stderr.isatty()
    return replace(monitor, status_s=USUAL_INTERVAL_S) if is_usual else monitor


def add_scenario(
    parser: argparse.ArgumentParser, leave_out: Collection[str] = (), usual: Any = None
) -> None:
    parser.add_argument(
        "scenario", nargs="?", metavar="SCENARIO", help="a YAML file, which options override"
    )
    add_settings(parser, Scenario, leave_out, usual)


def read_scenario(arguments: argparse.Namespace) -> Scenario:
    scenario = load_scenario(arguments.scenario) if arguments.scenario else Scenario()
    if given(arguments, "snr_db"):
        if given(arguments, "budget.power_dbm"):
            raise InputError("--snr cannot go with --power, which sets the SNR")
        scenario = scenario.updated({"budget": {"power_dbm": None}})
    return apply_settings(scenario, arguments)
