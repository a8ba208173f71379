"""beamlink station"""

import argparse
import sys

from ..blocks.messages import Message
from ..errors import RunError
from ..link.one_station import run_station
from ..link.run import USUAL_FRAMES
from ..radios.zmq.settings import RemoteSettings
from .link import add_scenario, read_scenario
from .output import show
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
        help=f"with no traffic named, A sends {USUAL_FRAMES} frames of test data",
    )
    parser.add_argument("--receive", metavar="FILE", help="written only if every byte arrives")
    add_own_settings(parser, RemoteSettings, leave_out=("station", "peer_address"))
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, remote = read_scenario(arguments), read_own_settings(arguments, RemoteSettings)

    def tell(event: Message) -> None:
        if event["kind"] == "link":
            print(
                f"station {arguments.name}: {_STATES[event['state']]}", file=sys.stderr, flush=True
            )

    report = run_station(arguments.name, scenario, arguments.send, arguments.receive, remote, tell)
    show(arguments.json, report.as_dict(), str(report))
    if report.error:
        raise RunError(report.error)
