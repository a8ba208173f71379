"""beamlink link"""

import argparse
import os
import sys
from collections.abc import Collection

from ..errors import InputError, RunError
from ..link import Scenario, load_scenario, run_link
from ..link.remote_station import run_station_b
from ..link.run import USUAL_FRAMES, frames_of_test_data
from ..radios.zmq.settings import RemoteSettings
from ..reporting.score import Score
from .options import add_plot, add_settings, apply_settings, given
from .output import progress_bar, show
from .own_settings import add_own_settings, read_own_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--send", metavar="FILE", help=f"without it, {USUAL_FRAMES} frames of test data go"
    )
    parser.add_argument("--receive", metavar="FILE", help="written only if every byte arrives")
    parser.add_argument("--send-back", metavar="FILE", help="goes from B to A at the same time")
    parser.add_argument("--receive-back", metavar="FILE", help="where A writes that")
    parser.add_argument(
        "--record", metavar="STEM", help="write what B's elements receive, as SigMF"
    )
    add_plot(parser, "link.png", "the beams, the taps, the constellation and the gain")
    add_own_settings(parser, RemoteSettings)
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, remote = read_scenario(arguments), read_own_settings(arguments, RemoteSettings)
    if remote.station == "b":
        _receive(arguments, scenario, remote)
        return
    send = arguments.send
    if send is None:
        bar = progress_bar(frames_of_test_data(scenario), " frames")
    else:
        bar = progress_bar(os.path.getsize(send) if os.path.isfile(send) else None, "B")

    def advance(score: Score) -> None:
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
        )
    show(arguments.json, report.as_dict(), str(report))
    if report.error:
        raise RunError(report.error)


def _receive(arguments: argparse.Namespace, scenario: Scenario, remote: RemoteSettings) -> None:
    if (arguments.send_back, arguments.receive_back) != (None, None):
        raise InputError("--send-back in two processes needs `beamlink station`")
    if (arguments.send, arguments.plot, arguments.record) != (None, None, None):
        raise InputError("station b takes no --send, --plot or --record")

    def announce(address: str) -> None:
        if remote.peer_address.endswith(":0"):
            print(f"station b listens at {address}", file=sys.stderr, flush=True)

    receipt = run_station_b(scenario, arguments.receive, remote, announce)
    show(arguments.json, receipt.as_dict(), str(receipt))


def add_scenario(parser: argparse.ArgumentParser, leave_out: Collection[str] = ()) -> None:
    parser.add_argument(
        "scenario", nargs="?", metavar="SCENARIO", help="a YAML file, which options override"
    )
    add_settings(parser, Scenario, leave_out)


def read_scenario(arguments: argparse.Namespace) -> Scenario:
    scenario = load_scenario(arguments.scenario) if arguments.scenario else Scenario()
    if given(arguments, "snr_db"):
        if given(arguments, "budget.power_dbm"):
            raise InputError("--snr cannot go with --power, which sets the SNR")
        scenario = scenario.updated({"budget": {"power_dbm": None}})
    return apply_settings(scenario, arguments)
