"""The schedule under ideal control: slots and bursts follow one another with no gap.

Every decision follows from the reports alone, never from when they came, so a seed repeats.
"""

from collections import deque
from dataclasses import replace
from functools import partial

from ...beams import Beams, MethodOptions
from ...training import Stations
from ...training.sounding import ENDS
from ..air import Air
from ..beam.manager import BeamManager, Requests, ask_for_training
from ..beam.periodic import Aim
from ..beam.side import Side, tell_channel
from ..beam.trainer import Trainer
from ..feed import Packets
from ..genie import Genie, count_block_errors
from ..layout import dispersion_of
from ..link_adaptation import Burst, LinkAdaptation, sinrs_by_place
from ..messages import BodiesReport, FramesReport, Ports, QueueReport, Waiting, WakeReport
from ..pipeline import Pipeline
from ..sender import Flight, Sender
from ..settings import FrameSettings, ScheduleSettings
from ..sync.settings import Radios
from .pipe import Pipe
from .synchroniser import Synchroniser

# After so many calm frames, the next burst is planned while the last is still on the air.
_CALM_TO_RUN_AHEAD = 768


class Controller:
    """`packets_back` go from B to A."""

    def __init__(
        self,
        stations: Stations,
        frame: FrameSettings,
        schedule: ScheduleSettings,
        ports: Ports,
        packets: Packets = None,
        genie: Genie | None = None,
        radios: Radios | None = None,
        latency_samples: int = 0,
        packets_back: Packets = (),
    ) -> None:
        if genie and genie.taps:
            frame = frame.for_true_taps(stations.options.is_auto)
        self._frame, self._schedule, self._ports, self._genie = frame, schedule, ports, genie
        self.air = air = Air(frame, schedule)
        self.sender = Sender("forward", air, frame, ports, packets)
        self._back = Sender("reverse", air, frame, ports, packets_back)
        self._used = {self.sender: 0, self._back: 0}  # air time, by which they take turns
        self._back_beams: Beams | None = None
        self._pipeline = Pipeline(latency_samples)
        self._pipeline.on_queue = self._note_queue
        self._pipeline.on_wake = self._wake
        stations = replace(stations, own_clocks=bool(radios))
        a, b = (Side(end, stations, frame, radios, schedule.feedback) for end in ENDS)
        b.on_channel = partial(tell_channel, ports, air)
        self._pipe = pipe = Pipe(air, self._pipeline, ports, a, b)
        self._sync = sync = radios and Synchroniser(pipe, stations, radios)
        self._requests: Requests = deque()
        trainer = Trainer(air, ports, pipe, stations, frame, genie, radios)
        self._beams = BeamManager(
            trainer, self.sender, self._requests, sync.prepare_burst if sync else None
        )
        self._unsettled = 0  # frames on the present beams that the keeper has not been told of
        self.link_up_time: int | None = None
        self.control_samples = 0

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        ask_for_training(self._requests, options)

    def note_new_gain(self) -> None:
        self._beams.note_new_gain()

    def resume(self) -> None:
        for sender in self._used:
            sender.resume()

    def run(self) -> Waiting[None]:
        """Ends when the packets, the frames or the time do. Raises RunError when it gives up."""
        air, pipeline, beams = self.air, self._pipeline, self._beams
        began = 0  # the busy time at which the last burst ended
        while True:
            yield from pipeline.settle(air.time)
            for sender in self._used:
                yield from sender.fill(pipeline, self._most_frames(sender))
            ready = [sender for sender in self._used if sender.ready]
            if ready and not beams.is_working:
                air.idle_until(air.paced_time(max(sender.sent for sender in self._used)))
            if not ready or (air.is_over and not beams.is_working):
                if pipeline.next_due is None and all(s.finished for s in self._used):
                    break
                yield from self._wait()
            elif (fresh := beams.step()) or (beams.aim and self._has_time_to_spare()):
                assert beams.aim
                if fresh:
                    air.idle_until(air.paced_time(0))  # a training may have used up the window
                self._send(min(ready, key=self._used.__getitem__), beams.aim, fresh, began)
                began = air.busy_samples
            else:
                yield from self._wait()
        for sender in self._used:
            if sender.sent and not sender.delivered:
                raise beams.given_up(sender)

    def _most_frames(self, sender: Sender) -> int:
        """In a burst. Radios with clocks of their own are synchronised only between bursts."""
        asked = self._schedule.run_frames
        if asked != ScheduleSettings.run_frames or not sender.rates:
            return asked
        if self._sync:
            return min(asked, sender.rates.calm_burst) if self._is_calm(sender) else asked
        return sender.rates.calm_burst if self._is_calm(sender) else asked

    def _is_calm(self, sender: Sender) -> bool:
        """Traffic that comes and goes leaves the host time enough."""
        schedule = self._schedule
        pauses = schedule.pace_samples or schedule.window_samples or not sender.is_backlogged
        return not pauses and sender.calm_frames >= _CALM_TO_RUN_AHEAD

    def _has_time_to_spare(self) -> bool:
        due = self._pipeline.next_due
        return due is not None and due > self.air.time and not self.air.is_over

    def _wait(self) -> Waiting[None]:
        """For the next report that is owed, or else for a packet or a radio's clock."""
        if (due := self._pipeline.next_due) is None:
            yield from self._pipeline.listen()
        elif self._pipeline.slack:
            self._pipeline.slack = 0
        else:
            self.air.time = max(self.air.time, int(due))

    def _wake(self, report: WakeReport) -> None:
        if self._pipeline.next_due is None:
            self.air.idle_until(report.now)

    def _note_queue(self, report: QueueReport) -> None:
        (self.sender if report.direction == "forward" else self._back).queue = report

    def _send(self, sender: Sender, aim: Aim, fresh: bool, began: int) -> None:
        air, schedule, start = self.air, self._schedule, self.air.busy_samples
        if self.link_up_time is None:
            self.link_up_time = air.time
        if sender is self._back:
            self._aim_back(aim.beams)
        most = self._most_frames(sender)
        left = aim.most_frames and aim.most_frames - self._unsettled * bool(self._pipeline.slack)
        most = min(most, max(left, 1) if left is not None else most)
        most = min(most, sender.frames_left or most)
        burst = Burst(self._frame, most, air.frame_length(self._frame.frame_samples))
        if sender.rates:
            burst = sender.rates.plan(most, aim.most_samples if fresh else None)
        most = burst.most
        if not fresh:
            # A short burst tries something, and what comes of it should be known soon.
            self._pipeline.slack = min(self._pipeline.slack, most * burst.length)
            # The keeper waits for a report, and should have the air again when that is due.
            due = int(self._pipeline.next_due_of_slots or 0)
            most = min(most, max(-((air.time - due) // burst.length), 1))
        flight = sender.take(burst._replace(most=air.frames_with_time(burst.length, most)))
        command, kinds = flight.command, [FramesReport]
        if sender is self.sender and self._tell_true_taps(flight, aim.beams):
            kinds = [FramesReport, BodiesReport]  # type: ignore[list-item]
        self._pipe.transmit(sender.direction, command, *aim.beams)
        flight.time, flight.spent = command.time, air.busy_samples - start
        # A direction that was silent has no claim on the time that it did not use.
        self._used[sender] = max(self._used[sender], max(self._used.values()) - 4 * flight.spent)
        self._used[sender] += flight.spent
        flight.spent += self._beams.centring_samples * fresh
        if sender.rates:
            # Link adaptation makes bursts of any length, so they count by their time.
            full = schedule.run_frames * self._frame.frame_samples
            flight.share = min((air.busy_samples - began) / full, 1)
        elif not fresh:
            flight.share = command.count / schedule.run_frames
        self._unsettled += command.count
        if fresh:
            goes_on = self._is_calm(sender) and (left is None or command.count < left)
            self._pipeline.slack = command.count * command.length * goes_on
        sender.tell_sent(flight)
        # While this burst is on the air, so that the next need not wait for its packets.
        sender.top_up(self._most_frames(sender))
        settle = partial(self._settle, sender, flight, aim.beams)
        self._pipeline.expect(air.time, settle, command.time, *kinds)

    def _aim_back(self, beams: Beams) -> None:
        """The channel is reciprocal, so new beams start from the SINR that they have forward."""
        back, forward = self._back, self.sender.rates
        if forward and beams is not self._back_beams:
            back.rates = back.rates or LinkAdaptation(self.air, self._frame, len(forward.rates) > 1)
            back.rates.measured(forward.sinr_db)
        self._back_beams = beams

    def _tell_true_taps(self, flight: Flight, beams: Beams) -> bool:
        """The taps are those of the middle of each frame."""
        genie, command, frame = self._genie, flight.command, flight.burst.frame
        if not (genie and genie.taps and command.frames):
            return False
        first, length = self.air.next_start(command.length), command.length
        times = range(first + frame.frame_samples // 2, first + command.count * length, length)
        command.frames.true_taps = genie.true_taps(times, self.air.format.guard + 1, *beams)
        command.frames.true_noise = float(genie.noise)
        command.frames.frame_bytes = frame.frame_bytes
        return True

    def _settle(
        self,
        sender: Sender,
        flight: Flight,
        beams: Beams,
        report: FramesReport,
        sent: BodiesReport | None = None,
    ) -> None:
        frame, same, errors = flight.burst.frame, self._beams.uses(beams), {}
        if sent:
            errors, report.bodies = count_block_errors(frame, sent, report.bodies or b""), None
        if sender is self.sender:
            self._pipe.count(report)
            if self._sync:
                self._sync.finish_burst(report)
        sizes = dict(zip(report.received.tolist(), report.payload_bytes.tolist(), strict=True))
        size = sum(sizes.get(sequence % 2**32, 0) for sequence in flight.sequences)
        count = flight.command.count
        is_wanted = sender.rates or frame.harq or len(sizes) < count
        sinrs_db = sinrs_by_place(report, self._frame, count) if is_wanted else None
        missing = (report.missing_shares() if frame.harq else {}).get
        arrived = sender.settle(
            flight, sizes, sinrs_db, same, report, missing=missing, bytes=size, **errors
        )
        sender.note_dispersion(flight.burst, count, dispersion_of(report))
        self._unsettled -= count
        if not self._is_calm(sender):
            self._pipeline.slack = 0
        if same:
            self._beams.observe(flight.command.count, arrived, flight.share)
        if sender.has_stalled:
            raise self._beams.given_up(sender)
