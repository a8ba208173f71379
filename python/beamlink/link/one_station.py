"""Runs one station in this process, on a USRP or through the emulator service."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from gnuradio import gr

from ..blocks.mac_block import mac_block
from ..blocks.messages import Message
from ..blocks.pdu_sink import pdu_sink
from ..common import interruption
from ..common.errors import InputError, RunError
from ..files import FilePath
from ..mac.station import State
from ..radios.interface import Port, connect_elements
from ..radios.zmq.settings import RemoteSettings
from ..reporting.advice import calibration_advice, chains_advice
from ..reporting.report import LinkReport
from ..reporting.summary import summarise
from ..reporting.users import combined
from ..scenarios.scenario import Scenario
from ..scenarios.station_plan import StationPlan, plan_stations
from ..scenarios.use import Use, ignored_options
from .far_ends import FarEnd, check_user, open_far_ends, users_of, who_is_sent_to
from .files_apart import Incoming
from .flowgraph import REFUSED
from .monitor import Monitor, MonitorSettings
from .network import Network, NetworkSettings
from .numbers import NumbersOut
from .run import frames_of_test_data
from .station import add_access_point, add_mac, add_station, uses_vectors

_POLL_SECONDS = 0.1
_POLLS_BEFORE_ADVICE = 150
_MAX_UNWRITTEN_BYTES = 8 << 20


class StationFlowgraph(gr.top_block):
    """One station's flowgraph. `loops` has the MAC's Station for each of `ends`."""

    def __init__(
        self,
        name: str,
        plan: StationPlan,
        port: Port,
        ends: Sequence[FarEnd],
        network: Network | None,
    ) -> None:
        gr.top_block.__init__(self, f"beamlink station {name}")
        self.plan, self.port, self.station = plan, port, add_station(self, plan, name)
        self.ends, self.network, self.sinks = ends, network, list[pdu_sink]()
        packets = network.queues if network and network.queues else [end.packets for end in ends]
        self.controller: mac_block
        if plan.users:
            mac = add_access_point(self, plan, self.station, packets, self._score, alone=True)
            self.controller, self.loops = mac, list(mac.loop.stations.values())
        else:
            self.controller = add_mac(self, plan, self.station, packets[0], self._score, alone=True)
            self.loops = [self.controller.loop]
        for number, (end, loop) in enumerate(zip(ends, self.loops, strict=True), 1):
            address = number * bool(plan.users)
            if network:
                self.sinks.append(pdu_sink(partial(network.take, user=number), address=address))
            else:
                self.sinks.append(pdu_sink(end.incoming.take, end.incoming.restart, address))
                loop.is_full = partial(_is_full, loop, end.incoming)
            self.msg_connect(self.station.receiver, "packets", self.sinks[-1], "packets")
        connect_elements(self, self.station.antenna_out, port.sink, port.ports)
        connect_elements(self, port.source, self.station.antenna_in, port.ports)
        port.attach(self)
        port.serve(self.controller, plan)

    @property
    def sink_error(self) -> Exception | None:
        return next((sink.error for sink in self.sinks if sink.error), None)

    @property
    def is_linked(self) -> bool:
        """Whether the link is up. For an access point, one unfinished user's link is enough."""
        return any(loop.is_linked for loop in self._awaited.values())

    @property
    def why_silent(self) -> str:
        users: dict[str, list[str]] = {}
        for number, loop in self._awaited.items():
            users.setdefault(loop.transport.why_silent, []).append(str(number))
        return "; ".join(
            f"user{'s' * (len(numbers) > 1)} {', '.join(numbers)}: " * bool(self.plan.users) + why
            for why, numbers in users.items()
        )

    @property
    def _awaited(self) -> dict[int, Any]:
        loops = dict(enumerate(self.loops, 1))
        return {n: loop for n, loop in loops.items() if loop.state is not State.CLOSED} or loops

    def share_frames(self, receivers: int) -> None:
        """Reserves an equal share of --frames for each user, as users may start at any time."""
        if self.plan.users and receivers and (limit := self.plan.schedule.frames):
            for sender in (loop.sender for loop in self.loops):
                others = limit - -(-limit // receivers)
                sender.transmitted_to_all = partial(
                    lambda own, others: others + own.transmitted, sender, others
                )

    def _score(self, event: Message) -> None:
        self.ends[event["user"] - 1 if self.plan.users else 0].score.add(event)
        if self.network and event["kind"] == "link" and event["state"] != "down":
            self.network.announce_again()

    def failure(self) -> Exception | None:
        if self.station.rejected_messages():
            return RunError(REFUSED)
        lost = self.network.error if self.network else None
        return self.controller.error or self.sink_error or lost or self.port.failure()

    def counters(self) -> dict[str, int]:
        overflows = {"overflows": self.station.sampler.overflows()}
        return (overflows if self.plan.device_rate_hz else {}) | self.port.counters()


def _is_full(loop: Any, incoming: Incoming) -> bool:
    return bool(loop.session_bytes - incoming.bytes > _MAX_UNWRITTEN_BYTES)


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
    user: int | None = None,
) -> LinkReport:
    """Runs station "a" or "b" alone in this process, on a USRP or the emulator service.

    It transmits the file `send`, and writes the far station's file to `receive`, which appears only
    if every byte arrived. With neither, A transmits test data. The run ends when both stations have
    finished, or when there has been no link for `remote.wait_s`. A link that fails returns a report
    whose `error` says why; bad input raises InputError.

    With a `network` it carries datagrams in real time instead of files, and returns a report even
    when interrupted. "-", `trace`, `measurements` and `monitor` are as in run_link. `warn` is
    called with a line of text when the emulator stops or returns, and when a link is slow to come.

    If the scenario has `users`, A is their access point, and B is number `user` of them. A
    transmits `send` to each, and writes each one's file with its number in the name, as in
    out-2.bin. That file is kept even if another user fails.
    """
    check_user(name, scenario, user)
    users = users_of(name, scenario, user)
    if network and (send, receive) != (None, None):
        raise InputError(
            "a station carries files or network traffic, and not both; leave out --send and "
            "--receive, or --tun and the --udp options"
        )
    if network and any(own.traffic for own in users):
        raise InputError(
            "the key traffic in --users is for files and test data; leave it out with --tun or UDP"
        )
    remote = remote or RemoteSettings()
    sends = [False] * len(users) if network else who_is_sent_to(name, users, send, receive)
    if send is None and any(sends):
        scenario = scenario.updated({"schedule.frames": frames_of_test_data(scenario)})
    numbers, watcher = NumbersOut(trace, measurements), Monitor(monitor)
    warn = warn or (lambda _: None)
    with numbers, watcher, contextlib.ExitStack() as files:
        plan, live = _plan_for(scenario, user), None
        ends = open_far_ends(files, name, plan.users or [plan], users, (send, receive), sends)
        if network:
            is_user = name == "b" and plan.address > 0
            live = files.enter_context(
                Network(network, _usual_wait_s(plan), len(ends), is_user, warn)
            )
            remote = replace(remote, real_time=True)
        if name == "b":
            _sleep(users[0].start_s)
        plan, port = _open(name, scenario, user, remote)
        files.callback(port.close)
        port.tell_to(warn)
        flowgraph = StationFlowgraph(name, plan, port, ends, live)
        flowgraph.share_frames(sum(sends))
        flowgraph.controller.observers += [on_event] if on_event else []
        parts = [flowgraph.controller], [flowgraph.station]
        numbers.attach(plan, *parts)
        watcher.attach(flowgraph, plan, *parts, {name: port}, ends[0].score)
        numbers.start()
        watcher.start()
        started = time.perf_counter()
        ending = _run(flowgraph, remote.wait_s, watcher.poll, warn)
        watcher.finish()
        report = _report(flowgraph, scenario, ending, time.perf_counter() - started)
        report.notes.extend([*numbers.finish(), *ignored_options(Use(scenario, True, alone=True))])
        for end, entry in zip(ends, report.users, strict=True):
            if entry["error"]:
                end.discard_file()
    if isinstance(ending, interruption.Interrupted) and ending.cause and not network:
        raise ending.cause
    return report


def _sleep(seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if interruption.is_asked():
            raise interruption.Interrupted()
        time.sleep(_POLL_SECONDS)


def _usual_wait_s(plan: StationPlan) -> float:
    """The default --queue-delay.

    A datagram may just miss its grant and wait a whole period, and TCP needs some margin on top. An
    access point's periods are longer while it invites a missing user.
    """
    periods = 3 if plan.address else 1.5
    samples = periods * plan.scenario.control.tdd_period_samples + 2 * plan.latency_samples
    return max(samples / plan.scenario.channel.rate_hz, 0.1)


def _plan_for(scenario: Scenario, user: int | None) -> StationPlan:
    """The station's plan. start_s is zeroed, as a user's process sleeps through it instead."""
    plan = plan_stations(scenario, only="air")
    for own in plan.users:
        own.start_samples = 0
    return plan.users[user - 1] if user and plan.users else plan


def _open(
    name: str, scenario: Scenario, user: int | None, remote: RemoteSettings
) -> tuple[StationPlan, Port]:
    plan = _plan_for(scenario, user)
    port = scenario.radio_kind.port(name, plan, remote, uses_vectors(plan))
    if scenario.radio_kind.on_devices:
        return plan, port
    try:
        if plan.scenario.impairments and plan.scenario.impairments != port.impairments:
            raise InputError(
                "--impairments differ from the emulator's, which apply to every station; leave "
                "them out here"
            )
        # Plan with the emulator's impairments, as an operator would with a data sheet: they give
        # the turnaround, and say whether the chains need calibration.
        if plan.address:
            at_a, *at_users = port.all_impairments
            users = [
                own.updated({"impairments": asdict(radio)})
                for own, radio in zip(scenario.users, at_users, strict=True)
            ]
            plan = _plan_for(replace(scenario, impairments=at_a, users=tuple(users)), user)
        else:
            plan = plan_stations(
                replace(plan.scenario, impairments=port.impairments), plan.arrays, "air"
            )
    except BaseException:
        port.close()
        raise
    for own in plan.users or [plan]:
        assert own.radios
        own.radios.stands_in = True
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
            # Count polls and not seconds, so that a suspended process does not time out on waking.
            unlinked_polls = 0 if flowgraph.is_linked else unlinked_polls + 1
            if interruption.is_asked():
                failure = interruption.Interrupted()
                break
            if unlinked_polls * _POLL_SECONDS > wait_s:
                failure = RunError(f"no link for {wait_s:g} s (--wait): {flowgraph.why_silent}")
                break
            if unlinked_polls == _POLLS_BEFORE_ADVICE and wait_s > RemoteSettings.wait_s:
                cause = flowgraph.port.complaint() or flowgraph.why_silent
                warn(f"no link for {unlinked_polls * _POLL_SECONDS:g} s: {cause}")
        # A radio's failure also ends the MAC, so look for one if the MAC did not finish.
        failure = failure or (None if mac.over else flowgraph.failure())
        if mac.ended.is_set() and not (mac.error or failure):
            _let_bursts_out(flowgraph)
    except KeyboardInterrupt as cause:
        failure = interruption.Interrupted(cause)
    finally:
        flowgraph.stop()
        flowgraph.port.close()
        flowgraph.wait()
    failure = failure or mac.error or flowgraph.sink_error
    if failure and not isinstance(failure, RunError):
        raise failure
    return failure


def _let_bursts_out(flowgraph: StationFlowgraph) -> None:
    """Waits for the last control frames, which the MAC scheduled ahead, to be transmitted."""
    end, deadline = flowgraph.controller.loop.transport.radio.tx_until, time.monotonic() + 5
    while time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        if (now := flowgraph.port.now()) is None or now > end:
            return


def _report(
    flowgraph: StationFlowgraph, scenario: Scenario, ending: Exception | None, seconds: float
) -> LinkReport:
    plan, network, failure = flowgraph.plan, flowgraph.network, str(ending) if ending else None
    notes, counts = (network.notes(), network.counts) if network else ([], None)
    if not plan.users:
        [end], [loop] = flowgraph.ends, flowgraph.loops
        error = failure or end.missing_bytes(loop)
        return _report_of(
            flowgraph, plan, end, loop, notes, error=error, seconds=seconds, datagrams=counts
        )
    reports, given_up = [], flowgraph.controller.loop.errors
    for own, end, loop in zip(plan.users, flowgraph.ends, flowgraph.loops, strict=True):
        cause = given_up.get(own.address) or (loop.state is not State.CLOSED and failure)
        error = str(cause) if cause else end.missing_bytes(loop)
        reports.append(_report_of(flowgraph, own, end, loop, [], error=error, seconds=seconds))
    errors = [f"user {number}: {own.error}" for number, own in enumerate(reports, 1) if own.error]
    error = failure or "; ".join(errors) or None
    report = combined(scenario, reports, error=error, notes=notes, datagrams=counts)
    for entry, own_counts in zip(
        report.users, network.user_counts if network else (), strict=False
    ):
        entry["datagrams"] = dict(own_counts)
        if network and network.routes:
            entry["addresses"] = network.routes.behind(entry["user"])
    return report


def _report_of(
    flowgraph: StationFlowgraph,
    plan: StationPlan,
    end: FarEnd,
    mac: Any,
    more_notes: list[str],
    **facts: Any,
) -> LinkReport:
    """One link's report. For the far station's direction it has only counts of frames."""
    score, is_a = end.score, flowgraph.station.name == "a"
    digests = end.outgoing.sha256, end.incoming.sha256
    far = "_back" if is_a else ""
    of_far_station = {f"frames{far}": mac.far_frames, f"frames_failed{far}": mac.far_failed}
    notes = calibration_advice(plan, score) + chains_advice(plan) if is_a else []
    notes += [
        f"the far station started again: {event['frames_unconfirmed']:,} frames to it were not "
        f"acknowledged, and {event['frames_dropped']:,} from it were dropped, as an earlier frame "
        "was still missing"
        for event in score.restarts
    ]
    return summarise(
        plan,
        score,
        [mac],
        flowgraph.counters(),
        {flowgraph.station.name: flowgraph.port},
        snr_db=None,
        pad_needed=None,
        form="elements",
        emulator_form="",
        sha256=digests[not is_a],
        sha256_back=digests[is_a],
        late_commands=flowgraph.station.late_commands(),
        notes=notes + more_notes,
        **facts,
        **of_far_station,
    )
