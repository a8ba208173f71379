"""Runs station B alone, under the controller of a station A elsewhere."""

import contextlib
import hashlib
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, BinaryIO

from gnuradio import gr

from .. import _native
from ..blocks.pdu_sink import pdu_sink
from ..common import interruption
from ..common.errors import RunError
from ..files import FilePath
from ..radios.table import RADIOS
from ..radios.zmq.settings import RemoteSettings
from ..radios.zmq.wire import parcel
from ..reporting.report import REPORT_VERSION
from ..scenarios.plan import Plan, make_plan
from ..scenarios.scenario import Scenario
from .flowgraph import REFUSED
from .peer import remote_a
from .pipes import open_sink
from .station import add_station, connect_messages
from .transfer import write_packet

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Receipt:
    """What station B received. The full report is station A's."""

    bytes_received: int
    sha256: str
    error: str | None = None

    def as_dict(self) -> dict[str, Any]:
        return {"format_version": REPORT_VERSION, "version": _native.version, **asdict(self)}

    def __str__(self) -> str:
        how = "and then it was interrupted" if self.error else "as sent"
        return f"Received   {self.bytes_received:,} bytes, {how}: SHA-256 {self.sha256}"


class _Flowgraph(gr.top_block):
    def __init__(
        self, plan: Plan, remote: RemoteSettings, peer: remote_a, file: BinaryIO | None
    ) -> None:
        gr.top_block.__init__(self, "beamlink")
        self.peer, self._file = peer, file
        self.digest, self.bytes_received = hashlib.sha256(), 0
        self.b = add_station(self, plan, "b")
        self.medium = RADIOS[plan.scenario.radio](self, plan, {"b": self.b}, remote)
        self.sink = pdu_sink(self._take)
        connect_messages(self, self.b, peer)
        self.msg_connect(self.b.receiver, "symbols", peer, "symbols")
        self.msg_connect(self.b.receiver, "packets", self.sink, "packets")

    def failure(self) -> Exception | None:
        if self.b.rejected_messages():
            return RunError(REFUSED)
        return self.sink.error or self.peer.failure() or self.medium.failure()

    def tell_status(self) -> None:
        status = parcel(
            "status",
            late_commands=self.b.late_commands(),
            samples_heard=self.b.receiver.nitems_read(0),
            counters=self.medium.counters(),
        )
        self.peer.line.send(status)

    def _take(self, packet: bytes) -> None:
        write_packet(self._file, packet)
        self.digest.update(packet)
        self.bytes_received += len(packet)
        self.peer.line.send(parcel("packet", sha256=hashlib.sha256(packet).hexdigest()))


def run_station_b(
    scenario: Scenario,
    receive: FilePath | None,
    remote: RemoteSettings,
    announce: Callable[[str], None] | None = None,
) -> Receipt:
    """Runs station B under ideal control, for a station A that run_link runs in another process.

    The file `receive` appears only once its SHA-256 matches A's. `announce` is called with the
    address on which B listens.
    """
    plan, peer = make_plan(scenario, only="ideal"), remote_a(remote)
    try:
        with contextlib.ExitStack() as files:
            flowgraph = _Flowgraph(plan, remote, peer, open_sink(files, receive))
            try:
                address = peer.line.listen(remote.peer_address)
                if announce:
                    announce(address)
                flowgraph.medium.start(peer.meet(scenario, receive is not None))
                _follow(flowgraph)
            except BaseException as error:
                # This comes before the radio closes, so that A learns the cause and not its effect.
                peer.close(error)
                raise
            finally:
                flowgraph.stop()
                flowgraph.medium.close()
                flowgraph.wait()
            if flowgraph.sink.error:
                raise flowgraph.sink.error
            flowgraph.tell_status()
            if peer.digest_sent() != flowgraph.digest.hexdigest():
                raise RunError("the SHA-256 of what arrived is not that of what was sent")
        peer.line.send(parcel("committed"))
    except interruption.Interrupted as error:
        peer.close(error)
        return Receipt(flowgraph.bytes_received, flowgraph.digest.hexdigest(), str(error))
    except BaseException as error:
        peer.close(error)
        raise
    peer.close()
    return Receipt(flowgraph.bytes_received, flowgraph.digest.hexdigest())


def _follow(flowgraph: _Flowgraph) -> None:
    interruption.note_begun()
    flowgraph.start()
    flowgraph.peer.line.send(parcel("ready"))
    while not flowgraph.peer.finished:
        if interruption.is_asked():
            raise interruption.Interrupted
        if failure := flowgraph.failure():
            raise failure
        flowgraph.tell_status()
        time.sleep(_POLL_SECONDS)
    # The receiver published every packet before its last report, and the sink drains as it stops.
    flowgraph.medium.finish()
