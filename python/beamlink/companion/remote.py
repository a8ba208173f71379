"""Station B and the channel in other processes, as one block."""

import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, cast

from gnuradio import gr

from ..common.errors import InputError, RunError
from ..link.peer import remote_b
from ..link.station import Station
from ..link.station_blocks import element_signature, station_a
from ..radios.interface import DIRECTIONS
from ..radios.table import RADIOS
from ..radios.zmq.settings import RemoteSettings
from .console import one_line_errors, say
from .data import Packets
from .script import Run
from .variables import ScenarioFile


class _stopping_peer(remote_b):
    on_stop: Callable[[], None]

    def stop(self) -> bool:
        self.on_stop()
        return True


class remote_station_b(gr.hier_block2):
    """Passes A's TX samples to `beamlink emulator`, and gives back A's RX samples.

    Its message ports are those of station_b, which `beamlink link --station b` runs. Call meet()
    before the flowgraph starts. A must draw on Packets, as B's arrivals are checked against them.
    """

    def __init__(
        self,
        flowgraph: Any,
        station: station_a,
        loaded: ScenarioFile,
        remote: RemoteSettings,
        vector_stream: bool = False,
    ) -> None:
        plan = loaded.plan
        signature = element_signature(plan.arrays[0].size, vector_stream)
        gr.hier_block2.__init__(self, "remote_station_b", signature, signature)
        with one_line_errors():
            self._packets = packets = _checked_packets(station, loaded)
        packets.acknowledged_elsewhere = True
        self._controller, self._closing = station.controller, threading.Lock()
        self._stopped = False
        self._peer = peer = _stopping_peer(remote, packets.transfer.take_digest)
        peer.on_stop = self._interrupt
        # To the medium, this block's own ports are A's antenna.
        antenna = SimpleNamespace(antenna_out=self, antenna_in=self, ports=signature.max_streams())
        self._medium = RADIOS["zmq"](self, plan, {"a": cast(Station, antenna)}, remote)
        for port in DIRECTIONS:
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, peer, port)
        for port in ("report", "symbols"):
            self.message_port_register_hier_out(port)
            self.msg_connect(peer, port, self, port)
        run = Run.of(flowgraph)
        run.checks.append(self._failure)
        run.last_steps.append(self._finish)
        run.closers.append(self._close)
        self._remote, self._scenario = remote, plan.scenario.updated({"radio": "zmq"})

    def meet(self) -> None:
        """Returns once the other two processes have answered."""
        say(f"calling station B at {self._remote.peer_address}")
        with one_line_errors():
            try:
                self._peer.meet(self._scenario, self._packets.path is not None, self._medium)
            except BaseException as error:
                self._close(error)
                raise

    def _failure(self) -> Exception | None:
        failure = self._peer.failure() or self._medium.failure()
        # After a stop from this end, the others' complaints are only its echo.
        return None if self._stopped else failure

    def _finish(self) -> None:
        self._medium.finish()
        self._peer.drain()
        self._peer.confirm(self._packets.transfer.sha256)

    def _interrupt(self) -> None:
        # The medium's blocks wait in work(), where the flowgraph's stop() cannot reach them.
        if not self._controller.over:
            self._stopped = not self._failure()
            self._close(RunError("station A was stopped"))

    def _close(self, error: BaseException | None) -> None:
        with self._closing:
            # The peer closes first, so that B learns the cause and not its effect.
            self._peer.close(error)
            self._packets.transfer.abandon()
            self._medium.close()


def _checked_packets(station: station_a, loaded: ScenarioFile) -> Packets:
    own, theirs = station.plan, loaded.plan
    if (own.arrays[0].size, own.arrays[1].size, own.frame, bool(own.radios)) != (
        theirs.channel.nt,
        theirs.channel.nr,
        theirs.frame,
        bool(theirs.radios),
    ):
        raise InputError("station A must have the channel, frame and radios of B's scenario")
    if not isinstance(station.controller.packets, Packets):
        raise InputError("with a remote station B, station A's Data must be a file or test data")
    return station.controller.packets
