"""The beam controller as a GNU Radio block."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pmt

from ..arrays import Array
from ..beams import MethodOptions
from ..channels.genie import Genie
from ..mac.feed import Packets
from ..mac.messages import Command
from ..mac.radio_settings import Radios
from ..mac.settings import FrameSettings, ScheduleSettings
from ..mac.setup import Setup
from ..mac.station import Station
from ..mac.transport.pipe import Pipe
from .joiner import Joiner
from .mac_block import mac_block, stations_for
from .messages import Message, packet_message


class beam_controller(mac_block):
    """The MACs of both stations under ideal control, joined by a free and lossless side channel.

    Connect `forward` and `reverse` to the `command` ports of the four scheduled blocks of each
    direction. `report` takes the reports of both receivers and of the forward transmitter. `events`
    publishes what happened, and `control` asks for a training or another method.
    docs/blocks.md#messages describes them all.

    Packets may reach the transmitter from any block. If `packets` is given, the controller reads it
    as the link has room, and publishes on its own `packets` port; a run then repeats exactly, in
    bounded memory. `packets_back` go from B to A: connect the port of that name to B's transmitter,
    and that transmitter's reports to `report_back`.

    `genie` gives the stations the true channel, for studies. `on_event` is called with each event,
    in the block's thread; without it, a failure is logged. With `radios`, the controller also
    synchronises and calibrates stations that have a pulse_shaper and a burst_sampler. It acts on a
    report no sooner than `latency_samples` after its burst. `rate_hz` is the symbol rate.

    When the link ends or fails, the controller stops both transmitters, which ends the flowgraph.
    Then `ended` is set, and `error` holds the exception, if there was one.
    """

    def __init__(
        self,
        tx: Array | int = 8,
        rx: Array | int = 8,
        method: MethodOptions | str = MethodOptions.name,
        frame: FrameSettings = FrameSettings(),
        schedule: ScheduleSettings = ScheduleSettings(),
        seed: int = 0,
        packets: Packets = None,
        genie: Genie | None = None,
        on_event: Callable[[Message], None] | None = None,
        radios: Radios | None = None,
        latency_samples: int = 0,
        packets_back: Packets = (),
        rate_hz: float = Setup.rate_hz,
    ) -> None:
        mac_block.__init__(self, "beam_controller", packets, on_event)
        stations = replace(stations_for(tx, rx, method, seed), own_clocks=bool(radios))
        if genie and genie.taps:
            frame = frame.for_true_taps(stations.options.is_auto)
        setup = Setup(stations, frame, schedule, radios=radios, latency=latency_samples)
        setup.rate_hz, setup.genie = rate_hz, genie
        self.runner = pipe = Pipe(setup, self)
        self.loop = Station(setup, pipe.ends[0], self, packets, 1)
        self.far = Station(setup, pipe.ends[1], self, packets_back, 2)
        self.relay = Joiner().join
        self._last_kind = ""
        self._wake_for(packets, packets_back)
        if packets_back != ():
            self.message_port_register_out(pmt.intern("packets_back"))
            self._handle("report_back", self.handle_report_back)

    def command(self, direction: str, command: Command) -> None:
        mac_block.command(self, direction, command)
        has_trained, self._last_kind = self._last_kind == "slots", command.kind
        if has_trained and command.frames:
            # Let the blocks that the new weights woke on this core run before the bookkeeping.
            os.sched_yield()

    def handle_report_back(self, message: Any) -> None:
        self.handle_report(message, direction="reverse")

    def packet(
        self, direction: str, packet: bytes, frame_bytes: int | None = None, user: int = 0
    ) -> None:
        self._publish(
            "packets" if direction == "forward" else "packets_back",
            packet_message(packet, frame_bytes),
        )
