"""The controller's logic: train, send a run of frames, read the report, and go round again.

Every decision follows from the reports alone, never from when they came, so a seed repeats.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..beams import MethodOptions, find_method
from ..errors import RunError
from ..training import Stations, Trained, train
from .air import Air, Waiting
from .calibrated_air import CalibratedAir
from .genie import Genie, count_block_errors
from .link_settings import FrameSettings, ScheduleSettings
from .radio_settings import Radios
from .resend import Resender

_USUAL_RETRAIN_FRAMES = 256
# Beams made from angles outlast a fade, so only a long silence says that they are wrong.
_SILENT_RUNS_FOR_ANGLES = 8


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
        self._stations = stations
        self._frame = frame
        self._schedule = schedule
        self._publish = publish
        self._packets = packets
        self._genie = genie
        self._method = find_method(stations.options.name)
        self._resender = Resender()
        self._packets_given = 0
        self._asked: deque[MethodOptions | None] = deque()
        self.packets_ended = False
        self.air = (
            CalibratedAir(frame, schedule, publish, stations, radios)
            if radios
            else Air(frame, schedule, publish)
        )

    def ask_for_training(self, options: MethodOptions | None = None) -> None:
        """From any thread: train before the next run of frames, from now on with these options."""
        self._asked.append(options)

    def _take_requests(self) -> bool:
        asked = bool(self._asked)
        while self._asked:
            if options := self._asked.popleft():
                self._stations = replace(self._stations, options=options)
                self._method = find_method(options.name)
        return asked

    def run(self) -> Waiting[None]:
        """Ends when the packets or the frame budget do. Raises RunError when it gives up."""
        budget = self._schedule.frames
        trained = None
        sent = delivered = age = silent_runs = stalled_runs = 0

        while sent != budget and (yield from self._wait_for_frames()):
            self.air.idle_until(sent * (self._schedule.pace_samples or 0))
            asked = self._take_requests()
            follows, period = self._method.follows_fading, self._schedule.retrain_frames
            if period is None:
                period = _USUAL_RETRAIN_FRAMES if follows else 0
            lost = silent_runs >= (1 if follows else _SILENT_RUNS_FOR_ANGLES)
            if trained is None or asked or lost or 0 < period <= age:
                yield from self.air.prepare_training(lost)
                trained = yield from self._train()
                age = silent_runs = 0
            most = self._schedule.run_frames
            most = min(most, period - age if period else most, budget - sent if budget else most)

            oldest = self._resender.acknowledged
            count, news = yield from self._send_run(most, trained)
            sent, age, delivered = sent + count, age + count, delivered + news
            silent_runs = 0 if news else silent_runs + 1
            # With a budget the run ends anyway, so a link that loses most frames may go on.
            moved = news if budget else self._resender.acknowledged > oldest
            stalled_runs = 0 if moved else stalled_runs + 1
            if stalled_runs >= self._schedule.patience or (sent == budget and not delivered):
                cause = (
                    "frames fail their CRC"
                    if trained.heard
                    else "training hears no path above the noise"
                )
                raise RunError(
                    f"gave up after {sent} frames, of which {delivered} arrived: {cause}"
                )

    def _wait_for_frames(self) -> Waiting[bool]:
        """Waits until there is something to send; false if there never will be."""
        air, resender = self.air, self._resender
        if self._packets is None:
            while air.queue["frames"] == resender.acknowledged and not air.queue["ended"]:
                yield from air.listen()
        else:
            while (
                not self.packets_ended
                and air.queue["frames"] - resender.fresh < self._schedule.run_frames
            ):
                packet = next(self._packets, None)
                self.packets_ended = packet is None
                if packet is not None:
                    self._publish("packets", (None, packet))
                    self._packets_given += 1
                while air.queue["packets"] < self._packets_given:
                    yield from air.listen()
        return bool(air.queue["frames"] > resender.acknowledged)

    def _train(self) -> Waiting[Trained]:
        air, stations = self.air, self._stations
        start, slots, samples, fed_back = air.time, air.slots, air.samples, air.feedback_bytes
        genie = self._genie
        if genie and genie.beams and len((truth := genie.channel.at(air.next_start())).delays):
            options = stations.options.designed_for(genie.noise)
            trained = Trained(self._method.solve(truth, options, stations.rng), heard=True)
        else:
            trained = yield from air.run(train(stations), stations.options.repeats)
        self._event(
            "trained",
            time=start,
            slots=air.slots - slots,
            samples=air.samples - samples,
            heard=trained.heard,
            feedback_bytes=trained.feedback_bytes + air.feedback_bytes - fed_back,
            tx_weights=trained.beams.tx,
            rx_weights=trained.beams.rx,
        )
        return trained

    def _send_run(self, most: int, trained: Trained) -> Waiting[tuple[int, int]]:
        """Returns how many frames went out, and how many arrived for the first time."""
        acknowledged = self._resender.acknowledged
        sequences = self._resender.pick(most, self.air.queue["frames"])
        yield from self.air.prepare_run(trained.beams)
        truth = {}
        if self._genie and self._genie.taps:
            truth = self._genie.command_fields(
                self._frame, self.air.next_start(), len(sequences), trained.beams
            )
        command = self.air.send_frames(sequences, acknowledged, trained.beams, **truth)
        self._publish("events", command | {"kind": "sent"})
        report, *echo = yield from self.air.answers(
            command, "frames", *(["bodies"] if truth else [])
        )
        self.air.finish_run(report)
        if echo:
            report |= count_block_errors(self._frame, echo[0], report.pop("bodies"))
        sizes = dict(
            zip(report["received"].tolist(), report["payload_bytes"].tolist(), strict=True)
        )
        news = self._resender.arrived(sizes)
        totals = {
            "count": len(sequences),
            "arrived": len(news),
            "bytes": sum(sizes[n] for n in news),
        }
        self._publish("events", report | totals | {"kind": "received"})
        return len(sequences), len(news)

    def _event(self, kind: str, **fields: Any) -> None:
        self._publish("events", {"kind": kind, **fields})
