"""beamlink control"""

import argparse
from dataclasses import asdict

from ..link.control_socket import ControlClient
from ..link.live_control import Changes
from ..reporting.status import HEADING, status_line
from .help import Overview
from .output import show
from .own_settings import add_own_settings, read_own_settings

OVERVIEW = Overview(
    "Print the status and the settings of a running station or link, and change them. Start that "
    "station with --socket first.",
    "--mcs --beam --retrain --method --tx-gain --rx-gain --json",
    {
        "Print the status.": "control a.sock",
        "Fix the MCS, and steer the beam to 20 degrees.": "control a.sock --mcs 8 --beam 20",
        "Hand both back to the station.": "control a.sock --mcs auto --beam auto",
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Connect to the station or link that has this --socket."
    parser.add_argument("socket", metavar="SOCKET", help=text)
    add_own_settings(parser, Changes)


def run(arguments: argparse.Namespace) -> None:
    changes = asdict(read_own_settings(arguments, Changes))
    # A station of an older release knows no users.
    changes = {key: value for key, value in changes.items() if key != "user" or value}
    with ControlClient(arguments.socket) as station:
        reply = station.ask("set", **changes)
    settings = {name: value for name, value in reply["settings"].items() if "range" not in name}
    lines = [
        HEADING,
        status_line(reply["status"]),
        "Settings   " + ", ".join(f"{name} {value}" for name, value in settings.items()),
        *(
            f"User {own['user']:<5} "
            + ", ".join(f"{key} {own[key]}" for key in own if key != "user")
            for own in reply.get("user_settings", ())
            if "mixed" in settings.values()
        ),
        *(f"Note       {note}" for note in reply["notes"]),
    ]
    show(arguments.json, reply, "\n".join(lines))
