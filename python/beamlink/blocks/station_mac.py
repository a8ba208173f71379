"""One station's MAC under air control, as a GNU Radio block."""

import importlib
import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..arrays import Array
from ..beams import MethodOptions
from ..mac.access_point import AccessPoint, UserPorts
from ..mac.feed import Packets
from ..mac.radio_settings import Radios
from ..mac.settings import ControlSettings, FrameSettings, ScheduleSettings
from ..mac.setup import Setup
from ..mac.station import Station
from ..mac.transport.initiator import Initiator
from ..mac.transport.responder import Responder
from ..mac.transport.user import UserResponder
from .mac_block import mac_block, stations_for
from .messages import Message


class station_mac(mac_block):
    """Its ports are beam_controller's, and go to the blocks of station `name` alone.

    `tx` and `rx` are A's and B's arrays. A station that is `alone` in its process waits for the
    far one without end, and takes a session that the seed does not fix, so that a restart shows.
    Station B with a `user` number joins an access point, from `start_samples` on.
    """

    def __init__(
        self,
        name: str,
        tx: Array | int,
        rx: Array | int,
        method: MethodOptions | str,
        frame: FrameSettings,
        schedule: ScheduleSettings,
        control: ControlSettings,
        radios: Radios,
        seed: int = 0,
        packets: Packets = None,
        on_event: Callable[[Message], None] | None = None,
        alone: bool = False,
        rate_hz: float = Setup.rate_hz,
        user: int = 0,
        start_samples: int = 0,
    ) -> None:
        mac_block.__init__(self, f"mac_{name}", packets, on_event)
        setup = air_setup(
            name,
            tx,
            rx,
            method,
            frame,
            schedule,
            control,
            radios,
            seed,
            alone,
            rate_hz,
            user,
            start_samples,
        )
        kind: Any = Initiator if name == "a" else UserResponder if user else Responder
        ports = UserPorts(self, user) if user else self
        self.loop = self.runner = Station(
            setup, kind(setup, ports), ports, packets, _session(name, setup)
        )


class access_point_mac(mac_block):
    """Station A's MAC for several users, with station_mac's ports. Each event names its `user`.

    `setups` has an air_setup() for each user, and `packets` what goes to each.
    """

    def __init__(
        self,
        setups: Sequence[Setup],
        packets: Sequence[Packets],
        on_event: Callable[[Message], None] | None = None,
    ) -> None:
        mac_block.__init__(self, "mac_access_point", packets[0], on_event)
        sessions = [_session("a", setup) for setup in setups]
        self.loop = self.runner = AccessPoint(setups, self, packets, sessions)


def air_setup(
    name: str,
    tx: Array | int,
    rx: Array | int,
    method: MethodOptions | str,
    frame: FrameSettings,
    schedule: ScheduleSettings,
    control: ControlSettings,
    radios: Radios,
    seed: int,
    alone: bool,
    rate_hz: float,
    user: int,
    start_samples: int,
) -> Setup:
    """From station_mac's arguments."""
    # The control PHY needs it, and a radio would not wait for the import.
    importlib.import_module("scipy.fft")
    stations = stations_for(tx, rx, method, seed, _rng_stream(name, user))
    stations = replace(stations, own_clocks=True, over_air=True)
    setup = Setup(stations, frame, schedule, control, radios, radios.latency_samples, rate_hz)
    setup.persistent, setup.address, setup.start_samples = alone, user, start_samples
    return setup


def _rng_stream(name: str, user: int) -> int:
    """The number of a station's random sequence, so that users with one seed still differ."""
    return (1 if name == "a" else 5) + 16 * user


def _session(name: str, setup: Setup) -> int:
    return (
        1 + secrets.randbelow(2**32 - 1) if setup.persistent else _rng_stream(name, setup.address)
    )
