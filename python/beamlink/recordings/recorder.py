"""Records the element streams that station B, an access point or one of its users receives, as SigMF."""

import contextlib
import dataclasses
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from typing import Any, BinaryIO

import numpy as np
from gnuradio import blocks, gr

from .. import _native
from ..blocks.messages import Message
from ..common.compat import Self
from ..common.errors import InputError, RunError
from ..files import Discard, FilePath, whole_files
from ..mac.transport.joining import REQUEST_BYTES
from ..radios.interface import user_station
from .format import (
    CONTROL_KEYS,
    DATATYPE,
    EXTENSION,
    RECORDING_VERSION,
    RUN_KEYS,
    SAMPLE_BYTES,
    Timeline,
    import_sigmf,
    recording_paths,
    sha512_of,
    to_pairs,
)
from .streams import frames_in, parts_of, run_fields
from .taps import Notes, jump_tap, message_tap


class Recording:
    """Records what station B's elements receive, to STEM.sigmf-data and STEM.sigmf-meta.

    The files appear when the `with` block ends without an exception:

        with Recording("run1") as recording:
            run_link(scenario, prepare=recording.attach)

    A link that fails or is stopped is recorded too, and the recording says that it did. With an access
    point it has that station's elements, or those of the `user` with that number.
    """

    def __init__(self, stem: FilePath, user: int = 0) -> None:
        self._sigmf, self._user = import_sigmf(), user
        self._meta_path, self._data_path = recording_paths(stem)
        self._files: contextlib.ExitStack | None = None
        self._flowgraph: Any = None
        self._error: Exception | None = None
        self._digest = hashlib.sha256()
        self._packets = self._bytes = 0
        self._track_phase = False
        self.notes: list[str] = []
        self._began: datetime | None = None  # when a device's time was 0

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as files:
            # The metadata is renamed last, so that it never exists without its samples.
            paths = self._data_path, self._meta_path
            self._data, self._meta = files.enter_context(whole_files(paths, "recording"))
            self._jump_notes, self._command_notes = (
                Notes(files.enter_context(self._scratch())) for _ in range(2)
            )
            self._files = files.pop_all()
        return self

    def attach(self, flowgraph: Any) -> None:
        """Adds the recorder to a link that has not started."""
        if self._files is None or self._flowgraph is not None:
            raise InputError("a Recording takes one link, inside its `with` block")
        if flowgraph.b is None:
            raise InputError("a recording needs both stations in one process")
        users = flowgraph.plan.users
        if not 0 <= self._user <= len(users):
            has = f"users 1 to {len(users)}" if users else "no access point"
            raise InputError(f"a Recording's user is {self._user}, but the link has {has}")
        self._plan = users[self._user - 1] if self._user else flowgraph.plan
        if users and not self._user:
            self._end = its_name = "a"
            mac, direction = flowgraph.controller, "reverse"
        else:
            self._end, its_name = "b", user_station(self._user or 1)
            mac, direction = flowgraph.macs[self._user or -1], "forward"
        station = flowgraph.stations[its_name]
        source = station.elements_in or flowgraph.forward.medium
        if source is None:
            raise InputError(
                "this radio cannot be recorded, as it has no block that gives station B's "
                "element streams"
            )
        self._flowgraph, self._elements = flowgraph, len(station.combine.weights())
        if port := flowgraph.medium.ports.get(its_name):
            self._began = datetime.now(timezone.utc) - timedelta(
                seconds=port.now() / port.device_rate_hz
            )
        # The block closes its descriptor.
        writer = blocks.file_descriptor_sink(
            SAMPLE_BYTES * self._elements, os.dup(self._data.fileno())
        )
        if station.ports == 1:
            flowgraph.connect(source, writer)
        else:
            interleave = blocks.streams_to_vector(SAMPLE_BYTES, station.ports)
            interleave.set_tag_propagation_policy(gr.TPP_DONT)
            for port in range(station.ports):
                flowgraph.connect((source, port), (interleave, port))
            flowgraph.connect(interleave, writer)
        self._jumps = jump_tap(
            self._elements // station.ports, self._jump_notes, self._fail, self._check_room
        )
        flowgraph.connect((source, 0), self._jumps)
        self._taps = []
        for block, name, take in (
            (mac, direction, self._note_command),
            (station.receiver, "report", self._note_report),
            (station.receiver, "packets", self._note_packet),
        ):
            self._taps.append(message_tap(take, self._fail))
            flowgraph.msg_connect(block, name, self._taps[-1], "in")

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        files, self._files = self._files, None
        assert files is not None
        with contextlib.suppress(Discard), files:
            if kind is not None:
                raise Discard
            if self._error:
                raise self._error
            if self._flowgraph is None:
                raise InputError("nothing was recorded; give run_link prepare=recording.attach")
            self._finish()

    def _scratch(self) -> BinaryIO:
        # Keep it beside the samples, as /tmp may be in memory.
        return tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(self._data_path)))

    def _note_command(self, command: Any) -> None:
        if command.get("kind") in ("slots", "frames", "streams") or "spread" in command:
            self._command_notes.append(_noted(command))

    def _note_report(self, report: Any) -> None:
        # Only a receiver that tracks the phase reports its slope.
        self._track_phase |= any("frequency" in own for own in (report, *parts_of(report).values()))

    def _note_packet(self, pdu: Any) -> None:
        _, packet = pdu
        self._digest.update(packet)
        self._packets += 1
        self._bytes += len(packet)

    def _fail(self, error: Exception) -> None:
        if isinstance(error, OSError):
            error = RunError(f"cannot write {self._data_path}: {error.strerror}")
        self._error = self._error or error
        # run_link watches this, and stops the flowgraph.
        self._flowgraph.sink.error = self._flowgraph.sink.error or error

    def _check_room(self) -> None:
        if not self._flowgraph.controller.ended.is_set() and (error := self._write_error()):
            self._fail(error)

    def _write_error(self) -> OSError | None:
        """GNU Radio's writer tells of a failure only by ending the stream, so this finds why."""
        try:
            with self._scratch() as probe:
                probe.seek(os.fstat(self._data.fileno()).st_size)
                probe.write(bytes(1 << 16))
        except OSError as error:
            return error
        return None

    def _finish(self) -> None:
        width = SAMPLE_BYTES * self._elements
        written = os.fstat(self._data.fileno()).st_size // width
        if written < self._jumps.samples and not self._failure():
            cause = error.strerror if (error := self._write_error()) else "the disk may be full"
            raise RunError(f"cannot write {self._data_path}: {cause}")
        # When a flowgraph is stopped, its blocks have not all come equally far.
        samples = min(written, self._jumps.samples)
        if samples == 0 and not self._flowgraph.controller.ended.is_set() and not self._error:
            self.notes.append(f"no sample had reached station B, so there is no {self._data_path}")
            raise Discard
        if samples == 0:
            raise RunError(f"no sample reached station B, so there is no {self._data_path}")
        self._data.truncate(samples * width)
        header = self._header()
        self._sigmf.validate.validate({"global": header, "captures": [], "annotations": []})

        self._meta.write(b'{\n"global": ' + json.dumps(header, indent=2).encode())
        self._write_list(
            "captures",
            (
                {"core:sample_start": capture.start, "core:global_index": capture.time}
                | self._on_air(capture.time)
                for capture in self._jumps.captures(samples)
            ),
        )
        self._write_list("annotations", self._annotations(samples))
        self._meta.write(b"\n}\n")

    def _on_air(self, time: int) -> Message:
        if self._began is None:
            return {}
        scenario = self._flowgraph.plan.scenario
        when = self._began + timedelta(seconds=time / scenario.channel.rate_hz)
        return {
            "core:frequency": scenario.usrp.on_air_hz,
            "core:datetime": f"{when:%Y-%m-%dT%H:%M:%S.%fZ}",
        }

    def _write_list(self, key: str, items: Iterable[Message]) -> None:
        self._meta.write(f',\n"{key}": ['.encode())
        for index, item in enumerate(items):
            self._meta.write((b",\n" if index else b"\n") + json.dumps(item).encode())
        self._meta.write(b"\n]")

    def _failure(self) -> str:
        flowgraph = self._flowgraph
        unended = "" if flowgraph.controller.ended.is_set() else "it was stopped before its end"
        # One user's failure is not another's.
        errors = flowgraph.controller.loop.errors if self._user else {}
        error = errors.get(self._user) if errors else flowgraph.controller.error
        return str(flowgraph.sink_error or error or unended)

    def _header(self) -> Message:
        loop, error = self._flowgraph.controller.loop, self._failure()
        plan, frame, user = self._plan, self._plan.frame, self._user
        if self._end == "a":
            whose, senders = "the access point", [m.loop.sender for m in self._flowgraph.macs[1:]]
        else:
            whose = f"user {user} of {plan.user_count}" if user else "station B"
            senders = [(loop.stations[user] if user else loop).sender]
        complete = all(sender.packets_ended for sender in senders)
        complete &= self._packets == sum(sender.queue.packets for sender in senders)
        return {
            "core:datatype": DATATYPE,
            "core:version": self._sigmf.__specification__,
            "core:num_channels": self._elements,
            "core:sample_rate": plan.scenario.channel.rate_hz,
            "core:sha512": sha512_of(self._data),
            "core:recorder": f"beamlink {_native.version}",
            "core:description": f"The elements of {whose}, before its weights",
            "core:extensions": [EXTENSION],
            "beamlink:format_version": RECORDING_VERSION,
            "beamlink:frame": dataclasses.asdict(frame) | {"guard": frame.format.guard},
            "beamlink:track_phase": self._track_phase,
            "beamlink:equaliser": frame.equaliser_in_use,
            "beamlink:track_taps": True,
            "beamlink:rf_chains": plan.rf_chains(self._end),
            **(
                {"beamlink:frames_sent": sum(sender.transmitted for sender in senders)}
                if plan.over_air or frame.uses_harq or plan.multiplexes
                else {}
            ),
            **({"beamlink:users": plan.user_count} if plan.address else {}),
            **({"beamlink:user": user} if user else {}),
            "beamlink:delivered": {
                "bytes": self._bytes,
                "sha256": self._digest.hexdigest(),
                "complete": complete and not error,
                "error": error,
            },
        }

    def _annotations(self, samples: int) -> Iterator[Message]:
        runs, bursts = (Timeline(self._jumps.captures(samples)) for _ in range(2))
        tx_elements = self._plan.streams("a")
        for command in self._command_notes:
            time, count, length = command["time"], command["count"], command["length"]
            if command["kind"] == "capture":
                fields = {key: command[key] for key in CONTROL_KEYS}
                # A slot for requests is open to every user.
                if "address" in command and command["control_bytes"] != REQUEST_BYTES:
                    fields["user"] = command["address"]
                yield from _annotation("control", runs, time, length, fields)
                continue
            if command["kind"] != "slots":
                fields = {key: command[key] for key in RUN_KEYS if key in command}
                fields |= run_fields(command)
                if "stream_weights" in fields:
                    del fields["tx_weights"]
                yield from _annotation("run", runs, time, count * length, fields)
                # Under air control, B is told only when an allocation is, and of no frame.
                for samples_in_frame, fields in frames_in(command):
                    yield from _annotation(
                        "frame", bursts, fields["time"], samples_in_frame, fields
                    )
                continue
            for index in range(count):
                fields = {"time": time + index * length}
                for key, n in (("tx_weights", tx_elements), ("rx_weights", self._elements)):
                    if key in command:
                        first = index * n % len(command[key])
                        fields[key] = command[key][first : first + n]
                yield from _annotation("slot", bursts, fields["time"], length, fields)


def _noted(command: Message) -> Message:
    keys = ("kind", "sequences", "segment_slots", "address", "streams", "field_gain")
    noted = {k: _plain(command[k]) for k in (*keys, *RUN_KEYS, *CONTROL_KEYS) if k in command}
    return noted | {f"stream_{n - 1}": _noted(part) for n, part in parts_of(command).items()}


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return to_pairs(value) if np.iscomplexobj(value) else value.tolist()


def _annotation(
    label: str, timeline: Timeline, time: int, length: int, fields: Message
) -> Iterator[Message]:
    """Yields the annotation of a span of time, or nothing if none of it was recorded."""
    if found := timeline.between(time, time + length):
        yield {
            "core:sample_start": found[0].start,
            "core:sample_count": sum(stretch.samples for stretch in found),
            "core:label": label,
            **{f"beamlink:{key}": value for key, value in fields.items()},
        }
