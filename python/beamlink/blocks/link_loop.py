"""The controller's logic: train, send a run of frames, read the report, and go round again.

Every decision follows from the reports alone, never from when they came, so a seed repeats.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..beams import MethodOptions, find_method, tracks
from ..errors import RunError
from ..training import Stations
from .air import Air, Message, Waiting
from .calibrated_air import CalibratedAir
from .genie import Genie, count_block_errors
from .link_settings import FrameSettings, ScheduleSettings
from .periodic import Aim, Keeper, Periodic
from .radio_settings import Radios
from .rate_control import RateControl, Run
from .resend import Resender
from .tracker import Tracker
from .trainer import Trainer


class LinkLoop:
    """`publish(port, message)` serves the controller's ports, `events` among them."""

    def __init__(
        self,
        stations: Stations,
        frame: FrameSettings,
        schedule: ScheduleSettings,
        publish: Callable[[str, Any], None],
        packets: Iterator[bytes] | None = None,
        genie: Genie | None = None,
        radios: Radios | None = None,
    ) -> None:
        self._frame = frame
        self._schedule = schedule
        self._publish = publish
        self._packets = packets
        self._genie = genie
        self._resender = Resender()
        self._packets_given = 0
        self._asked: deque[MethodOptions | None] = deque()
        self.packets_ended = False
        self.air = (
            CalibratedAir(frame, schedule, publish, stations, radios)
            if radios
            else Air(frame, schedule, publish)
        )
        self._trainer = Trainer(
            self.air, replace(stations, own_clocks=bool(radios)), frame, publish, genie
        )
        self._keeper, self._rates = self._manage()

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        """From any thread: train before the next run of frames, from now on with these options."""
        if options:
            find_method(options.name)
        self._asked.append(options)

    def run(self) -> Waiting[None]:
        """Ends when the packets, the frames or the time do. Raises RunError when it gives up."""
        air, schedule = self.air, self._schedule
        sent = delivered = 0
        stalled_runs = 0.0

        while sent != schedule.frames and (yield from self._wait_for_frames()):
            self._wait_for_the_air(sent)
            if air.time >= (schedule.stop_samples or np.inf):
                break
            start, asked = air.busy_samples, self._take_requests()
            aim = yield from self._keeper.prepare(asked)
            limits = (
                schedule.run_frames,
                aim.most_frames,
                schedule.frames and schedule.frames - sent,
            )
            oldest = self._resender.acknowledged
            count, news = yield from self._send_run(min(filter(None, limits)), aim)
            sent, delivered = sent + count, delivered + news

            # Rate control makes runs of any length, so they count by their time.
            runs = 1.0
            if self._rates:
                runs = (air.busy_samples - start) / (
                    schedule.run_frames * self._frame.frame_samples
                )
            self._keeper.observe(count, news, min(runs, 1))
            # With a budget the run ends anyway, so a link that loses most frames may go on.
            ends = schedule.frames or schedule.stop_samples
            moved = news if ends else self._resender.acknowledged > oldest
            stalled_runs = 0 if moved else stalled_runs + min(runs, 1)
            if stalled_runs >= schedule.patience:
                raise self._given_up(sent, delivered)
        if sent and not delivered:
            raise self._given_up(sent, delivered)

    def _given_up(self, sent: int, delivered: int) -> RunError:
        heard = any(self._trainer.heard)
        cause = "frames fail their CRC" if heard else "training hears no path above the noise"
        return RunError(f"gave up after {sent} frames, of which {delivered} arrived: {cause}")

    def _manage(self) -> tuple[Keeper, RateControl | None]:
        """What keeps the beams, and what picks the runs, for the present method."""
        trainer, options = self._trainer, self._trainer.stations.options
        adapts = self._frame.adapts(options.is_auto)
        if tracks(options) and not trainer.has_genie:
            tracked = RateControl(self.air, self._frame, adapts)
            return Tracker(trainer, self._schedule, tracked, options.is_auto), tracked
        rates = RateControl(self.air, self._frame, True) if adapts else None
        return Periodic(trainer, self._schedule, rates), rates

    def _take_requests(self) -> bool:
        asked = bool(self._asked)
        while self._asked:
            if options := self._asked.popleft():
                self._trainer.use(options)
                self._keeper, self._rates = self._manage()
        return asked

    def _wait_for_the_air(self, sent: int) -> None:
        air, schedule = self.air, self._schedule
        air.idle_until(sent * (schedule.pace_samples or 0))
        if schedule.window_samples and schedule.period_samples:
            windows, into = divmod(air.busy_samples, schedule.window_samples)
            air.idle_until(windows * schedule.period_samples + into)

    def _frames_with_time(self, length: int, most: int) -> int:
        """The frame that is under way when a window or the run ends is finished."""
        air, schedule, window = self.air, self._schedule, self._schedule.window_samples
        lefts = [window - air.busy_samples % window] if window else []
        lefts += [schedule.stop_samples - air.time] if schedule.stop_samples else []
        for left in lefts:
            most = min(most, max(-(-left // length), 1))
        return air.frames_that_fit(length, most)

    def _wait_for_frames(self) -> Waiting[bool]:
        """Waits until there is something to send; false if there never will be."""
        air, resender = self.air, self._resender
        if self._packets is None:
            while air.queue["frames"] == resender.acknowledged and not air.queue["ended"]:
                yield from air.listen()
        else:
            while True:
                while air.queue["packets"] < self._packets_given:
                    yield from air.listen()
                if not self._top_up():
                    break
        return bool(air.queue["frames"] > resender.acknowledged)

    def _top_up(self) -> bool:
        """Hands the transmitter a run's worth of new frames, if it lacks them. True if it did."""
        waiting, given = self.air.queue["frames"] - self._resender.fresh, self._packets_given
        while self._packets and not self.packets_ended and waiting < self._schedule.run_frames:
            packet = next(self._packets, None)
            self.packets_ended = packet is None
            if packet is not None:
                self._publish("packets", (None, packet))
                self._packets_given += 1
                waiting += max(-(-len(packet) // self._frame.frame_bytes), 1)
        return self._packets_given > given

    def _send_run(self, most: int, aim: Aim) -> Waiting[tuple[int, int]]:
        """Returns how many frames went out, and how many arrived for the first time."""
        air, acknowledged, start = self.air, self._resender.acknowledged, self.air.busy_samples
        run, beams = Run(self._frame, most, air.frame_length(self._frame)), aim.beams
        if self._rates:
            run = self._rates.plan(most, aim.most_samples)
        yield from air.prepare_run(beams)
        frame, most, length = run
        sequences = self._resender.pick(self._frames_with_time(length, most), air.queue["frames"])
        truth = {}
        if self._genie and self._genie.taps:
            place = air.next_start(length), len(sequences), length
            truth = self._genie.command_fields(frame, *place, beams)
        command = air.send_frames(frame, length, sequences, acknowledged, beams, **truth)
        self._publish("events", command | {"kind": "sent", "idle": air.idle_samples})
        # While this run is on the air, so that the next need not wait for its packets.
        self._top_up()
        report, *echo = yield from air.answers(command, "frames", *(["bodies"] if truth else []))
        air.finish_run(report)
        if echo:
            report |= count_block_errors(frame, echo[0], report.pop("bodies"))
        report |= self._totals(report, sequences)
        self._publish("events", report | {"kind": "received"})
        if self._rates:
            self._rates.learn(run, command, report, air.busy_samples - start)
        return len(sequences), report["arrived"]

    def _totals(self, report: Message, sequences: list[int]) -> Message:
        sizes = dict(
            zip(report["received"].tolist(), report["payload_bytes"].tolist(), strict=True)
        )
        news = self._resender.arrived(sizes)
        return {
            "count": len(sequences),
            "arrived": len(news),
            "arrivals": np.ones(len(news), int)
            if len(news) == len(sequences)
            else np.array([number % 2**32 in news for number in sequences], int),
            "bytes": sum(sizes[n] for n in news),
        }
