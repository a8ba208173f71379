"""beamlink station"""

import argparse
import sys

from ..blocks.messages import Message
from ..link.network import NetworkSettings
from ..link.one_station import run_station
from ..link.run import USUAL_FRAMES
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.use import Use
from .link import (
    RECEIVE_HELP,
    add_numbers,
    add_scenario,
    finish,
    read_scenario,
    report_stream,
    warn_of_link,
)
from .own_settings import add_own_settings, read_own_settings

_STATES = {
    "up": "the link is up",
    "down": "the link is down; searching",
    "restarted": "the far station has started again",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=("a", "b"), help="a keeps the clock and the schedule")
    parser.add_argument(
        "--send",
        metavar="FILE",
        help=f"- is standard input; with no traffic named, A sends {USUAL_FRAMES} frames of test data",
    )
    parser.add_argument("--receive", metavar="FILE", help=RECEIVE_HELP)
    add_numbers(parser)
    add_own_settings(parser, NetworkSettings, "network")
    add_own_settings(parser, RemoteSettings, leave_out=("station", "peer_address"))
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, remote = read_scenario(arguments), read_own_settings(arguments, RemoteSettings)
    network, out = (
        read_own_settings(arguments, NetworkSettings),
        report_stream(arguments, arguments.receive),
    )
    notes = warn_of_link(arguments, Use(scenario, True, alone=True), remote, network)

    def tell(event: Message) -> None:
        if event["kind"] == "link":
            print(
                f"station {arguments.name}: {_STATES[event['state']]}", file=sys.stderr, flush=True
            )

    files = arguments.send, arguments.receive
    numbers = arguments.trace, arguments.measurements
    report = run_station(arguments.name, scenario, *files, remote, tell, network, *numbers)
    finish(arguments, report, notes, out)
