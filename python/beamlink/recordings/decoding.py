"""Decodes a recording offline, with the link's own combiner and receiver."""

import contextlib
import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, BinaryIO

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..blocks.messages import Message
from ..common.compat import Thread
from ..common.errors import InputError, RunError
from ..files import Discard, FilePath, check_output, guarded, name_for_user, open_input, whole_file
from ..files.sigmf_archive import unpacked
from .control_frames import read_beacons
from .format import Stretch
from .reader import Recorded, read_recording
from .streams import parts_of
from .taps import message_tap

DECODE_REPORT_VERSION = 4
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class DecodeReport:
    """The result of decoding a recording. docs/recordings.md#the-samples defines the fields."""

    error: str | None
    complete: bool
    elements: int
    samples: int
    frames: int
    frames_failed: int
    bytes_delivered: int
    sha256: str
    control_frames: list[dict[str, Any]] = field(default_factory=list)
    user: int | None = None
    frames_by_stream: list[int] = field(default_factory=list)
    users: list[dict[str, Any]] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        return {"format_version": DECODE_REPORT_VERSION, "version": _native.version, **asdict(self)}

    def __str__(self) -> str:
        rows = {
            "Recording": f"{self.samples:,} samples of {self.elements} elements"
            + f", at user {self.user}" * bool(self.user)
            + ", at the access point" * bool(self.users),
            "Frames": f"{self.frames:,} recorded, {self.frames_failed:,} failed",
            "Delivered": f"{self.bytes_delivered:,} bytes, "
            + ("the whole transfer" if self.complete else "not a whole transfer"),
            "SHA-256": self.sha256,
        }
        for own in self.users:
            rows[f"User {own['user']}"] = f"{own['bytes_delivered']:,} bytes, {own['sha256']}"
        if self.frames_by_stream:
            each = enumerate(self.frames_by_stream, 1)
            rows["Streams"] = ", ".join(f"{count:,} frames on stream {n}" for n, count in each)
        if self.control_frames:
            kinds = Counter(frame["kind"] for frame in self.control_frames if "kind" in frame)
            counts = [
                f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in sorted(kinds.items())
            ]
            damaged = len(self.control_frames) - kinds.total()
            rows["Control"] = ", ".join([*counts, f"{damaged:,} damaged"])
        return "\n".join(f"{label:<10} {text}" for label, text in rows.items())


def decode_recording(recording: FilePath, receive: FilePath | None = None) -> DecodeReport:
    """Decodes a link's SigMF recording. `receive` is written only if it holds the whole transfer.

    An access point's recording gives a file for each user, as in out-2.bin.

    A damaged recording raises InputError. For a sound one that does not give those bytes, the
    report's `error` says why.
    """
    with contextlib.suppress(Discard), contextlib.ExitStack() as files:
        with guarded():
            recorded = read_recording(files.enter_context(unpacked(recording)))
            if receive is not None:
                check_output(receive)
        data = files.enter_context(open_input(recorded.data_path))
        users = range(1, recorded.users + 1) if recorded.is_access_point else [0]
        sinks = {
            user: files.enter_context(whole_file(name_for_user(receive, user) if user else receive))
            for user in users
            if receive is not None
        }
        report = _decode(recorded, data, sinks)
        if report.error:
            raise Discard
    return report


class _Delivered:
    def __init__(self, sink: BinaryIO | None) -> None:
        self._sink, self.digest, self.size = sink, hashlib.sha256(), 0

    def take(self, packet: bytes) -> None:
        self.digest.update(packet)
        self.size += len(packet)
        if self._sink:
            self._sink.write(packet)


def _decode(recorded: Recorded, data: BinaryIO, sinks: Mapping[int, BinaryIO]) -> DecodeReport:
    """`sinks` is keyed by user number at an access point, and otherwise has only the key 0."""
    whole, by_stream = _Delivered(sinks.get(0)), Counter[int]()
    numbers = range(1, recorded.users + 1) if recorded.is_access_point else ()
    users = {user: _Delivered(sinks.get(user)) for user in numbers}

    def take(pdu: tuple[Message, bytes]) -> None:
        facts, packet = pdu
        whole.take(packet)
        if facts.get("address") in users:
            users[facts["address"]].take(packet)

    # Streams are numbered within each user, not across the burst.
    runs = {run.command["time"]: parts_of(run.command) for run in recorded.runs}

    def count(report: Message) -> None:
        places = Counter[int]()
        for stream, own in (parts_of(report) or {0: report}).items():
            user = runs[report["time"]].get(stream, {}).get("address", 0)
            by_stream[places[user]] += len(own["received"])
            places[user] += 1

    received = _play(recorded, data, {"packets": take, "report": count})
    digest, size = whole.digest, whole.size
    frames = sum(run.command["count"] for run in recorded.runs)
    frames = frames if recorded.frames_sent is None else max(recorded.frames_sent, received)
    same, error = digest.hexdigest() == recorded.sha256, None
    if recorded.error:
        error = f"the recording is incomplete, as its link failed: {recorded.error}"
    elif not same:
        error = (
            f"the recording does not decode to what its link delivered: {size:,} bytes, "
            f"where the link had {recorded.bytes_delivered:,}, and another SHA-256"
        )
    elif sinks and not recorded.complete:
        error = "the recording is incomplete: its link stopped at --frames, with more to send"
    return DecodeReport(
        error,
        recorded.complete and same,
        recorded.elements,
        recorded.samples,
        frames,
        frames - received,
        size,
        digest.hexdigest(),
        list(read_beacons(recorded, data)),
        recorded.user or None,
        [by_stream[place] for place in range(len(by_stream))] * (len(by_stream) > 1),
        [
            {"user": user, "bytes_delivered": own.size, "sha256": own.digest.hexdigest()}
            for user, own in users.items()
        ],
    )


def _play(recorded: Recorded, data: BinaryIO, takers: Mapping[str, Callable[[Any], None]]) -> int:
    """`takers` get the messages of the receiver's ports. Returns how many frames passed their CRC."""
    flowgraph = gr.top_block("beamlink decode")
    chains = recorded.rf_chains
    combine = _native.awv_combine(np.ones(recorded.elements), True, True, chains)
    # Only a scheduled receiver waits for a lost frame to be retransmitted.
    receiver = _native.mmse_receiver(
        recorded.frame.format,
        True,
        recorded.track_phase,
        recorded.equaliser,
        recorded.track_taps,
        chains,
    )
    source = _run_source(recorded, data, (combine, receiver))
    flowgraph.connect(source, combine)
    for chain in range(chains):
        flowgraph.connect((combine, chain), (receiver, chain))
    errors: list[Exception] = []
    for port, take in takers.items():
        flowgraph.msg_connect(receiver, port, message_tap(take, errors.append), "in")

    def failure() -> Exception | None:
        if combine.rejected_messages() or receiver.rejected_messages():
            return InputError(
                f"{recorded.meta_path} is damaged: the receiver refused one of its 'run' "
                "annotations"
            )
        return source.error or next(iter(errors), None)

    flowgraph.start()
    waiter = Thread(flowgraph.wait)
    try:
        while not failure() and not waiter.ended.wait(_POLL_SECONDS):
            pass
    finally:
        flowgraph.stop()
        waiter.join()
    if error := failure():
        raise error
    return int(receiver.frames_received())


class _run_source(gr.sync_block):
    """Plays the runs of frames, and gives each one's command to the blocks just before it."""

    def __init__(self, recorded: Recorded, data: BinaryIO, commanded: tuple[Any, ...]) -> None:
        item = (np.complex64, recorded.elements) if recorded.elements > 1 else np.complex64
        gr.sync_block.__init__(self, "run_source", None, [item])
        self._recorded, self._data, self._commanded = recorded, data, commanded
        self._stretches = self._command_runs()
        self._next = self._left = 0
        self.error: Exception | None = None
        self.set_min_output_buffer(0, max(262144 // recorded.elements, 2048))

    def work(self, input_items: Any, output_items: Any) -> int:
        try:
            return self._fill(output_items[0])
        except OSError as error:
            self.error = RunError(f"cannot read {self._recorded.data_path}: {error.strerror}")
        except Exception as error:
            self.error = error
        return -1

    def _fill(self, out: Any) -> int:
        if self._left == 0:
            stretch = next(self._stretches, None)
            if stretch is None:
                return -1
            self._next, self._left = stretch.start, stretch.samples
            time = pmt.from_uint64(stretch.time)
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("frame_time"), time)
        count = min(len(out), self._left)
        samples = self._recorded.source.read(self._next, count, self._data)
        out[:count] = samples.reshape(out[:count].shape)
        self._next, self._left = self._next + count, self._left - count
        return count

    def _command_runs(self) -> Iterator[Stretch]:
        for run in self._recorded.runs:
            # Post directly: over a message connection, this block's end would stop them with
            # samples unread.
            for block in self._commanded:
                block._post(pmt.intern("command"), _native.to_message(run.command))
            yield from run.stretches
