"""A recording's annotation keys for spatial streams and for an access point's users."""

from collections.abc import Iterator
from typing import Any

from ..blocks.messages import Message
from ..files.sigmf import whole
from ..mac.grants import MAX_STREAMS
from ..mac.transport.joining import MAX_USERS

STREAM_KEYS = (
    *("streams", "own_streams", "stream_users", "first_sequences", "field_gain"),
    *("stream_weights", "stream", "user", "users"),
)
# For each key that the receiver reads per stream: the annotation that lists it, and its limits.
_OF_EACH = {
    "address": ("stream_users", 1, MAX_USERS),
    "first_sequence": ("first_sequences", 0, 2**32 - 1),
}


def parts_of(command: Message) -> dict[int, Message]:
    """The streams that a command has for this station, each by its number from 1."""
    return {n + 1: command[key] for n in range(MAX_STREAMS) if (key := f"stream_{n}") in command}


def run_fields(command: Message) -> Message:
    """The annotation's fields for a command's user and streams, if it has any."""
    fields = {"user": command.get("address")}
    if parts := parts_of(command):
        fields |= {key: command.get(key) for key in ("streams", "field_gain")}
        fields |= {"own_streams": list(parts), "stream_weights": command.get("tx_weights")}
        for key, (name, *_) in _OF_EACH.items():
            if any(key in part for part in parts.values()):
                fields[name] = [part.get(key) for part in parts.values()]
    return {key: value for key, value in fields.items() if value is not None}


def frames_in(command: Message) -> Iterator[tuple[int, Message]]:
    """The length and the fields of each frame, in order of time, if the command names them."""
    frames = []
    for stream, part in (parts_of(command) or {0: command}).items():
        if "sequences" not in part:
            continue
        length, span = part["length"], command["length"]
        offset = part["time"] if stream else 0
        for index in range(part["count"]):
            spans, place = divmod(index, (span - offset) // length)
            # Under HARQ a frame may hold several segments, and is named by its first.
            first = part["segment_slots"].index(index) if "segment_slots" in part else index
            fields = {"time": command["time"] + spans * span + offset + place * length}
            fields["sequence"] = part["sequences"][first]
            frames.append((length, fields | ({"stream": stream} if stream else {})))
    return iter(sorted(frames, key=lambda frame: frame[1]["time"]))


def with_streams(note: Message, command: Message) -> Message:
    """Restores a command's user and streams from its annotation: the reverse of run_fields()."""
    if "beamlink:user" in note:
        command["address"] = whole(note, "beamlink:user", 1, MAX_USERS)
    if "beamlink:streams" not in note:
        return command
    streams = whole(note, "beamlink:streams", 1, MAX_STREAMS)
    command |= {"kind": "streams", "streams": streams}
    command["field_gain"] = float(note["beamlink:field_gain"])
    own = _wholes(note, "own_streams", 1, streams)
    if not own or None in own:
        raise ValueError("beamlink:own_streams must name some of beamlink:streams")
    parts: list[Message] = [{"kind": "frames"} for _ in own]
    for key, (name, *limits) in _OF_EACH.items():
        values = _wholes(note, name, *limits) if f"beamlink:{name}" in note else [None] * len(own)
        if len(values) != len(own):
            raise ValueError(f"beamlink:{name} must have an entry for each of beamlink:own_streams")
        for part, value in zip(parts, values, strict=True):
            part |= {} if value is None else {key: value}
    return command | {f"stream_{n - 1}": part for n, part in zip(own, parts, strict=True)}


def _wholes(note: Message, name: str, least: int, most: int) -> list[Any]:
    key = f"beamlink:{name}"
    return [None if n is None else whole({key: n}, key, least, most) for n in note[key]]
