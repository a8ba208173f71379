"""The controller's logic: train, send a burst of frames, read the report, and go round again.

Every decision follows from the reports alone, never from when they came, so a seed repeats.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..beams import MethodOptions, find_method, tracks
from ..errors import RunError
from ..training import Stations
from .air import Air
from .arq import ArqSender
from .beam.periodic import Aim, Keeper, Periodic
from .beam.tracker import Tracker
from .beam.trainer import Trainer
from .genie import Genie, count_block_errors
from .link_adaptation import Burst, LinkAdaptation
from .messages import BodiesReport, Command, Frames, FramesReport, Ports, Waiting
from .settings import FrameSettings, ScheduleSettings
from .sync.settings import Radios


class Controller:
    def __init__(
        self,
        stations: Stations,
        frame: FrameSettings,
        schedule: ScheduleSettings,
        ports: Ports,
        packets: Iterator[bytes] | None = None,
        genie: Genie | None = None,
        radios: Radios | None = None,
    ) -> None:
        self._frame, self._schedule, self._ports = frame, schedule, ports
        self._packets, self._genie = packets, genie
        self._arq = ArqSender()
        self._packets_given = 0
        self._asked: deque[MethodOptions | None] = deque()
        self.packets_ended = False
        self.air = Air(frame, schedule, ports)
        self._trainer = Trainer(self.air, stations, frame, genie, radios)
        self._keeper, self._rates = self._manage()

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        """From any thread: train before the next burst of frames, from now on with these options."""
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
            oldest = self._arq.acknowledged
            count, news = yield from self._send_burst(min(filter(None, limits)), aim)
            sent, delivered = sent + count, delivered + news

            # Rate control makes bursts of any length, so they count by their time.
            bursts = 1.0
            if self._rates:
                bursts = (air.busy_samples - start) / (
                    schedule.run_frames * self._frame.frame_samples
                )
            self._keeper.observe(count, news, min(bursts, 1))
            # With a budget the run ends anyway, so a link that loses most frames may go on.
            ends = schedule.frames or schedule.stop_samples
            moved = news if ends else self._arq.acknowledged > oldest
            stalled_runs = 0 if moved else stalled_runs + min(bursts, 1)
            if stalled_runs >= schedule.patience:
                raise self._given_up(sent, delivered)
        if sent and not delivered:
            raise self._given_up(sent, delivered)

    def _given_up(self, sent: int, delivered: int) -> RunError:
        heard = any(self._trainer.heard)
        cause = "frames fail their CRC" if heard else "training hears no path above the noise"
        return RunError(f"gave up after {sent} frames, of which {delivered} arrived: {cause}")

    def _manage(self) -> tuple[Keeper, LinkAdaptation | None]:
        """What keeps the beams, and what picks the bursts, for the present method."""
        trainer, options = self._trainer, self._trainer.stations.options
        adapts = self._frame.adapts(options.is_auto)
        if tracks(options) and not trainer.has_genie:
            tracked = LinkAdaptation(self.air, self._frame, adapts)
            return Tracker(trainer, self._schedule, tracked, options.is_auto), tracked
        rates = LinkAdaptation(self.air, self._frame, True) if adapts else None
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
        air, resender = self.air, self._arq
        if self._packets is None:
            while air.queue.frames == resender.acknowledged and not air.queue.ended:
                yield from air.listen()
        else:
            while True:
                while air.queue.packets < self._packets_given:
                    yield from air.listen()
                if not self._top_up():
                    break
        return bool(air.queue.frames > resender.acknowledged)

    def _top_up(self) -> bool:
        """Hands the transmitter a burst's worth of new frames, if it lacks them. True if it did."""
        waiting, given = self.air.queue.frames - self._arq.fresh, self._packets_given
        while self._packets and not self.packets_ended and waiting < self._schedule.run_frames:
            packet = next(self._packets, None)
            self.packets_ended = packet is None
            if packet is not None:
                self._ports.packet(packet)
                self._packets_given += 1
                waiting += max(-(-len(packet) // self._frame.frame_bytes), 1)
        return self._packets_given > given

    def _send_burst(self, most: int, aim: Aim) -> Waiting[tuple[int, int]]:
        """Returns how many frames went out, and how many arrived for the first time."""
        air, acknowledged, start = self.air, self._arq.acknowledged, self.air.busy_samples
        burst, beams = Burst(self._frame, most, air.frame_length(self._frame)), aim.beams
        if self._rates:
            burst = self._rates.plan(most, aim.most_samples)
        if sync := self._trainer.sync:
            yield from sync.prepare_burst(beams)
        frame, most, length = burst
        sequences = self._arq.pick(self._frames_with_time(length, most), air.queue.frames)
        count, (tx, rx) = len(sequences), (w.astype(complex) for w in beams)
        frames = Frames(np.array(sequences), acknowledged, frame.modulation, frame.coding)
        if self._genie and self._genie.taps:
            # The taps are those of the middle of each frame.
            first = air.next_start(length)
            times = range(first + frame.frame_samples // 2, first + count * length, length)
            frames.true_taps = self._genie.true_taps(times, air.format.guard + 1, *beams)
            frames.true_noise, frames.frame_bytes = float(self._genie.noise), frame.frame_bytes
        command = air.transmit("forward", Command("frames", count, length, tx, rx, frames))
        self._ports.event("sent", command, idle=air.idle_samples)
        # While this burst is on the air, so that the next need not wait for its packets.
        self._top_up()

        report, errors = (yield from air.answer(command, FramesReport)), {}
        if frames.true_taps is not None:
            sent = yield from air.answer(command, BodiesReport)
            errors, report.bodies = count_block_errors(frame, sent, report.bodies or b""), None
        if sync:
            sync.finish_burst(report)
        sizes = dict(zip(report.received.tolist(), report.payload_bytes.tolist(), strict=True))
        news = self._arq.arrived(sizes)
        arrivals = np.array([number % 2**32 in news for number in sequences], int)
        totals = {"count": count, "arrived": len(news), "bytes": sum(sizes[n] for n in news)}
        self._ports.event("received", report, arrivals=arrivals, **totals, **errors)
        if self._rates:
            self._rates.learn(burst, command, report, arrivals > 0, air.busy_samples - start)
        return count, len(news)
