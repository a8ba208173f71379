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
from .help import Overview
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

OVERVIEW = Overview(
    "Run one station of a link. The other station is another process, perhaps on another "
    "computer. They meet over USRPs, or through a `beamlink emulator` that you start first. Give "
    "all of them the same arrays and symbol rate.",
    "--tx --rx --rate --radio --send --receive --tun --socket",
    {
        "Station A transmits a file through the emulator.": (
            "station a --tx 4 --rx 4 --send photo.jpg"
        ),
        "Station B, in another terminal, receives it.": (
            "station b --tx 4 --rx 4 --receive copy.jpg"
        ),
        "Station A carries IP on the USRP that a scenario file describes.": (
            "station a usrps.yaml --radio usrp --tun beam0=10.77.0.1/24"
        ),
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Run station a, which keeps the clock and the schedule, or station b."
    parser.add_argument("name", choices=("a", "b"), metavar="STATION", help=text)
    text = "Make this station B the access point's user of this number, counted from 1."
    parser.add_argument("--user", metavar="N", type=int, help=text)
    text = (
        "Transmit this file to the other station. Give - for standard input. "
        f"With no other traffic, station A transmits {USUAL_FRAMES} frames of test data."
    )
    parser.add_argument("--send", metavar="FILE", help=text)
    text = f"{RECEIVE_HELP} An access point writes user 2's out.bin as out-2.bin."
    parser.add_argument("--receive", metavar="FILE", help=text)
    add_numbers(parser)
    add_own_settings(parser, NetworkSettings)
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
