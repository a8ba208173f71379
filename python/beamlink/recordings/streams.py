"""What a recording says of a burst of streams, and of the user whose frames a run has."""

from collections.abc import Iterator

from ..blocks.messages import Message
from ..mac.grants import MAX_STREAMS

STREAM_KEYS = ("streams", "own_streams", "field_gain", "stream_weights", "stream", "user", "users")
# What the receiver reads of each stream's part of a command.
_OF_A_USER = ("address", "first_sequence")


def parts_of(command: Message) -> dict[int, Message]:
    """The streams that a command has for this station, each by its number from 1."""
    return {n + 1: command[key] for n in range(MAX_STREAMS) if (key := f"stream_{n}") in command}


def user_of(command: Message) -> int | None:
    """A station's streams all have one user."""
    user: int | None = next(iter(parts_of(command).values()), command).get("address")
    return user


def run_fields(command: Message) -> Message:
    """Those that a run has beyond the keys of a plain link's."""
    parts = parts_of(command)
    first = next(iter(parts.values()), command)
    fields = {"user": user_of(command), "first_sequence": first.get("first_sequence")}
    if parts:
        fields |= {key: command.get(key) for key in ("streams", "field_gain")}
        fields |= {"own_streams": list(parts), "stream_weights": command.get("tx_weights")}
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
    """Undoes run_fields(). The receiver refuses a number that is out of range."""
    if "beamlink:user" in note:
        command["address"] = _whole(note["beamlink:user"], "user")
    if "beamlink:streams" not in note:
        return command
    part = {key: command.pop(key) for key in _OF_A_USER if key in command} | {"kind": "frames"}
    command |= {"kind": "streams", "streams": _whole(note["beamlink:streams"], "streams")}
    command["field_gain"] = float(note["beamlink:field_gain"])
    own = [_whole(number, "own_streams") for number in note["beamlink:own_streams"]]
    if not own or max(own) > command["streams"]:
        raise ValueError("beamlink:own_streams must name some of beamlink:streams")
    return command | {f"stream_{number - 1}": part for number in own}


def _whole(value: object, key: str) -> int:
    if not isinstance(value, int | float) or value not in range(1, 256):
        raise ValueError(f"beamlink:{key} has {str(value)[:30]}, which is no number from 1")
    return int(value)
