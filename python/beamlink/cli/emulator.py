"""beamlink emulator"""

import argparse
import contextlib
import sys

from .. import _native
from ..radios.zmq.service import Service
from ..radios.zmq.settings import ServiceSettings
from ..scenarios.plan import make_plan
from .link import add_scenario, read_scenario
from .output import show
from .own_settings import add_own_settings, read_own_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_own_settings(parser, ServiceSettings)
    add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = read_own_settings(arguments, ServiceSettings)
    service = Service(make_plan(read_scenario(arguments)), settings)

    def announce(samples: str, control: str) -> None:
        addresses = {"version": _native.version, "samples": samples, "control": control}
        show(arguments.json, addresses, f"Samples    {samples}\nControl    {control}")
        sys.stdout.flush()

    # That is how a service ends well.
    with contextlib.suppress(KeyboardInterrupt):
        service.serve(announce)
