"""One station's MAC under air control, as a GNU Radio block."""

import importlib
import secrets
from collections.abc import Callable
from dataclasses import replace

from ..arrays import Array
from ..beams import MethodOptions
from ..mac.feed import Packets
from ..mac.radio_settings import Radios
from ..mac.settings import ControlSettings, FrameSettings, ScheduleSettings
from ..mac.setup import Setup
from ..mac.station import Station
from ..mac.transport.initiator import Initiator
from ..mac.transport.responder import Responder
from .mac_block import mac_block, stations_for
from .messages import Message


class station_mac(mac_block):
    """Its ports are beam_controller's, and go to the blocks of station `name` alone.

    `tx` and `rx` are A's and B's arrays. A station that is `alone` in its process waits for the
    far one without end, and takes a session that the seed does not fix, so that a restart shows.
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
    ) -> None:
        mac_block.__init__(self, f"mac_{name}", packets, on_event)
        # The control PHY needs it, and a radio would not wait for the import.
        importlib.import_module("scipy.fft")
        kind, stream = (Initiator, 1) if name == "a" else (Responder, 5)
        stations = replace(
            stations_for(tx, rx, method, seed, stream), own_clocks=True, over_air=True
        )
        setup = Setup(stations, frame, schedule, control, radios, radios.latency_samples, rate_hz)
        setup.persistent = alone
        session = 1 + secrets.randbelow(2**32 - 1) if alone else stream
        self.loop = self.runner = Station(setup, kind(setup, self), self, packets, session)
