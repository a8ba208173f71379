"""Runs one station in this process, on a USRP or through the emulator service."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace

from gnuradio import gr

from .. import interruption
from ..blocks.messages import Message
from ..blocks.pdu_sink import pdu_sink
from ..errors import InputError, RunError
from ..files import Discard, FilePath
from ..mac.feed import Packets
from ..radios.interface import Port, connect_elements
from ..radios.zmq.settings import RemoteSettings
from ..reporting.advice import calibration_advice, chains_advice
from ..reporting.report import LinkReport
from ..reporting.score import Score
from ..reporting.summary import summarise
from ..scenarios.scenario import Scenario
from ..scenarios.station_plan import StationPlan, plan_stations
from ..scenarios.use import Use, ignored_options
from .files_apart import Incoming, Outgoing
from .flowgraph import REFUSED
from .monitor import Monitor, MonitorSettings
from .network import Network, NetworkSettings
from .numbers import NumbersOut
from .pipes import open_sink, open_source
from .run import frames_of_test_data
from .station import add_mac, add_station, uses_vectors

_POLL_SECONDS = 0.1
_POLLS_BEFORE_ADVICE = 150
_MOST_UNWRITTEN_BYTES = 8 << 20


class StationFlowgraph(gr.top_block):
    def __init__(
        self,
        name: str,
        plan: StationPlan,
        port: Port,
        packets: Packets,
        incoming: Incoming | Network,
        on_event: Callable[[Message], None],
    ) -> None:
        gr.top_block.__init__(self, f"beamlink station {name}")
        self.plan, self.port, self.station = plan, port, add_station(self, plan, name)
        self.controller = add_mac(self, plan, self.station, packets, on_event, alone=True)
        self.network = incoming if isinstance(incoming, Network) else None
        if isinstance(incoming, Network):
            self.sink = pdu_sink(incoming.take)
        else:
            self.sink, mac = pdu_sink(incoming.take, incoming.restart), self.controller.loop
            mac.is_full = lambda: mac.session_bytes - incoming.bytes > _MOST_UNWRITTEN_BYTES
        self.msg_connect(self.station.receiver, "packets", self.sink, "packets")
        connect_elements(self, self.station.antenna_out, port.sink, port.ports)
        connect_elements(self, port.source, self.station.antenna_in, port.ports)
        port.attach(self)
        port.serve(self.controller, plan)

    def failure(self) -> Exception | None:
        if self.station.rejected_messages():
            return RunError(REFUSED)
        lost = self.network.error if self.network else None
        return self.controller.error or self.sink.error or lost or self.port.failure()

    def counters(self) -> dict[str, int]:
        overflows = {"overflows": self.station.sampler.overflows()}
        return (overflows if self.plan.device_rate_hz else {}) | self.port.counters()


def run_station(
    name: str,
    scenario: Scenario = Scenario(),
    send: FilePath | None = None,
    receive: FilePath | None = None,
    remote: RemoteSettings | None = None,
    on_event: Callable[[Message], None] | None = None,
    network: NetworkSettings = NetworkSettings(),
    trace: FilePath | None = None,
    measurements: FilePath | None = None,
    monitor: MonitorSettings = MonitorSettings(),
    warn: Callable[[str], None] | None = None,
) -> LinkReport:
    """Station "a" or "b" sends the file `send`, and writes the far station's to `receive`.

    With neither, A sends test data. It ends when both have finished, or when there has been no
    link for `remote.wait_s`. `receive` appears only if every byte arrived. A link that fails
    returns a report whose `error` says why; bad input raises InputError.

    With a `network` it carries datagrams in place of files, in real time, and an interruption
    too gives a report. "-", `trace`, `measurements` and `monitor` are as in run_link. `warn` is
    told when the emulator goes or comes back, and why there is no link after a while.
    """
    if name not in ("a", "b"):
        raise InputError(f"the stations are a and b, not {name!r}")
    if network and (send, receive) != (None, None):
        raise InputError("a station carries files or network traffic, and not both")
    remote = remote or RemoteSettings()
    if tests := (name, send, receive) == ("a", None, None) and not network:
        scenario = scenario.updated({"schedule.frames": frames_of_test_data(scenario)})
    numbers, watcher = NumbersOut(trace, measurements), Monitor(monitor)
    warn = warn or (lambda _: None)
    with numbers, watcher, contextlib.suppress(Discard), contextlib.ExitStack() as files:
        source = open_source(files, send)
        outgoing = Outgoing(source, scenario.frame.frame_bytes, scenario.seed)
        incoming, score, live = Incoming(open_sink(files, receive)), Score(None, station=name), None
        packets = outgoing.traffic() if source or tests else ()
        if network:
            live = files.enter_context(Network(network, _usual_wait_s(scenario)))
            packets, remote = live.queue or (), replace(remote, real_time=True)
        plan, port = _open(name, scenario, remote)
        files.callback(port.close)
        port.tell_to(warn)
        flowgraph = StationFlowgraph(name, plan, port, packets, live or incoming, score.add)
        flowgraph.controller.observers += [on_event] if on_event else []
        parts = [flowgraph.controller], [flowgraph.station]
        numbers.attach(plan, *parts)
        watcher.attach(flowgraph, plan, *parts, {name: port}, score)
        numbers.start()
        watcher.start()
        started = time.perf_counter()
        ending = _run(flowgraph, remote.wait_s, watcher.poll, warn)
        watcher.finish()
        failure = str(ending) if ending else None
        mac = flowgraph.controller.loop
        if source and not mac.sender.complete:
            failure = failure or "the file needs more frames than --frames or --stop allows"
        is_whole = mac.far_complete and incoming.packets and incoming.bytes == mac.session_bytes
        if receive is not None and not is_whole:
            failure = failure or "the far station has finished, but has sent no whole file"
        digests = outgoing.sha256, incoming.sha256
        report = _report(flowgraph, score, failure, digests, time.perf_counter() - started)
        report.notes.extend([*numbers.finish(), *ignored_options(Use(scenario, True, alone=True))])
        if report.error:
            raise Discard
    if isinstance(ending, interruption.Interrupted) and ending.cause and not network:
        raise ending.cause
    return report


def _usual_wait_s(scenario: Scenario) -> float:
    """A datagram may have just missed its allocation, and TCP needs a little in reserve."""
    latency = plan_stations(scenario, only="air").latency_samples
    samples = 1.5 * scenario.control.tdd_period_samples + 2 * latency
    return max(samples / scenario.channel.rate_hz, 0.1)


def _open(name: str, scenario: Scenario, remote: RemoteSettings) -> tuple[StationPlan, Port]:
    plan = plan_stations(scenario, only="air")
    port = scenario.radio_kind.port(name, plan, remote, uses_vectors(plan))
    if scenario.radio_kind.on_devices:
        return plan, port
    try:
        if scenario.impairments and scenario.impairments != port.impairments:
            raise InputError("--impairments differ from the emulator's, which are those that count")
        # A radio's data sheet tells its turnaround, and whether its chains need calibration.
        plan = plan_stations(replace(scenario, impairments=port.impairments), plan.arrays, "air")
    except BaseException:
        port.close()
        raise
    assert plan.radios
    plan.radios.stands_in = True
    return plan, port


def _run(
    flowgraph: StationFlowgraph,
    wait_s: float,
    poll: Callable[[], None],
    warn: Callable[[str], None],
) -> Exception | None:
    mac, unlinked_polls, failure = flowgraph.controller, 0, None
    try:
        interruption.note_begun()
        flowgraph.start()
        while not mac.ended.wait(_POLL_SECONDS) and not (failure := flowgraph.failure()):
            poll()
            # Polls are counted, not the clock, so a process that was suspended blames nobody.
            unlinked_polls = 0 if mac.loop.is_linked else unlinked_polls + 1
            if interruption.is_asked():
                failure = interruption.Interrupted()
                break
            if unlinked_polls * _POLL_SECONDS > wait_s:
                failure = RunError(
                    f"no link for {wait_s:g} s (--wait): {mac.loop.transport.why_silent}"
                )
                break
            if unlinked_polls == _POLLS_BEFORE_ADVICE and wait_s > RemoteSettings.wait_s:
                cause = flowgraph.port.complaint() or mac.loop.transport.why_silent
                warn(f"no link for {unlinked_polls * _POLL_SECONDS:g} s: {cause}")
        # Streams that end for a fault of the radio end the MAC too.
        failure = failure or (None if mac.over else flowgraph.failure())
        if mac.ended.is_set() and not (mac.error or failure):
            _let_bursts_out(flowgraph)
    except KeyboardInterrupt as cause:
        failure = interruption.Interrupted(cause)
    finally:
        flowgraph.stop()
        flowgraph.port.close()
        flowgraph.wait()
    failure = failure or mac.error or flowgraph.sink.error
    if failure and not isinstance(failure, RunError):
        raise failure
    return failure


def _let_bursts_out(flowgraph: StationFlowgraph) -> None:
    """The MAC works ahead of the air, so its last control frames are still on their way."""
    end, deadline = flowgraph.controller.loop.transport.radio.sent_until, time.monotonic() + 5
    while time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        if (now := flowgraph.port.now()) is None or now > end:
            return


def _report(
    flowgraph: StationFlowgraph,
    score: Score,
    error: str | None,
    digests: tuple[str, str],
    seconds: float,
) -> LinkReport:
    """Of the far station's direction it knows what arrived, and how many frames were sent."""
    mac, is_a = flowgraph.controller.loop, flowgraph.station.name == "a"
    far, network = "_back" if is_a else "", flowgraph.network
    of_far_station = {f"frames{far}": mac.far_frames, f"frames_failed{far}": mac.far_failed}
    notes = (
        calibration_advice(flowgraph.plan, score) + chains_advice(flowgraph.plan) if is_a else []
    )
    notes += [
        f"the far station started again: {event['frames_unconfirmed']:,} frames to it were not "
        f"acknowledged, and {event['frames_dropped']:,} from it waited behind a gap and were dropped"
        for event in score.restarts
    ]
    return summarise(
        flowgraph.plan,
        score,
        [mac],
        flowgraph.counters(),
        {flowgraph.station.name: flowgraph.port},
        error=error,
        snr_db=None,
        pad_needed=None,
        form="elements",
        emulator_form="",
        sha256=digests[not is_a],
        sha256_back=digests[is_a],
        late_commands=flowgraph.station.late_commands(),
        seconds=seconds,
        notes=notes + (network.notes() if network else []),
        datagrams=dict(network.counts) if network else None,
        **of_far_station,
    )
