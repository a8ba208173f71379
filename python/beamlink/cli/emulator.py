"""beamlink emulator"""

import argparse
import contextlib
import sys
import time
from dataclasses import replace

from .. import _native
from ..common.errors import InputError
from ..config.settings import ignored
from ..mac.settings import ControlSettings
from ..phy.clocks import SAMPLES_PER_SYMBOL
from ..radios.usrp.soft import SoftAir, SoftScene
from ..radios.zmq.service import Service
from ..radios.zmq.settings import ServiceSettings
from ..scenarios.plan import Plan, make_plan
from ..scenarios.use import Use
from ..scenarios.users import user_notes
from .help import Overview
from .link import add_scenario, read_scenario
from .options import warn_all
from .output import show, warn
from .own_settings import add_own_settings, read_own_settings

OVERVIEW = Overview(
    "Emulate the channel between stations that run in other processes, until Ctrl-C. They "
    "connect over ZeroMQ, or as software USRPs with --air.",
    "--snr --tx --rx --rate --room --impairments --listen --air",
    {
        "Serve two `beamlink station` processes that have four elements each.": (
            "emulator --tx 4 --rx 4"
        ),
        "Emulate a room, and radios with impairments.": "emulator --room 8,6,3 --impairments all",
        "Serve software USRPs whose device arguments have air=desk.": (
            "emulator --air desk --tx 2 --rx 2 --rate 1M"
        ),
    },
)
_OWN = ("snr_db", "tx.", "rx.", "channel.", "budget.", "impairments.")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_own_settings(parser, ServiceSettings)
    add_scenario(parser, leave_out=["control.mode"])


def run(arguments: argparse.Namespace) -> None:
    settings = read_own_settings(arguments, ServiceSettings)
    scenario = read_scenario(arguments)
    # So that one scenario serves all the processes, it may hold what only air control takes.
    control = ControlSettings(scenario.control.mode, scenario.control.latency_s)
    if settings.air is not None:
        # USRPs have an RF chain for each element, whatever the emulator's arrays are given.
        scenario = scenario.updated({"schedule": {"streams": "1", "multiple_access": "tdma"}})
    plan = make_plan(replace(scenario, control=control))
    # A link that meets it over ZeroMQ has the same scenario, and warns of the stations' options.
    use = Use(replace(plan.scenario, radio="emulator"), plan.over_air)
    warn_all(n for key, n in ignored(plan.scenario, use).items() if key.startswith(_OWN))
    # It makes no report that could hold them.
    notes = (note for own in plan.users or [plan] for note in own.channel.notes)
    for note in dict.fromkeys([*notes, *user_notes(scenario)]):
        warn(note)

    def announce(**places: str) -> None:
        text = "\n".join(f"{name.title():11}{place}" for name, place in places.items())
        show(arguments.json, {"version": _native.version, **places}, text)
        sys.stdout.flush()

    # That is how a service ends well.
    with contextlib.suppress(KeyboardInterrupt):
        if settings.air is None:
            service = Service(plan, settings, warn)
            service.serve(lambda samples, control: announce(samples=samples, control=control))
        else:
            air = _host_air(plan, settings)
            announce(air=str(air.name))
            while True:
                # A signal that another thread took is seen only when the sleep ends.
                time.sleep(0.25)


def _host_air(plan: Plan, settings: ServiceSettings) -> SoftAir:
    scenario = plan.scenario
    if replace(settings, air=None, real_time=False) != ServiceSettings():
        raise InputError(
            "--air opens no socket, so it takes no --listen, --control or --timeout; leave them out"
        )
    if any(own.scenario.impairments for own in (plan, *plan.users)):
        raise InputError(
            "--impairments cannot go with --air; a software USRP's impairments are its device "
            "arguments, such as carrier_ppm=2"
        )
    rate_hz = SAMPLES_PER_SYMBOL * scenario.channel.rate_hz
    scene, *users = (
        SoftScene.of(own, own.channel.oversampled(SAMPLES_PER_SYMBOL))
        for own in (plan, *plan.users)
    )
    return SoftAir(
        scene.channel, rate_hz, scene.snr_db, scene.seed, settings.air, scene.interferers, users
    )
