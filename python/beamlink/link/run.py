"""Runs a link to its end."""

import contextlib
import math
import time
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..blocks.messages import Message
from ..channels import Channel
from ..channels.rays import DEFAULT_RATE_HZ
from ..common import interruption
from ..common.errors import InputError, RunError
from ..common.real_time import RealTimeClock
from ..common.shapes import Complexes
from ..files import Discard, FilePath, name_for_user
from ..files.figures import check_plot_name
from ..mac.stopwatch import MIN_LOST_FRAMES
from ..radios.zmq.settings import RemoteSettings
from ..recordings.format import recording_paths
from ..recordings.recorder import Recording
from ..reporting.advice import advice, bound_advice, pad_needed, threads_advice
from ..reporting.plot import plot_link
from ..reporting.report import LinkReport
from ..reporting.scene_advice import blocker_advice, scene_advice
from ..reporting.score import Score
from ..reporting.summary import summarise
from ..reporting.users import combined
from ..scenarios.plan import Plan, build_channel, make_plan, scene_samples, wanted_resolution
from ..scenarios.scenario import Scenario
from ..scenarios.use import Use, ignored_options
from ..scenarios.users import has_access_point, user_notes
from .flowgraph import LinkFlowgraph
from .fused import runs_fused
from .monitor import Monitor, MonitorSettings, link_news, say, score_of_all
from .numbers import NumbersOut
from .peer import remote_b
from .scene_start import once_the_link_is_up
from .user_links import Files, UserLink, open_links

USUAL_FRAMES = 1000
_MAX_USUAL_FRAMES = 40_000
_POLL_SECONDS = 0.1
_SILENCE_SECONDS = 60

Progress = Callable[[Score], None]


def frames_of_test_data(scenario: Scenario) -> int | None:
    """How many test frames to transmit, or None for a link that stops at a set time."""
    usual = USUAL_FRAMES * max(len(scenario.users), 1)
    return scenario.schedule.frames or (None if scenario.schedule.stop_samples else usual)


def _frames_for_the_scene(scenario: Scenario, channel: Channel | None) -> int | None:
    """The number of test frames, raised by default so that each change of a scene gets a burst."""
    schedule = scenario.schedule
    is_set = schedule.frames or schedule.stop_samples or schedule.pace_samples
    if (
        is_set
        or schedule.window_samples
        or not (channel or schedule.resolution_s or scenario.channel.changes)
    ):
        return frames_of_test_data(scenario)
    channel = channel or build_channel(scenario)
    samples = scene_samples(scenario, channel)
    visits = math.ceil(samples / (wanted_resolution(scenario, channel) or math.inf))
    # At a low rate the link never pauses, and more frames would only outlast the scene.
    fitting = int(samples // scenario.frame.frame_samples)
    return max(min(MIN_LOST_FRAMES * visits, fitting, _MAX_USUAL_FRAMES), USUAL_FRAMES) * max(
        len(scenario.users), 1
    )


def _at_the_rate_of(channel: Channel, scenario: Scenario) -> Scenario:
    built_hz, given_hz = channel.rate_hz, scenario.channel.rate_hz
    if built_hz is None or built_hz == given_hz:
        return scenario
    if given_hz == DEFAULT_RATE_HZ:
        return scenario.updated({"channel.rate_hz": built_hz})
    warnings.warn(
        f"the channel was built for {built_hz:g} symbols a second, and runs at the scenario's "
        f"{given_hz:g}, so its delays and its motion are off by that factor; make the two rates "
        "equal",
        stacklevel=3,
    )
    return scenario


def run_link(
    scenario: Scenario = Scenario(),
    send: FilePath | None = None,
    receive: FilePath | None = None,
    channel: Channel | None = None,
    plot: FilePath | None = None,
    progress: Progress | None = None,
    prepare: Callable[[LinkFlowgraph], None] | None = None,
    remote: RemoteSettings | None = None,
    record: FilePath | None = None,
    send_back: FilePath | None = None,
    receive_back: FilePath | None = None,
    trace: FilePath | None = None,
    measurements: FilePath | None = None,
    warn: Callable[[str], None] | None = None,
    monitor: MonitorSettings = MonitorSettings(),
) -> LinkReport:
    """Runs a link that carries the file `send`, or else test data, from station A to B.

    A link that fails returns a report whose `error` says why; bad input raises InputError. A
    KeyboardInterrupt is raised again once the trace, measurements and recording have been saved.

    Data: the file `receive` appears only if every byte arrived. `send_back` goes from B to A at the
    same time, into `receive_back`; if it is given alone, no test data goes to B. For any of those
    four, "-" is standard input or output.

    Setup: `channel` replaces the scenario's arrays and channel. `prepare` is called with the
    flowgraph before it starts, and may add blocks; it gets the element streams unless the
    scenario's `form` is "fused". `remote` gives the addresses of other processes, and can make this
    process run station A alone.

    Outputs, which are kept even if the link fails: `plot` names a picture, `record` is the stem of
    a SigMF recording of what B receives, `trace` gets a CSV row for each frame, and `measurements`
    gets the taps and weights as .npz.

    While it runs: `progress` is called with the score so far, and `warn` with a line of text if
    real time is not held. `monitor` asks for status lines, metrics or a control socket.

    With several users, each receives `send` and transmits `send_back`. Each user's received files,
    `plot`, `record` and `measurements` have its number in their names, as in out-2.bin. `progress`
    gets the first user's score, with the frames and bytes of all.
    """
    remote = remote or RemoteSettings()
    if remote.station == "b":
        raise InputError(
            "run_link runs both stations or station a; for station b, call run_station_b"
        )
    if remote.station and receive is not None:
        raise InputError("--receive belongs to station b; give it to that process")
    if remote.station and record is not None:
        raise InputError("--record needs both stations in one process")
    if channel is not None and not scenario.radio_kind.takes_channel:
        raise InputError(
            "the emulator service runs its scenario's channel, and takes no other; leave out "
            "`channel`, or use --radio emulator"
        )
    if receive is not None and send is None:
        raise InputError("--receive needs a file to --send")
    if receive_back is not None and send_back is None:
        raise InputError("--receive-back needs a file to --send-back")
    if remote.station and send_back is not None:
        raise InputError("--send-back in two processes needs `beamlink station`")
    if send == send_back == "-" or receive == receive_back == "-":
        raise InputError("only one direction can have standard input, and one standard output")
    if remote.station and has_access_point(scenario):
        raise InputError("--users in several processes needs `beamlink station`")
    if channel is not None:
        scenario = _at_the_rate_of(channel, scenario)
    if scenario.channel.scene_start_s is None and channel is not None:
        raise InputError(
            "--scene-start up needs the scenario's own channel; leave out `channel`, or give the "
            "start in seconds"
        )
    scenario = once_the_link_is_up(scenario, run_link)
    if send is None and send_back is None:
        frames = _frames_for_the_scene(scenario, channel)
        scenario = replace(scenario, schedule=replace(scenario.schedule, frames=frames))
    if plot is not None:
        check_plot_name(plot)
    numbers, watcher = NumbersOut(trace, measurements), Monitor(monitor)
    with numbers, watcher, contextlib.suppress(Discard), contextlib.ExitStack() as files:
        names = Files(send, receive, send_back, receive_back)
        plan, links = open_links(
            files,
            scenario,
            names,
            lambda frames: make_plan(
                scenario, channel, frames, "ideal" if remote.station else None
            ),
        )
        if plot is not None and not plan.knows_channel:
            raise InputError(
                "--plot draws the true channel, which is unknown on real radios; use "
                "--measurements to save what the stations measured"
            )
        fused = runs_fused(scenario.form, plan, remote, record is not None, prepare is not None)
        form = {"fused": fused, "tapped": record is not None or prepare is not None}
        score = links[0].score
        with contextlib.ExitStack() as recorders:
            recordings = [recorders.enter_context(own) for own in _recordings(record, plan)]
            hooks = [hook for hook in (*(own.attach for own in recordings), prepare) if hook]
            hooks.append(lambda top: _attach(top, numbers, watcher, score))
            if monitor.status_s:
                hooks.append(_log_link_news)

            def poll() -> None:
                watcher.poll()
                if progress:
                    progress(score_of_all([link.score for link in links]))

            def start() -> None:
                numbers.start()
                watcher.start()

            calls = _Calls(hooks, start, poll, warn)
            report, symbols, failure = _run(plan, links, calls, remote, form)
        watcher.finish()
        report.notes.extend(note for own in recordings for note in own.notes)
        report.notes.extend([*numbers.finish(), *ignored_options(Use(scenario, plan.over_air))])
        if report.error:
            raise Discard
    for link, own in zip(links, symbols, strict=True):
        if plot is not None and link.score.last_run:
            name = name_for_user(plot, link.plan.address) if plan.users else plot
            plot_link(link.plan, link.score, own, name)
    if isinstance(failure, interruption.Interrupted) and failure.cause:
        raise failure.cause
    return report


def _recordings(stem: FilePath | None, plan: Plan) -> list[Recording]:
    """One recording, and with an access point one more for each user, named by its number."""
    if stem is None:
        return []
    meta_path, _ = recording_paths(stem)
    users = (Recording(name_for_user(meta_path, own.address), own.address) for own in plan.users)
    return [Recording(stem), *users]


class _Calls(NamedTuple):
    hooks: list[Callable[[LinkFlowgraph], None]]  # may add to the flowgraph
    start: Callable[[], None]  # just before it starts
    poll: Callable[[], None]  # ten times a second while it runs
    warn: Callable[[str], None] | None


def _attach(top: LinkFlowgraph, numbers: NumbersOut, monitor: Monitor, score: Score) -> None:
    stations = list(top.stations.values())
    numbers.attach(top.plan, top.macs, stations)
    monitor.attach(top, top.plan, top.macs, stations, top.medium.ports, score)


def _log_link_news(top: LinkFlowgraph) -> None:
    def log(event: Message) -> None:
        if event["kind"] == "link":
            say(link_news(event, top.plan.scenario.channel.rate_hz))

    for mac in top.macs:
        mac.observers.append(log)


def _run(
    plan: Plan,
    links: list[UserLink],
    calls: _Calls,
    remote: RemoteSettings,
    form: dict[str, Any],
) -> tuple[LinkReport, list[Complexes], Exception | None]:
    scenario, transfer = plan.scenario, links[0].forward
    peer = remote_b(remote, transfer.take_digest) if remote.station else None
    first, *others = (link.traffic() for link in links)
    scores = {link.plan.address: link.score for link in links}
    flowgraph = LinkFlowgraph(
        plan,
        first.packets,
        first.take_packet,
        lambda event: scores[event.get("user", 0)].add(event),
        remote,
        peer,
        packets_back=first.packets_back,
        take_packet_back=first.take_packet_back,
        others=others,
        **form,
    )
    lags = deque[str](maxlen=1)
    for link in links:
        link.score.chains = link.plan.chains if plan.users else flowgraph.medium.chains

    def note_lag(text: str) -> None:
        lags.append(text)
        if calls.warn:
            calls.warn(text)

    real_time = RealTimeClock(scenario.channel.rate_hz, note_lag)
    if remote.real_time and not scenario.radio_kind.on_devices:
        flowgraph.controller.real_time = real_time
    try:
        for hook in calls.hooks:
            hook(flowgraph)
        if peer:
            peer.meet(scenario, transfer.is_file, flowgraph.medium)
        else:
            flowgraph.medium.start(flowgraph.medium.offer())
        calls.start()
        started = time.perf_counter()
        interruption.note_begun()
        flowgraph.start()
        try:
            failure = _watch(flowgraph, calls.poll)
        except KeyboardInterrupt as cause:
            failure = interruption.Interrupted(cause)
        failure = failure or _finish(flowgraph, links)
        seconds = time.perf_counter() - started
        if failure and not isinstance(failure, RunError):
            raise failure
        if peer:
            peer.close(failure)
    except BaseException as cause:
        # This comes before the radio closes, so that B learns the cause and not its effect.
        if peer:
            peer.close(cause)
        raise
    finally:
        for link in links:
            link.forward.abandon()
            link.back.abandon()
        real_time.released.set()
        flowgraph.stop()
        flowgraph.medium.close()
        flowgraph.wait()

    error, loops = str(failure) if failure else None, [mac.loop for mac in flowgraph.macs]
    if plan.users:
        stations, errors = loops[0].stations, loops[0].errors
        reports = [
            _report(
                flowgraph, link, [stations[n], loops[n]], str(errors.get(n, "")) or None, seconds
            )
            for n, link in enumerate(links, 1)
        ]
        report = combined(scenario, reports, error=error, notes=[*user_notes(scenario), *lags])
    else:
        report = _report(flowgraph, links[0], loops, error, seconds, *lags)
    return report, [np.ravel(list(own)) for own in flowgraph.user_symbols], failure


def _report(
    flowgraph: LinkFlowgraph,
    link: UserLink,
    loops: list[Any],
    error: str | None,
    seconds: float,
    *lags: str,
) -> LinkReport:
    plan, score = link.plan, link.score
    notes = advice(plan, score, end := loops[0].air.time)
    resolution_s = loops[0].longest_pause / plan.scenario.channel.rate_hz or None
    return summarise(
        plan,
        score,
        loops,
        flowgraph.counters(),
        flowgraph.medium.ports,
        error=f"{error} ({notes[0]})" if error and flowgraph.controller.error and notes else error,
        snr_db=plan.snr_db if plan.knows_channel else None,
        pad_needed=pad_needed(plan, score) if plan.knows_channel else None,
        form=flowgraph.form,
        emulator_form=flowgraph.medium.form,
        sha256=link.forward.sha256,
        sha256_back=link.back.sha256 if link.goes_up else None,
        late_commands=flowgraph.late_commands(),
        seconds=seconds,
        resolution_s=resolution_s,
        notes=[
            *notes,
            *bound_advice(plan, score, end),
            *scene_advice(plan, resolution_s),
            *blocker_advice(plan.scenario, score, end / plan.scenario.channel.rate_hz),
            *threads_advice(plan, flowgraph.form),
            *lags,
            *plan.channel.notes,
        ],
    )


def _finish(flowgraph: LinkFlowgraph, links: list[UserLink]) -> Exception | None:
    """After the controller has ended: waits for the last packet, and returns what went wrong."""
    if flowgraph.plan.over_air and flowgraph.controller.error:
        # B has not been told, and would go on searching.
        return flowgraph.controller.error
    try:
        flowgraph.medium.finish()
        if flowgraph.peer:
            flowgraph.peer.drain()
        else:
            # The stop command drains the blocks in order, so the sink gets every packet.
            flowgraph.wait()
        if failure := flowgraph.sink_error or flowgraph.controller.error:
            return failure
        for link in links:
            link.check_complete()
        if flowgraph.peer:
            flowgraph.peer.confirm(links[0].forward.sha256)
    except RunError as error:
        return error
    return None


def _watch(flowgraph: LinkFlowgraph, show_progress: Callable[[], None]) -> Exception | None:
    """Waits for the MACs to end, or returns why they never will."""
    received, quiet_polls = 0, 0
    while not all(
        flowgraph.controller.error or mac.ended.wait(_POLL_SECONDS) for mac in flowgraph.macs
    ):
        show_progress()
        if interruption.is_asked():
            return interruption.Interrupted()
        if failure := flowgraph.failure():
            return failure
        # Count polls and not seconds, so that a suspended process does not time out on waking.
        before, received = received, flowgraph.samples_received()
        quiet_polls = quiet_polls + 1 if received == before and not flowgraph.may_idle else 0
        if quiet_polls * _POLL_SECONDS > _SILENCE_SECONDS:
            return RunError(f"no sample has reached a receiver for {_SILENCE_SECONDS} s")
    show_progress()
    # A radio's failure also ends the MAC, so look for one if the MAC did not finish.
    return None if flowgraph.controller.over else flowgraph.failure()
