"""What both stations' MACs do alike: data with its acknowledgements, slots, and control frames."""

import zlib
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...phy import control_modem
from ...shapes import Complexes, Integers, Reals
from ...training import Stations
from ...training.halves import other
from ...training.nulling import quiet_slots
from ...training.sounding import ENDS, End
from ..air import Air
from ..arq import NUMBERS, WINDOW, ArqReceiver, BlockAck
from ..beam.side import Side, tell_channel
from ..feed import Packets
from ..layout import dispersion_of
from ..link_adaptation import Burst, sinrs_by_place
from ..messages import CaptureReport, Command, FramesReport, Ports, SlotsReport, Waiting
from ..pipeline import Pipeline
from ..sender import Flight, Sender
from ..settings import ControlSettings, FrameSettings, ScheduleSettings
from ..sync.settings import Radios
from . import frames
from .frames import SINR_BINS, ControlFrame, Dropped, Flag, Needs, Period, Schedule, Status
from .messages import Stream
from .periods import Grid
from .procedures import Step
from .search import ControlBeam
from .transceiver import Transceiver

COUNTERS = ("sent", "received", "missed", "damaged", "stale", "foreign", "mismatched")
_NO_SINRS = bytes([frames.sinr_code(np.nan)] * SINR_BINS)
# A station that has heard that both have finished waits this many search periods for a last word.
_LINGER = 24
_USUAL_MOST_FRAMES = 128
# Of a frame for which a block acknowledgement had no room.
_UNTOLD_MISSING_SHARE = 0.4


class _Sent(NamedTuple):
    period: int
    flight: Flight
    room: int
    beams: object


class Station:
    """A `persistent` station never gives up on the far one.

    `session` tells this run of the station from any other, and so must differ after a restart.
    """

    end: End

    def __init__(
        self,
        stations: Stations,
        frame: FrameSettings,
        schedule: ScheduleSettings,
        control: ControlSettings,
        radios: Radios,
        ports: Ports,
        packets: Packets,
        session: int,
        persistent: bool = False,
    ) -> None:
        self._stations = stations = replace(stations, own_clocks=True, over_air=True)
        self._frame, self._control, self._radios, self._ports = frame, control, radios, ports
        self._session, self._persistent = session, persistent
        self.air = Air(frame, schedule)
        latency, turnaround = radios.latency_samples, radios.turnaround_samples
        self._grid = grid = Grid(
            frame, turnaround, latency, control.tdd_period_samples, schedule.switch_samples
        )
        shared = [n for end in ENDS for n in stations.probes(end).shape]
        shared += [
            frame.block,
            frame.pad,
            grid.guard,
            turnaround,
            latency,
            grid.longest,
            schedule.switch_samples,
        ]
        # A link that has none of these keeps the digest that version 2 gave it.
        digital = [stations.array(end).is_digital for end in ENDS]
        shared += [*digital, frame.harq] if any(digital) or frame.harq else []
        self._digest = zlib.crc32(np.array(shared, "<u8").tobytes()) % 2**16
        self._pipeline = Pipeline(latency)
        self._side = Side(self.end, stations, frame, radios, False)
        self._side.on_channel = partial(tell_channel, ports, self.air)
        self._radio = Transceiver(self._side, grid.guard, self._pipeline, ports, radios)
        self._beam = ControlBeam(stations, self.end, grid.dwell)
        direction = "forward" if self.end == "tx" else "reverse"
        self.sender = Sender(direction, self.air, frame, ports, packets)  # type: ignore[arg-type]
        self._pipeline.on_queue = partial(setattr, self.sender, "queue")
        self._losses = np.random.default_rng(stations.rng.integers(2**63))
        self.counts = Counter(dict.fromkeys(COUNTERS, 0))
        self.control_samples = self.far_frames = self.restarts = 0
        self.link_up_time: int | None = None  # from `_origin`
        self.control_sinr_db = np.nan
        self._origin = self._heard_at = self._far_session = self._epoch = self._misses = 0
        self._gain_flag = 0
        self.is_full: Callable[[], bool] = lambda: False  # whoever takes its packets lags
        self._past_sessions: deque[int] = deque(maxlen=16)
        self._forget()

    @property
    def far_complete(self) -> bool:
        """All that the far station had to send has arrived."""
        return self._far_flags & (Flag.COMPLETE | Flag.RESUMED) == Flag.COMPLETE

    @property
    def session_bytes(self) -> int:
        """That have arrived since either station last started."""
        return self._arrived.bytes

    @property
    def last_sample(self) -> float:
        """On the radio's clock, the end of what it has been told to transmit."""
        return self._radio.sent_until

    @property
    def why_silent(self) -> str:
        if self.counts["mismatched"]:
            return (
                "the stations differ in an array, --tx-rf-chains, --rx-rf-chains, --harq, "
                "--block, --pad, --guard, --turnaround, --latency or --tdd-period"
            )
        if self.counts["foreign"]:
            return "the control frames on the air have another --link-id or version, or both stations are A"
        return "the stations do not receive each other's control frames"

    @property
    def is_linked(self) -> bool:
        return self._joined and self._misses < 4

    def _forget(self) -> None:
        """All that belongs to one pair of sessions."""
        self._epoch += 1
        self._joined = False
        self._stream, self._arrived = Stream(), ArqReceiver()
        self._sent: deque[_Sent] = deque()
        self._first_sequence: int | None = None
        self._last_burst: Burst | None = None
        self._through, self._sinrs, self._fresh_sinrs = -1, _NO_SINRS, _NO_SINRS
        self._dispersion = frames.dispersion_code(None)
        self._far_flags = self._far_delivered = self._far_ack_bytes = 0
        self._far_sent: int | None = None

    def _meet(self, session: int) -> None:
        """A far station that is new, or has started again and so has forgotten all."""
        if self._far_session:
            self.restarts += 1
            unsure = self.sender.arq.fresh - self.sender.arq.acknowledged
            self._tell("restarted", frames_unconfirmed=unsure, frames_dropped=self._arrived.held)
            self.sender.restart()
            if session != self._far_session:
                self._past_sessions.append(self._far_session)
        self._far_session = session
        self._forget()

    def _renew(self) -> None:
        """After a message that makes no sense, both stations start afresh, as after a restart."""
        self._drop("damaged")
        self._new_session()

    def resume(self) -> None:
        """For another run, after one that has ended."""
        self._pipeline.clear()
        self.sender.resume()
        self._new_session()

    def _new_session(self) -> None:
        self._session = self._session % (NUMBERS - 1) + 1
        self._meet(self._far_session)
        self._far_session = 0

    def _join(self, status: Status) -> None:
        self._joined, self._far_sent, self._misses = True, status.sent, 0
        self._arrived, self._first_sequence = ArqReceiver(status.oldest), status.oldest
        self._tell("up")

    def _tell(self, state: str, **fields: Any) -> None:
        station = "a" if self.end == "tx" else "b"
        self._ports.event("link", station=station, state=state, time=self.air.time, **fields)

    def _drop(self, reason: str) -> None:
        self.counts[reason] += 1

    def _note_miss(self) -> None:
        was_linked = self.is_linked
        self._misses += 1
        if was_linked and not self.is_linked:
            self._tell("down")

    def _note_contact(self) -> None:
        if self._joined and not self.is_linked:
            self._tell("up")
        self.counts["received"] += 1
        self._misses, self._heard_at = 0, self.air.busy_samples

    @property
    def _both_finished(self) -> bool:
        return self.sender.finished and bool(self._far_flags & Flag.FINISHED)

    @property
    def _has_lingered(self) -> bool:
        silence = self.air.busy_samples - self._heard_at
        return self._both_finished and silence > _LINGER * self._grid.search_length

    @property
    def _patience(self) -> int:
        """The silence after which A gives up, unless it is persistent."""
        return 2 * self.air.schedule.patience * self._grid.search_length + 4 * self._grid.longest

    def _account(self, period: Period, end: int) -> None:
        air = self.air
        if self.link_up_time is None and self._joined and (period.data_ab or period.data_ba):
            self.link_up_time = air.time - self._origin
        self.control_samples += self._grid.control_samples(period)
        air.samples += self._grid.lay_out(0, period).end - period.idle
        air.time = end

    # Data.

    def _most_frames(self, length: int) -> int:
        """In an allocation. Control frames cost air time, so by default the period alone bounds it."""
        asked = self.air.schedule.run_frames
        most = _USUAL_MOST_FRAMES if asked == ScheduleSettings.run_frames else asked
        return min(max(most, self._grid.shortest // length), WINDOW)

    def _next_burst(self, room: int, time: int, commit: bool = False) -> Burst:
        length = self._frame.frame_samples
        if rates := self.sender.rates:
            rates.is_live = self.sender.is_fed
            return rates.fill(room, self._most_frames(rates.shortest_frame()), time, commit)
        return Burst(self._frame, min(room // length, self._most_frames(length)), length)

    def _fill_queue(self, room: int = 0, time: int = 0) -> Waiting[int]:
        """Returns the length of the frames that it would send now.

        A feed gives only what fits an allocation that is about to be used, which is `room`.
        """
        if self.sender.is_fed and room:
            burst = self._next_burst(room, time)
            ahead, length = burst.most, burst.length
        else:
            length = self._next_burst(self._grid.longest, self.air.time).length
            ahead = (self._grid.lead + 4) * self._most_frames(length) * (not self.sender.is_fed)
        yield from self.sender.fill(self._pipeline, min(ahead, WINDOW))
        return length

    def _send_data(
        self, number: int, time: int, room: int, weights: Complexes, beams: object
    ) -> int:
        """Returns how many frames went."""
        sender = self.sender
        if not (room and sender.ready and self._radio.may_transmit(time)):
            return 0
        if self._last_burst and not self._uses(beams):
            # The allocation was announced before the beams changed, and the SINR is the new ones'.
            burst = self._last_burst._replace(most=room // self._last_burst.length)
        else:
            burst = self._last_burst = self._next_burst(room, time, commit=True)
        if not burst.most:
            return 0
        flight = sender.take(burst)
        self._radio.transmit(flight.command, time, weights)
        flight.time, flight.spent = time, flight.command.count * burst.length
        full = self.air.schedule.run_frames * self._frame.frame_samples
        flight.share = min(flight.spent / full, 1)
        sender.tell_sent(flight, period=number)
        self._sent.append(_Sent(number, flight, room, beams))
        return flight.command.count

    def _part_length(self, room: int) -> int:
        return -(-(room + self._radio.clocks.lag) // SINR_BINS)

    def _receive_data(self, number: int, time: int, room: int, weights: Complexes) -> None:
        if not room:
            return
        command = Command("frames", SINR_BINS, self._part_length(room))
        command.first_sequence = self._first_sequence
        then = self._in_epoch(partial(self._take_frames, number, time, command))
        if self._radio.receive(command, time - self._radio.clocks.lag, weights, FramesReport, then):
            self._first_sequence = None

    def _take_frames(self, number: int, time: int, command: Command, report: FramesReport) -> None:
        # The receiver counts from a part of the allocation. The timing has the peak mid-guard.
        peak = int(np.argmax(np.abs(report.taps))) if len(report.taps) else 0
        report.first_tap = max(self._grid.guard // 2 - peak, 0)
        before = self._arrived.bytes
        self._arrived.add(report.received.tolist(), report.payload_bytes.tolist())
        if self._frame.harq:
            self._arrived.note_missing(report.missing_shares())
        sinrs_db = sinrs_by_place(report, self._frame, SINR_BINS)
        self._note_sinrs(sinrs_db, command.count * command.length)
        self._fresh_sinrs = bytes(map(frames.sinr_code, sinrs_db.tolist()))
        self._dispersion = frames.dispersion_code(dispersion_of(report))
        facts = {"arrived": len(report.received), "bytes": self._arrived.bytes - before}
        facts["time"] = time - self._radio.clocks.lag
        kind = "listened" if self.end == "rx" else "listened_back"
        self._ports.event(kind, report, rx_weights=command.rx_weights, period=number, **facts)

    def _finish_reception(self, number: int, time: int) -> None:
        def finish() -> None:
            self._through, self._sinrs, self._fresh_sinrs = number, self._fresh_sinrs, _NO_SINRS

        self._radio.after(time, self._in_epoch(finish))

    def _in_epoch(self, then: Callable[..., None]) -> Callable[..., None]:
        epoch = self._epoch
        return lambda *reports: then(*reports) if epoch == self._epoch else None

    def _acknowledge(self, frame: ControlFrame) -> None:
        status = frame.status
        self._stream.take(status.stream_offset, frame.stream, status.stream_received)
        self._far_flags, through = status.flags, status.period - status.behind
        self.far_frames += (status.sent - (self._far_sent or 0)) % 2**16
        self._far_sent, self.sender.is_held = status.sent, bool(status.flags & Flag.FULL)
        ack = BlockAck(status.expected, frame.ack_runs, frame.missing or b"")
        shares, is_whole = ack.missing_shares()
        self._far_ack_bytes = len(ack.runs) + len(ack.missing) * (1 if is_whole else 2)

        def missing_share(sequence: int) -> float:
            return shares.get(sequence, 1 if is_whole else _UNTOLD_MISSING_SHARE)

        while self._sent and self._sent[0].period <= through:
            sent, size, sinrs_db = self._sent.popleft(), 0, None
            command = sent.flight.command
            if not self._sent or self._sent[0].period > through:
                size = (status.delivered - self._far_delivered) % NUMBERS
                self._far_delivered = status.delivered
            if sent.period == through:
                starts = command.length * np.arange(command.count) + self._radio.clocks.lag
                parts = starts // self._part_length(sent.room)
                sinrs_db = np.array([frames.sinr_of(code) for code in status.sinrs])
                self._note_sinrs(sinrs_db, sent.room)
                sinrs_db = sinrs_db[parts]
                measured = frames.dispersion_from(status.dispersion)
                self.sender.note_dispersion(sent.flight.burst, command.count, measured)
            found_db = np.zeros(0) if sinrs_db is None else sinrs_db[np.isfinite(sinrs_db)]
            same = self._uses(sent.beams)
            facts = {"bytes": size, "period": sent.period, "snr_db": found_db}
            arrived = self.sender.settle(
                sent.flight, ack, sinrs_db, same, missing=missing_share, **facts
            )
            self._observe(sent.flight, arrived, same)

    def _note_sinrs(self, sinrs_db: Reals, room: int) -> None:
        """Of the parts of an allocation, in either direction."""

    def _uses(self, beams: object) -> bool:
        raise NotImplementedError

    def _observe(self, flight: Flight, arrived: int, same_beams: bool) -> None:
        raise NotImplementedError

    # Slots.

    def _send_slots(self, step: Step, time: int, known: Complexes) -> bool:
        rows = step.weights(other(self.end), known)
        return self._radio.transmit(Command("slots", len(rows), self._grid.slot), time, rows)

    def _receive_slots(
        self, step: Step, time: int, known: Complexes, then: Callable[[SlotsReport], None]
    ) -> None:
        rows, time = step.weights(self.end, known), time - self._radio.clocks.lag
        command = Command("slots", len(rows), self._grid.slot, quiet=quiet_slots(rows))

        def take(report: SlotsReport) -> None:
            self._side.note_covariance(report.covariance)
            then(report)

        self._radio.receive(command, time, rows, SlotsReport, self._in_epoch(take))

    # Control frames.

    def _send_control(
        self, number: int, time: int, own: Schedule | Needs, size: int, spread: int, closing: bool
    ) -> None:
        sender, stream, ack = self.sender, self._stream, self._arrived.block_ack()
        room = size - (frames.BEACON_BYTES if isinstance(own, Schedule) else frames.RESPONSE_BYTES)
        runs = ack.runs[: min(max(room - len(stream.unacknowledged), room // 2), 255)]
        flags = self._gain_flag | Flag.JOINED * self._joined | Flag.CLOSING * closing
        flags |= (
            Flag.FULL * self.is_full()
            | Flag.FINISHED * sender.finished
            | Flag.COMPLETE * sender.complete
        )
        status = Status(
            flags | Flag.OPEN_ENDED * sender.is_open_ended | Flag.RESUMED * sender.resumed,
            self._session,
            self._far_session,
            number,
            min(max(number - self._through, 0), 255),
            sender.arq.acknowledged % NUMBERS,
            sender.sent % 2**16,
            ack.expected,
            self._arrived.bytes % NUMBERS,
            self._sinrs,
            frames.sinr_code(self.control_sinr_db),
            stream.offset,
            stream.received,
            self._dispersion,
        )
        room -= len(runs)
        # A frame whose run was cut off would pass for missing, and shift the list behind it.
        listed = ack.missing if runs == ack.runs else ack.missing[:-1][: sum(runs[::2])]
        missing = listed[: max(room - len(stream.unacknowledged), room // 2)] * self._frame.harq
        chunk = bytes(stream.unacknowledged[: room - len(missing)])
        frame = ControlFrame(status, own, runs, chunk, missing if self._frame.harq else None)
        symbols = control_modem.modulate(
            frames.pack(frame, self._control.link_id, self._digest, size), spread
        )
        command = Command("symbols", 1, len(symbols), symbols=symbols.astype(np.complex64))
        self.counts["sent"] += self._radio.transmit(command, time, self._beam.weights)

    def _receive_control(
        self, time: int, size: int, spread: int, late: int, then: Callable[..., None]
    ) -> bool:
        """It may come a guard early, or a guard and `late` late. `then` gets the window too."""
        guard = self._grid.guard
        command = Command(
            "capture", 1, control_modem.frame_symbols(size, spread) + 2 * guard + late
        )
        command.control_bytes, command.spread = size, spread
        command.quiet = self._search_slots if late else None

        def take(report: CaptureReport) -> None:
            self._note_strongest(report)
            then(command, control_modem.demodulate(report.samples, size, spread, expected=guard))

        return self._radio.receive(command, time - guard, self._beam.weights, CaptureReport, take)

    @property
    def _search_slots(self) -> Integers | None:
        """In a search with nulling, a window's covariance shows what drowns the far station."""
        return np.zeros(1, int) if self._stations.options.nulling else None

    def _note_strongest(self, report: CaptureReport) -> None:
        if report.covariance is not None and report.covariance.any():
            self._beam.strongest = np.linalg.eigh(self._side.as_seen(report.covariance))[1][:, -1]

    def _checked(
        self, reception: control_modem.Reception | None, number: int | None
    ) -> ControlFrame | None:
        """The far station's frame for that period, or for any. Anything else is counted."""
        try:
            if reception is None or self._losses.random() < self._control.loss:
                raise Dropped("missed")
            if reception.payload is None:
                raise Dropped("damaged")
            frame = frames.parse(reception.payload, self._control.link_id, self._digest)
            if isinstance(frame.own, Schedule) != (self.end == "rx"):
                raise Dropped("foreign")
            if frame.status.session in self._past_sessions or not self._is_fresh(frame, number):
                raise Dropped("stale")
        except Dropped as reason:
            self._drop(str(reason))
            return None
        self.control_sinr_db = reception.sinr_db
        return frame

    def _is_fresh(self, frame: ControlFrame, number: int | None) -> bool:
        raise NotImplementedError
