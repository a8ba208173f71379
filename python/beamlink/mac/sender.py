"""The data that a station transmits to one peer: its bursts, and their outcomes."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.shapes import Complexes, Integers, Reals
from . import tuning
from .arq import NUMBERS, WINDOW, ArqSender
from .backlog import Backlog
from .feed import Packets
from .forecast import Forecast, Prediction
from .grants import Grant, Streams
from .harq import Harq, Segments
from .layout import Layout, LayoutChooser, stream_layout
from .link_adaptation import Burst, LinkAdaptation
from .messages import Command, Direction, Frames, Ports
from .settings import FrameSettings
from .status import Measured, Status
from .stopwatch import Stopwatch
from .timeline import Timeline

_MAX_PERIODS_FOR_ACK = 16


@dataclass(eq=False)
class Flight:
    """A transmitted burst whose outcome is not known yet."""

    period: int
    pair: int
    burst: Burst
    predicted: Prediction
    command: Command
    sequences: list[int]
    segments: Segments | None  # under HARQ, one for each of `sequences`
    time: int = 0
    idle: int = 0  # the samples for which the link had been idle by then
    parts: Integers | None = None  # for each frame, its place in the far station's SINRs
    measured: Measured | None = None
    stream: int = 0  # its place among its peer's `streams`, in a burst that has several
    streams: Streams | None = None
    span: int = 0  # the length of that burst's spans, in each of which it starts at `command.time`

    @property
    def sizes(self) -> dict[str, Any]:
        """The burst's MCS, block and pad, as the fields of an event."""
        _, block, pad = self.burst.layout
        named = self.burst.frame.fixed_mcs._asdict() | {"block": block, "pad": pad}
        return {key: value for key, value in named.items() if value}


class Sender(Backlog):
    def __init__(
        self,
        direction: Direction,
        timeline: Timeline,
        frame: FrameSettings,
        ports: Ports,
        packets: Packets,
        stopwatch: Stopwatch,
        address: int = 0,
    ) -> None:
        super().__init__(direction, frame, ports, packets)
        self._timeline, self._harq = timeline, Harq() if frame.uses_harq else None
        self.stopwatch, self._address = stopwatch, address
        # An access point replaces this, since --frames counts the frames of all its users.
        self.transmitted_to_all: Callable[[], int] = lambda: self.transmitted
        self.forecast, self.adaptation = Forecast(), LinkAdaptation(timeline, frame, address > 0)
        self.layouts = LayoutChooser(frame)
        self.flights: deque[Flight] = deque()
        self.transmitted = self.delivered = 0  # frames, not counting HARQ's increments
        self.last_count = 0  # the frames in the last grant
        self.silent_bursts = 0  # consecutive bursts of which nothing arrived
        self.stalled_bursts = 0.0  # full bursts' worth of air time since the last progress
        self.change_db = 0.0
        self._far_delivered = 0

    @property
    def is_open_ended(self) -> bool:
        """Whether a packet may come at any time."""
        return not (self.is_backlogged or self.has_ended or self._is_out_of_frames)

    @property
    def ready(self) -> int:
        """The number of frames that could be transmitted now."""
        waiting = len(self.arq.lost) + len(self.arq.new_frames(self.queue.frames))
        return 0 if self.is_held or self._timeline.is_over else min(waiting, self._frames_left)

    @property
    def wanted(self) -> int:
        """The number of frames that are ready, plus those that wait in the feed."""
        return self.ready + self.frames_in_feed * (not self._is_out_of_frames)

    @property
    def finished(self) -> bool:
        return self.complete or (self._is_out_of_frames and not self.flights)

    @property
    def increments_due(self) -> int:
        return len(self._harq or ())

    @property
    def frames_allowed(self) -> int | None:
        """The frames left of --frames. After those, only HARQ increments are transmitted."""
        limit = self._timeline.schedule.frames
        return limit and max(limit - self.transmitted_to_all(), 0)

    @property
    def _frames_left(self) -> int:
        return WINDOW if (allowed := self.frames_allowed) is None else allowed + self.increments_due

    @property
    def _is_out_of_frames(self) -> bool:
        return self._frames_left == 0 or self._timeline.is_over

    def is_too_fast(self, age: float) -> bool:
        """Whether the channel decorrelates within that many samples."""
        return (
            self.forecast.correlation < tuning.MIN_CORRELATION
            and self.layouts.tap_speed * age > 0.25
        )

    def next_burst(self, pair: int, time: int, room: int = 0, waiting: int = 1) -> Burst:
        layout = Layout(self.longest_frame_bytes, *self.layouts.layout[1:])
        predicted = self.forecast.predict(pair, time)
        return self.adaptation.choose(predicted, layout, self.is_fed, room, waiting)

    def stream_burst(self, predicted: Prediction, room: int = 0) -> Burst:
        layout = stream_layout(self.frame, self.longest_frame_bytes)
        return self.adaptation.choose(predicted, layout, self.is_fed, room, WINDOW)

    def take(self, period: int, grant: Grant, max_frames: int) -> Flight | None:
        """Returns the burst for a grant, or None if no frame fits.

        Its command has no weights yet.
        """
        pair, self.last_count = grant.beams[0], 0
        burst = self.next_burst(pair, grant.start, grant.length, min(self.ready, max_frames))
        if not (count := self._timeline.frames_that_fit(burst.length, burst.frames)):
            return None
        predicted = self.forecast.predict(pair, grant.start)
        return self._flight(period, pair, burst._replace(frames=count), predicted)

    def take_streams(
        self, period: int, grant: Grant, slot: int, max_frames: int
    ) -> tuple[int, list[Flight]]:
        """Reserves frames for a grant of streams. Returns the spans used and each stream's burst.

        Each stream starts a slot later than the last, so that no two preambles coincide.
        """
        streams, self.last_count = Streams.of(grant), 0
        predictions = [Prediction(sinr_db, streams.error_db) for sinr_db in streams.sinrs_db]
        offsets = [(streams.total + number) * slot for number in streams.own]
        rooms = [max(grant.length // streams.spans - offset, 1) for offset in offsets]
        bursts = list(map(self.stream_burst, predictions, rooms))
        in_span = max(sum(burst.frames for burst in bursts), 1)
        spans, flights = min(-(-min(self.ready, max_frames) // in_span), streams.spans), []
        for place, burst in enumerate(bursts):
            if (count := min(burst.frames * spans, self.ready, max_frames - self.last_count)) > 0:
                burst = burst._replace(frames=count)
                flights.append(
                    own := self._flight(period, grant.beams[0], burst, predictions[place])
                )
                own.stream, own.streams, own.span = place, streams, grant.length // streams.spans
                own.command.time, own.parts = offsets[place], np.full(own.command.count, place)
                self.reserve(own)
        return spans, flights

    def _flight(self, period: int, pair: int, burst: Burst, predicted: Prediction) -> Flight:
        new, count, segments = self.arq.new_frames(self.queue.frames), burst.frames, None
        if self._harq is not None:
            segments = self._pack(self._harq, burst, predicted, new)
            sequences, count = segments.sequences.tolist(), int(segments.slots[-1]) + 1
        else:
            sequences = list(itertools.islice(itertools.chain(self.arq.lost, new), count))
        modulation, coding, code_rate = burst.frame.fixed_mcs
        frames = Frames(np.array(sequences), self.arq.acknowledged, modulation, coding)
        frames.block, frames.pad = burst.layout.block or None, burst.layout.pad or None
        frames.code_rate = code_rate
        if segments:
            _, frames.segment_slots, frames.segment_starts, frames.segment_lengths, _ = segments
        command = Command("frames", count, burst.length, frames=frames)
        command.address = self._address or None
        command.user = command.address if self.direction == "forward" else None
        return Flight(period, pair, burst, predicted, command, sequences, segments)

    def reserve(self, flight: Flight) -> None:
        """Marks a burst's frames as transmitted, so that no other burst takes them."""
        self.arq.take(flight.sequences)
        if self._harq is not None and flight.segments:
            self._harq.launch(flight.segments)
        self.last_count += flight.command.count
        self.transmitted += (
            int(flight.segments.begins.sum()) if flight.segments else flight.command.count
        )

    def launch(self, flight: Flight, time: int, beam: Complexes) -> None:
        """Records that the radio has accepted a reserved burst."""
        flight.time, flight.idle = time, self._timeline.idle_samples
        self.flights.append(flight)
        fields = {"begun": int(flight.segments.begins.sum())} if flight.segments else {}
        if flight.streams:
            fields |= {"span_length": flight.span, "span_offset": flight.command.time}
        self._event("sent", flight, flight.command, pair=flight.pair, beam_weights=beam, **fields)

    def acknowledge(self, status: Status) -> None:
        """Records the outcome of every burst that the far station has finished receiving."""
        for flight in self.flights:
            if status.measured and status.measured.period == flight.period:
                flight.measured = status.measured
        settled = []
        while self.flights and (flight := self.flights[0]).period <= status.through:
            shares = status.ack.missing_shares(flight.sequences)
            # A truncated acknowledgement gets more room in a later period, so wait for that.
            if None in shares and status.through - flight.period < _MAX_PERIODS_FOR_ACK:
                break
            settled.append((self.flights.popleft(), shares))
        for flight, shares in settled:
            size = 0
            if flight is settled[-1][0]:
                size = (status.delivered - self._far_delivered) % NUMBERS
                self._far_delivered = status.delivered
            self._settle(flight, shares, size)

    def restart(self) -> None:
        """Starts again for a far station that has restarted, and so lost its frames and beams."""
        self.arq = ArqSender(self.rewind())
        self._harq = None if self._harq is None else Harq()
        self.flights.clear()
        self.forecast, self.stalled_bursts, self._far_delivered = Forecast(), 0.0, 0

    def _pack(self, harq: Harq, burst: Burst, predicted: Prediction, new: range) -> Segments:
        new = new[: self.frames_allowed]
        again = itertools.filterfalse(harq.needs_increment, self.arq.lost)
        beginning = itertools.islice(itertools.chain(again, new), self.frames_allowed)
        increments = list(filter(harq.needs_increment, self.arq.lost))
        # A frame that is half a window behind would stall ARQ if it took two more round trips.
        urgent_before = self.arq.fresh - WINDOW // 2 * (bool(new) and not self.is_fed)
        sinr_db = predicted.sinr_db - self.adaptation.offset_db
        outlook = sinr_db, predicted.error_db
        return harq.pack(increments, beginning, burst, outlook, urgent_before, self.is_fed)

    def _settle(self, flight: Flight, shares: list[float | None], size: int) -> None:
        oldest, schedule, count = (
            self.arq.acknowledged,
            self._timeline.schedule,
            flight.command.count,
        )
        self.arq.settle(flight.sequences, shares)
        useful = decoded = arrivals = np.array(shares) == 0
        self.delivered += int(arrivals.sum())
        is_whole, fields = np.ones(count, bool), flight.sizes | {"snr_db": np.zeros(0)}
        if self._harq is not None and flight.segments:
            useful, is_whole, decoded, tally = self._harq.settle(flight.segments, shares)
            fields |= tally | {"segment_arrivals": arrivals.astype(int)}
        if (measured := flight.measured) and len(measured.sinrs_db):
            sinrs_db = measured.sinrs_db[flight.parts]
            fields["snr_db"] = sinrs_db[is_found := np.isfinite(sinrs_db)]
            if not useful.all():
                fields["sinr_db"] = sinrs_db
            telling = is_found & is_whole
            self.adaptation.learn(flight.burst.frame, sinrs_db[telling], decoded[telling])
            if not flight.streams:
                self._learn(flight, measured, sinrs_db)
        counts = {"count": count, "arrived": int(useful.sum()), "length": flight.command.length}
        counts["pair"] = flight.pair
        if len(places := np.flatnonzero(useful)) and arrivals.any():
            first, end = flight.time + flight.command.length * (places[[0, -1]] + [0, 1])
            self.stopwatch.note_arrival(int(first), int(end))
        self._event("received", flight, arrivals=useful.astype(int), bytes=size, **counts, **fields)

        self.silent_bursts = 0 if useful.any() else self.silent_bursts + 1
        # With --frames or --stop the run ends anyway, so any arrival counts as progress.
        has_budget = schedule.frames or schedule.stop_samples
        has_moved = arrivals.any() if has_budget else self.arq.acknowledged > oldest
        share = count * flight.burst.length / (schedule.run_frames * self.frame.frame_samples)
        self.stalled_bursts = 0 if has_moved else self.stalled_bursts + min(share, 1)

    def _learn(self, flight: Flight, measured: Measured, sinrs_db: Reals) -> None:
        # Guess a low SINR for frames not found: headers decode down to about 0 dB, or lower at the
        # most robust MCSs.
        sinrs_db = np.nan_to_num(sinrs_db, nan=max(min(flight.predicted.sinr_db - 3, 0), -12))
        burst, last = flight.burst, sinrs_db[3 * len(sinrs_db) // 4 :]
        self.forecast.learn(flight.predicted, sinrs_db)
        if not measured.levels_db:
            end = flight.time + len(sinrs_db) * burst.length
            self.forecast.note(flight.pair, float(last.mean()), end)
        if len(sinrs_db) > 1:
            self.change_db += (measured.change_db - self.change_db) * min(len(sinrs_db) / 48, 1)
        if measured.dispersion:
            samples_per_byte = burst.length / burst.layout.frame_bytes
            self.layouts.learn(measured.dispersion, len(sinrs_db), samples_per_byte)
            self.frame_bytes = self.layouts.layout.frame_bytes

    def _event(self, kind: str, flight: Flight, *values: Any, **fields: Any) -> None:
        kind += "" if self.direction == "forward" else "_back"
        times = {"time": flight.time, "idle": flight.idle, "period": flight.period}
        if flight.streams:
            fields |= flight.streams.as_fields(flight.stream)
        self._ports.event(kind, *values, **times, **fields)
