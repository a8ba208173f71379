"""beamlink station"""

import argparse
import math
from dataclasses import replace

from ..blocks.messages import Message
from ..link.monitor import link_news, say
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
    read_monitor,
    read_scenario,
    report_stream,
    warn_of_link,
)
from .output import warn
from .own_settings import add_own_settings, is_given, read_own_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=("a", "b"), help="a keeps the clock and the schedule")
    parser.add_argument(
        "--user", metavar="N", type=int, help="which of --users this station b is, counted from 1"
    )
    parser.add_argument(
        "--send",
        metavar="FILE",
        help=f"- is standard input; with no traffic named, A sends {USUAL_FRAMES} frames of test data",
    )
    parser.add_argument(
        "--receive",
        metavar="FILE",
        help=f"{RECEIVE_HELP}; an access point writes user 2's out.bin as out-2.bin",
    )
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

    if network and not is_given(arguments, "wait_s"):
        # Its device and its ports must stay through any outage.
        remote = replace(remote, wait_s=math.inf)

    def tell(event: Message) -> None:
        if event["kind"] == "link":
            say(link_news(event, scenario.channel.rate_hz))

    files = arguments.send, arguments.receive
    numbers = arguments.trace, arguments.measurements
    monitor = read_monitor(arguments)
    report = run_station(
        arguments.name,
        scenario,
        *files,
        remote,
        tell,
        network,
        *numbers,
        monitor,
        warn,
        arguments.user,
    )
    finish(arguments, report, notes, out)
