"""Runs a link to its end."""

import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ..channels import Channel
from ..errors import InputError, RunError
from ..figures import check_plot_name
from ..files import Discard, FilePath, open_input, whole_file
from ..radios.zmq.settings import RemoteSettings
from ..recordings.recorder import Recording
from ..reporting.advice import advice, pad_needed
from ..reporting.plot import plot_link
from ..reporting.report import LinkReport
from ..reporting.score import Score
from ..scenarios.plan import Plan, make_plan
from ..scenarios.scenario import Scenario
from ..shapes import Complexes, decibels
from .flowgraph import LinkFlowgraph
from .fused import runs_fused
from .peer import remote_b
from .transfer import Transfer

USUAL_FRAMES = 1000
_POLL_SECONDS = 0.1
_SILENCE_SECONDS = 60

Progress = Callable[[Score], None]


def frames_of_test_data(scenario: Scenario) -> int | None:
    """None for a link that stops at a time."""
    return scenario.schedule.frames or (None if scenario.schedule.stop_samples else USUAL_FRAMES)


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
) -> LinkReport:
    """Carries the file `send`, or else test data, from one station to the other.

    `receive` appears only if every byte arrived. A link that fails returns a report whose
    `error` says why; bad input raises InputError. `channel` stands in for the scenario's
    arrays and channel. `plot` names a picture to draw, also of a link that failed.
    `prepare` may add to the flowgraph before it starts, and so gets the element streams unless
    the scenario's `form` is "fused". `remote` says where other processes are, and may make this
    one station A alone. `record` is the stem of a SigMF recording of
    what B hears, which is kept even if the link fails.
    """
    remote = remote or RemoteSettings()
    if remote.station == "b":
        raise InputError("run_link runs both stations or station a; b is run_station_b's")
    if remote.station and receive is not None:
        raise InputError("--receive belongs to station b")
    if remote.station and record is not None:
        raise InputError("--record needs both stations in one process")
    if channel is not None and not scenario.radio_kind.takes_channel:
        raise InputError("the emulator service runs its scenario's channel, and takes no other")
    if receive is not None and send is None:
        raise InputError("--receive needs a file to --send")
    if send is None:
        frames = frames_of_test_data(scenario)
        scenario = replace(scenario, schedule=replace(scenario.schedule, frames=frames))
    if plot is not None:
        check_plot_name(plot)
    with contextlib.suppress(Discard), contextlib.ExitStack() as files:
        source = None if send is None else files.enter_context(open_input(send))
        size = os.fstat(source.fileno()).st_size if source else 0
        plan = make_plan(
            scenario, channel, -(-size // scenario.frame.frame_bytes) or scenario.schedule.frames
        )
        if plot is not None and not plan.knows_channel:
            raise InputError("--plot draws the true channel, which real radios do not tell")
        fused = runs_fused(scenario.form, plan, remote, record is not None, prepare is not None)
        sink = None if receive is None else files.enter_context(whole_file(receive))
        score = Score(plan.channel if plan.knows_channel else None)
        with contextlib.nullcontext() if record is None else Recording(record) as recording:
            hooks = [hook for hook in (recording and recording.attach, prepare) if hook]
            report, symbols = _run(plan, score, source, sink, progress, hooks, remote, fused)
        if report.error:
            raise Discard
    if plot is not None and score.last_run:
        plot_link(plan, score, symbols, plot)
    return report


def _run(
    plan: Plan,
    score: Score,
    source: BinaryIO | None,
    sink: BinaryIO | None,
    progress: Progress | None,
    hooks: list[Callable[[LinkFlowgraph], None]],
    remote: RemoteSettings,
    fused: bool,
) -> tuple[LinkReport, Complexes]:
    scenario, channel = plan.scenario, plan.channel
    transfer = Transfer(source, sink, scenario.frame.frame_bytes, scenario.seed)
    peer = remote_b(remote, transfer.take_digest) if remote.station else None
    flowgraph = LinkFlowgraph(
        plan, transfer.packets(), transfer.take, score.add, remote, peer, fused
    )
    score.chains = flowgraph.medium.chains
    try:
        for hook in hooks:
            hook(flowgraph)
        if peer:
            peer.meet(scenario, source is not None, flowgraph.medium)
        else:
            flowgraph.medium.start(flowgraph.medium.offer())
        started = time.perf_counter()
        flowgraph.start()
        failure = _watch(flowgraph, lambda: progress(score) if progress else None)
        failure = failure or _finish(flowgraph, transfer, source is not None, score)
        seconds = time.perf_counter() - started
        if failure and not isinstance(failure, RunError):
            raise failure
        if peer:
            peer.close(failure)
    except BaseException as interruption:
        # Before the medium closes, so that B hears the cause and not its effect.
        if peer:
            peer.close(interruption)
        raise
    finally:
        transfer.abandon()
        flowgraph.stop()
        flowgraph.medium.close()
        flowgraph.wait()

    error = str(failure) if failure else None

    air = flowgraph.controller.loop.air
    air_seconds = air.busy_samples / scenario.channel.rate_hz
    notes = advice(plan, score, air.time)
    report = LinkReport(
        error=f"{error} ({notes[0]})" if flowgraph.controller.error and notes else error,
        nt=channel.nt,
        nr=channel.nr,
        gain_db=decibels(score.gain),
        bound_db=decibels(score.bound),
        snr_db=plan.snr_db if plan.knows_channel else None,
        pad_needed=pad_needed(plan, score) if plan.knows_channel else None,
        form=flowgraph.form,
        emulator_form=flowgraph.medium.form,
        measured_snr_db=decibels(score.measured_snr),
        trainings=score.trainings,
        training_slots=round(score.slots / max(score.trainings, 1)),
        training_share=score.training_samples / max(air.samples, 1),
        feedback_bytes=score.feedback_bytes,
        frames=score.frames,
        frames_failed=score.frames_failed,
        blocks=score.blocks if scenario.true_taps else None,
        blocks_failed=score.blocks_failed if scenario.true_taps else None,
        bytes_delivered=score.bytes_delivered,
        sha256=transfer.sha256,
        goodput_bps=8 * score.bytes_delivered / air_seconds if air_seconds else 0.0,
        late_commands=flowgraph.late_commands(),
        samples=air.samples,
        air_seconds=air_seconds,
        seconds=seconds,
        radios=score.radio.as_dict() | {"counters": flowgraph.counters()} if plan.radios else None,
        notes=[*notes, *plan.channel.notes],
        scenario=scenario,
        outage_s=score.outage.samples
        / max(air.busy_samples, 1)
        * air.time
        / scenario.channel.rate_hz,
        rates=dict(score.rates.most_common()),
        tracking=score.tracking.as_dict(),
    )
    return report, np.ravel(list(flowgraph.symbols))


def _finish(
    flowgraph: LinkFlowgraph, transfer: Transfer, sends_file: bool, score: Score
) -> Exception | None:
    """After the controller has ended: waits for the last packet, and returns what went wrong."""
    try:
        flowgraph.medium.finish()
        if flowgraph.peer:
            flowgraph.peer.drain()
        else:
            # The stop command drains the blocks in order, so the sink gets every packet.
            flowgraph.wait()
        if failure := flowgraph.sink.error or flowgraph.controller.error:
            return failure
        if sends_file and not transfer.complete:
            return RunError(
                f"the file needs more than the {score.frames} frames that --frames or --stop allows"
            )
        if flowgraph.peer:
            flowgraph.peer.confirm(transfer.sha256)
    except RunError as error:
        return error
    return None


def _watch(flowgraph: LinkFlowgraph, show_progress: Callable[[], None]) -> Exception | None:
    """Waits for the controller to end, or returns why it never will."""
    heard, quiet_polls = 0, 0
    while not flowgraph.controller.ended.wait(_POLL_SECONDS):
        show_progress()
        if failure := flowgraph.failure():
            return failure
        # Polls are counted, not the clock, so a process that was suspended is not taken for dead.
        before, heard = heard, flowgraph.samples_heard()
        quiet_polls = quiet_polls + 1 if heard == before else 0
        if quiet_polls * _POLL_SECONDS > _SILENCE_SECONDS:
            return RunError(f"no sample has reached a receiver for {_SILENCE_SECONDS} s")
    show_progress()
    return None
