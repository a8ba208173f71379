"""Decodes a recording offline, with the link's own combiner and receiver."""

import contextlib
import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, BinaryIO

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..blocks.pdu_sink import pdu_sink
from ..compat import Thread
from ..errors import InputError, RunError
from ..files import Discard, FilePath, check_output, guarded, open_input, whole_file
from ..files.sigmf_archive import unpacked
from .control_frames import read_beacons
from .format import Stretch
from .reader import Recorded, read_recording

DECODE_REPORT_VERSION = 3
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class DecodeReport:
    """docs/recordings.md defines each field."""

    error: str | None
    complete: bool
    elements: int
    samples: int
    frames: int
    frames_failed: int
    bytes_delivered: int
    sha256: str
    control_frames: list[dict[str, Any]] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        return {"format_version": DECODE_REPORT_VERSION, "version": _native.version, **asdict(self)}

    def __str__(self) -> str:
        rows = {
            "Recording": f"{self.samples:,} samples of {self.elements} elements",
            "Frames": f"{self.frames:,} recorded, {self.frames_failed:,} failed",
            "Delivered": f"{self.bytes_delivered:,} bytes, "
            + ("the whole transfer" if self.complete else "not a whole transfer"),
            "SHA-256": self.sha256,
        }
        if self.control_frames:
            dropped = sum("dropped" in frame for frame in self.control_frames)
            rows["Control"] = f"{len(self.control_frames):,} beacons, {dropped:,} damaged"
        return "\n".join(f"{label:<10} {text}" for label, text in rows.items())


def decode_recording(recording: FilePath, receive: FilePath | None = None) -> DecodeReport:
    """`receive` appears only if the recording gives every byte that the link had to send.

    A damaged recording raises InputError. For a sound one that does not give those bytes, the
    report's `error` says why.
    """
    with contextlib.suppress(Discard), contextlib.ExitStack() as files:
        with guarded():
            recorded = read_recording(files.enter_context(unpacked(recording)))
            if receive is not None:
                check_output(receive)
        data = files.enter_context(open_input(recorded.data_path))
        sink = None if receive is None else files.enter_context(whole_file(receive))
        report = _decode(recorded, data, sink)
        if report.error:
            raise Discard
    return report


def _decode(recorded: Recorded, data: BinaryIO, sink: BinaryIO | None) -> DecodeReport:
    digest, size = hashlib.sha256(), 0

    def take(packet: bytes) -> None:
        nonlocal size
        digest.update(packet)
        size += len(packet)
        if sink:
            sink.write(packet)

    received = _play(recorded, data, pdu_sink(take))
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
    elif sink and not recorded.complete:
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
    )


def _play(recorded: Recorded, data: BinaryIO, sink: pdu_sink) -> int:
    """Returns how many frames passed their CRC."""
    flowgraph = gr.top_block("beamlink decode")
    chains = recorded.rf_chains
    combine = _native.awv_combine(np.ones(recorded.elements), True, True, chains)
    # Only a scheduled receiver waits for a lost frame to be sent again.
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
    flowgraph.msg_connect(receiver, "packets", sink, "packets")

    def failure() -> Exception | None:
        if combine.rejected_messages() or receiver.rejected_messages():
            return InputError(f"{recorded.meta_path} is damaged: a block refused one of its runs")
        return source.error or sink.error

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
            # Over a message connection, this block's end would end them with samples unread.
            for block in self._commanded:
                block._post(pmt.intern("command"), _native.to_message(run.command))
            yield from run.stretches
