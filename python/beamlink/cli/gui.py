"""beamlink gui"""

import argparse
from pathlib import Path

from ..gui.display import check_display
from ..gui.link import LIMITS, USUAL_FRAME_RATE, LiveLink
from ..radios.zmq.settings import RemoteSettings
from ..scenarios.use import use_of
from .link import add_scenario, read_scenario, warn_of_link
from .options import given
from .output import printable, show
from .own_settings import add_own_settings, read_own_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--frame-rate",
        type=float,
        default=USUAL_FRAME_RATE,
        metavar="N",
        help="frames in a second of your time; 0 is flat out (default %(default)s)",
    )
    add_own_settings(parser, RemoteSettings, leave_out=["real_time"])
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, remote = read_scenario(arguments), read_own_settings(arguments, RemoteSettings)
    limits = [key for key in LIMITS if given(arguments, f"schedule.{key}")]
    link = LiveLink(scenario, arguments.frame_rate, limits, remote)
    check_display()
    warn_of_link(arguments, use_of(scenario), remote)
    from ..gui.window import show_link

    show_link(link, printable(Path(arguments.scenario or "").name, one_line=True))
    totals = link.totals()
    text = "{frames} frames, of which {frames_failed} failed; {bytes_delivered} bytes delivered"
    show(arguments.json, totals, text.format(**totals))
