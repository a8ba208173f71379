"""One direction's data at its transmitting station: the packets, ARQ and link adaptation."""

import itertools
from collections import deque
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import RunError
from ..shapes import Flags, Reals
from .air import Air
from .arq import NUMBERS, WINDOW, ArqSender
from .feed import Feed, Packets
from .harq import Harq, MissingShares, Segment
from .layout import LEAST_FRAME_BYTES, Dispersion, Layout, LayoutChooser
from .link_adaptation import Burst, LinkAdaptation
from .messages import Command, Direction, Frames, Ports, QueueReport, Waiting
from .pipeline import Pipeline
from .settings import FrameSettings


@dataclass(eq=False)
class Flight:
    """A burst whose fate is not known yet."""

    burst: Burst
    command: Command
    sequences: list[int]
    time: int = 0  # on the link's clock
    idle: int = 0  # of the time before it
    spent: int = 0  # the air time that it took, with all that it alone needed
    share: float = 1.0  # its time, with the trainings before it, as a share of a full burst's
    segments: list[Segment] | None = None  # under HARQ, one for each of `sequences`


class Sender:
    """With no `packets`, it sends whatever reaches the transmitter from elsewhere.

    Packets whose attribute `restarts` is true are taken from their start again for a far station
    that has restarted.
    """

    def __init__(
        self,
        direction: Direction,
        air: Air,
        frame: FrameSettings,
        ports: Ports,
        packets: Packets,
    ) -> None:
        self.direction, self.frame, self._air, self._ports = direction, frame, air, ports
        self._source = packets
        self._feed = packets if isinstance(packets, Feed) else None
        self._packets = iter(packets) if isinstance(packets, Iterable) else None
        self.is_held = False  # the far station has no room for more
        self._packets_given = self._frames_given = 0
        self.packets_ended = False
        self.queue, self.arq = QueueReport(), ArqSender()
        self._harq = Harq() if frame.harq else None
        self.rates: LinkAdaptation | None = None
        self._layouts = LayoutChooser(frame)
        self._cuts: deque[tuple[int, int]] = deque()  # of each packet: its end, and its frame_bytes
        self._fed_bytes: deque[int] = deque(maxlen=16)  # that waited at the last takes
        self.sent = self.delivered = self.in_flight = 0
        self.resumed = False  # a far station that restarted has missed the first packets
        self._stalled_bursts = 0.0
        self._sound_frames = 0  # since a burst lost over a quarter

    @property
    def calm_frames(self) -> int:
        """Since the last burst whose report changed much."""
        return self.rates.calm_frames if self.rates else self._sound_frames

    @property
    def is_backlogged(self) -> bool:
        return self._packets is not None

    @property
    def is_open_ended(self) -> bool:
        """Whether a packet may come at any time."""
        return self._packets is None and not self._has_ended and not self._out_of_frames

    @property
    def is_fed(self) -> bool:
        return self._feed is not None

    @property
    def wanted(self) -> int:
        """The frames that could go now, and those that wait in the feed."""
        waiting = self._feed.waiting_bytes if self._feed and not self.is_held else 0
        return self.ready + -(-waiting // self._frame_bytes)

    @property
    def _frame_bytes(self) -> int:
        """Of the next packet. A trickle, as of TCP's acknowledgements, needs less of an allocation."""
        size = self._layouts.layout.frame_bytes
        if self._fed_bytes and self.rates and self.frame.picks("frame_bytes"):
            while size // 2 >= max(LEAST_FRAME_BYTES, *self._fed_bytes):
                size //= 2
        return size

    @property
    def _has_ended(self) -> bool:
        return self.queue.ended if self._source is None else self.packets_ended

    @property
    def ready(self) -> int:
        """The frames that could go now."""
        ready = self.arq.ready(self.queue.frames) * (not self.is_held)
        return ready if (left := self.frames_left) is None else min(ready, left)

    @property
    def frames_left(self) -> int | None:
        """Of the run's limit, if it has one. Increments go beyond it."""
        limit = self._air.schedule.frames
        if not limit:
            return None
        again, _ = self.arq.waiting(self.queue.frames)
        return (
            limit - self.sent + (sum(map(self._harq.needs_increment, again)) if self._harq else 0)
        )

    @property
    def complete(self) -> bool:
        """Every packet that there will ever be has arrived."""
        return self._has_ended and self.arq.acknowledged >= max(
            self.queue.frames, self._frames_given
        )

    @property
    def finished(self) -> bool:
        return self.complete or (self._out_of_frames and not self.in_flight)

    @property
    def _out_of_frames(self) -> bool:
        return self.frames_left == 0 or self._air.is_over

    def fill(self, pipeline: Pipeline, frames: int) -> Waiting[None]:
        """Returns once the transmitter holds that many new frames, or all that there are."""
        self.top_up(frames)
        while self.queue.packets < self._packets_given:
            yield from pipeline.listen()

    def top_up(self, frames: int) -> None:
        while (
            not self.packets_ended and (lacking := frames - self._frames_given + self.arq.fresh) > 0
        ):
            size = self._frame_bytes
            if (packet := self._next_packet(lacking, size)) is None:
                break
            if size == self.frame.frame_bytes:
                self._ports.packet(self.direction, packet)
            else:
                self._ports.packet(self.direction, packet, size)
            self._packets_given += 1
            self._frames_given += max(-(-len(packet) // size), 1)
            self._cuts.append((self._frames_given, size))
        self._resize()

    def _next_packet(self, frames: int, size: int) -> bytes | None:
        if self._packets is not None:
            packet = next(self._packets, None)
            self.packets_ended = packet is None
            return packet
        room = min(frames - self.arq.lost, self.arq.acknowledged + WINDOW - self._frames_given)
        if self._feed is None or self.is_held or room <= 0:
            return None
        waiting = self._feed.waiting_bytes
        if packet := self._feed.take(room * size):
            self._fed_bytes.append(max(waiting, len(packet)))
        self.packets_ended = self._feed.ended
        return packet

    def _resize(self) -> None:
        """A burst must have room for the longest frame that is still to arrive."""
        while self._cuts and self._cuts[0][0] <= self.arq.acknowledged:
            self._cuts.popleft()
        if self.rates:
            sizes = [size for _, size in self._cuts] + [self._frame_bytes] * self.is_fed
            size = max(sizes, default=self.frame.frame_bytes)
            self.rates.use(self._layouts.layout._replace(frame_bytes=size))

    def note_dispersion(self, burst: Burst, frames: int, measured: Dispersion | None) -> None:
        if measured and burst.layout and self.frame.picks_any:
            self._layouts.learn(measured, frames, burst.length / burst.layout.frame_bytes)
            self._resize()

    def take(self, burst: Burst) -> Flight:
        """The next frames, of which at least one must be ready. The command still lacks weights."""
        acknowledged, (modulation, coding, code_rate) = self.arq.acknowledged, burst.frame.fixed_mcs
        segments = self._pack(self._harq, burst) if self._harq else None
        if segments:
            self.arq.take(sequences := [segment.sequence for segment in segments])
        else:
            sequences = self.arq.pick(min(burst.most, self.ready), self.queue.frames)
        frames = Frames(np.array(sequences), acknowledged, modulation, coding, code_rate=code_rate)
        if burst.layout:
            frames.block, frames.pad = burst.layout.block or None, burst.layout.pad or None
        count = begun = len(sequences)
        if segments:
            _, slots, frames.segment_starts, frames.segment_lengths, begins = np.transpose(segments)
            frames.segment_slots, count, begun = slots, int(slots[-1]) + 1, int(begins.sum())
        self.sent += begun
        self.in_flight += 1
        command = Command("frames", count, burst.length, frames=frames)
        return Flight(burst, command, sequences, segments=segments)

    def _pack(self, harq: Harq, burst: Burst) -> list[Segment]:
        again, new = self.arq.waiting(self.queue.frames)
        limit = self._air.schedule.frames
        beginning = itertools.chain(itertools.filterfalse(harq.needs_increment, again), new)
        sequences = itertools.chain(
            filter(harq.needs_increment, again),
            itertools.islice(beginning, limit - self.sent if limit else None),
        )
        layout = burst.layout or Layout(burst.frame.frame_bytes)
        # A frame that is half a window behind would stall ARQ if it took two more round trips.
        urgent_before = self.arq.fresh - WINDOW // 2
        return harq.pack(sequences, burst.frame, layout, burst.most, self.is_fed, urgent_before)

    def tell_sent(self, flight: Flight, **fields: Any) -> None:
        flight.idle = self._air.idle_samples
        if flight.segments:
            fields["begun"] = sum(segment.begins for segment in flight.segments)
        self._event("sent", flight.command, time=flight.time, idle=flight.idle, **fields)

    def settle(
        self,
        flight: Flight,
        received: Container[int],
        sinrs_db: Reals | None,
        same_beams: bool,
        *values: Any,
        missing: MissingShares = lambda _: None,
        **fields: Any,
    ) -> int:
        """Returns how many frames arrived, or under HARQ were of use. `sinrs_db` is NaN for a frame
        that was not found. `missing` is HARQ's feedback. The rest is the event's.
        """
        oldest, schedule = self.arq.acknowledged, self._air.schedule
        arrivals = np.array(self.arq.settle(flight.sequences, received))
        self.in_flight -= 1
        self.delivered += (delivered := int(arrivals.sum()))
        decoded = None
        if self._harq:
            fields["segment_arrivals"] = arrivals.astype(int)
            arrivals, decoded, tally = self._settle_segments(self._harq, flight, arrivals, missing)
            fields |= tally
            if sinrs_db is not None:
                self._harq.note_sinrs(sinrs_db)
        arrived = int(arrivals.sum())
        is_sound = 4 * arrived >= 3 * len(arrivals)
        self._sound_frames = self._sound_frames + len(arrivals) if is_sound else 0
        counts = {"time": flight.time, "count": len(arrivals), "arrived": arrived}
        counts |= {"length": flight.command.length, "idle": flight.idle}
        if sinrs_db is not None and arrived < len(arrivals):
            mcs = flight.burst.frame.fixed_mcs._asdict()
            fields |= {"sinr_db": sinrs_db, **{key: part for key, part in mcs.items() if part}}
        self._event("received", *values, arrivals=arrivals.astype(int), **counts, **fields)
        if self.rates and sinrs_db is not None:
            self.rates.learn(
                flight.burst, flight.time, sinrs_db, arrivals, flight.spent, same_beams, decoded
            )
        # With a budget the run ends anyway, so a link that loses most frames may go on.
        ends = schedule.frames or schedule.stop_samples
        moved = delivered if ends else self.arq.acknowledged > oldest
        self._stalled_bursts = 0 if moved else self._stalled_bursts + flight.share
        return arrived

    @staticmethod
    def _settle_segments(
        harq: Harq, flight: Flight, arrivals: Flags, missing: MissingShares
    ) -> tuple[Flags, Reals, dict[str, int]]:
        """Returns which frames were of use; for each, whether it decoded alone, or NaN if it held
        no whole first transmission; and the counts of the payloads."""
        assert flight.segments
        useful, decoded = (
            np.zeros(flight.command.count, bool),
            np.full(flight.command.count, np.nan),
        )
        per_frame = np.bincount([segment.slot for segment in flight.segments])
        tally = {"begun": 0, "failed": 0, "increments": 0}
        for segment, arrived in zip(flight.segments, arrivals.tolist(), strict=True):
            share = None if arrived else missing(segment.sequence % NUMBERS)
            useful[segment.slot] |= harq.settle(segment, arrived, share)
            if segment.begins and per_frame[segment.slot] == 1:
                decoded[segment.slot] = arrived
            tally["begun" if segment.begins else "increments"] += 1
            tally["failed"] += not (arrived or harq.needs_increment(segment.sequence))
        return useful, decoded, tally

    @property
    def has_stalled(self) -> bool:
        return self._stalled_bursts >= self._air.schedule.patience

    def given_up(self, cause: str) -> RunError:
        return RunError(
            f"gave up after {self.sent} frames, of which {self.delivered} arrived: {cause}"
        )

    def restart(self) -> None:
        """For a far station that has forgotten all it received."""
        first, self.in_flight, self._stalled_bursts = self.arq.acknowledged, 0, 0.0
        self.is_held = False
        if isinstance(self._source, Iterable) and getattr(self._source, "restarts", False):
            first, self._packets, self.packets_ended = self._frames_given, iter(self._source), False
        else:
            self.resumed = first > 0
        self.arq, self._harq = ArqSender(first), self._harq and Harq()

    def resume(self) -> None:
        """For another run of the flowgraph, which may bring more packets."""
        self.queue.ended = False

    def _event(self, kind: str, *values: Any, **fields: Any) -> None:
        self._ports.event(
            kind if self.direction == "forward" else f"{kind}_back", *values, **fields
        )
