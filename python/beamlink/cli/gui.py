"""beamlink gui"""

import argparse
from pathlib import Path

from ..common.errors import InputError
from ..gui.display import check_display
from ..gui.link import LIMITS, USUAL_FRAME_RATE, LiveLink
from ..link import Scenario
from ..link.control_socket import ControlClient
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.use import use_of
from .help import Overview
from .link import add_scenario, read_scenario, warn_of_link
from .options import given
from .output import printable, show
from .own_settings import add_own_settings, read_own_settings

OVERVIEW = Overview(
    "Run a link in a window that shows its beams, constellation and throughput, and lets you "
    "change the channel and the method as it runs.",
    "--snr --tx --rx --method --room --frame-rate --attach",
    {
        "Watch the default link.": "gui",
        "Watch two large panels at a low SNR.": "gui --tx 8x8 --rx 4x4 --snr -10",
        "Watch a station that was started with --socket a.sock.": "gui --attach a.sock",
    },
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--attach",
        metavar="SOCKET",
        help="Show and control the running station or link that has this --socket.",
    )
    parser.add_argument(
        "--frame-rate",
        type=float,
        default=USUAL_FRAME_RATE,
        metavar="N",
        help="Run this many frames per second of real time, or 0 for full speed. "
        f"Default: {USUAL_FRAME_RATE:g}.",
    )
    add_own_settings(parser, RemoteSettings, leave_out=["real_time"])
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, remote = read_scenario(arguments), read_own_settings(arguments, RemoteSettings)
    if arguments.attach is not None:
        if (scenario, remote, arguments.frame_rate) != (
            Scenario(),
            RemoteSettings(),
            USUAL_FRAME_RATE,
        ):
            raise InputError(
                "--attach shows a station as it runs, and takes no other option; "
                "give those to the station itself"
            )
        _attach(arguments)
        return
    limits = [key for key in LIMITS if given(arguments, f"schedule.{key}")]
    link = LiveLink(scenario, arguments.frame_rate, limits, remote)
    check_display()
    warn_of_link(arguments, use_of(scenario), remote)
    from ..gui.window import show_link

    show_link(link, printable(Path(arguments.scenario or "").name, one_line=True))
    totals = link.totals()
    text = "{frames} frames, of which {frames_failed} failed; {bytes_delivered} bytes delivered"
    show(arguments.json, totals, text.format(**totals))


def _attach(arguments: argparse.Namespace) -> None:
    with ControlClient(arguments.attach) as station:
        description = station.ask("describe")
    check_display()
    from ..gui.attached import show_station

    status = show_station(arguments.attach, description)
    show(arguments.json, {"status": status}, f"left station {description['station']} running")
