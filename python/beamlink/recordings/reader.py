"""Reads a recording's metadata, and checks it and the samples before anything trusts them."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..arrays.rf_chains import MAX_RF_CHAINS
from ..blocks import MODULATIONS, FrameSettings
from ..blocks.messages import Message
from ..common.errors import InputError, SettingError
from ..common.limits import MAX_ELEMENTS
from ..files import FilePath
from ..files.documents import Document, check_version, truth
from ..files.sigmf import SigMF, import_sigmf, load_sigmf, read_metadata, whole
from ..mac.settings import CODINGS, EQUALISERS, MAX_FRAME_SAMPLES
from ..mac.transport.frames import MAX_BYTES
from ..mac.transport.joining import MAX_USERS
from ..phy.control_modem import frame_symbols
from .format import (
    CONTROL_KEYS,
    RECORDING_VERSION,
    RUN_KEYS,
    Stretch,
    Timeline,
    from_pairs,
)
from .streams import STREAM_KEYS, with_streams

_MAX_TIME = 2**62
_MAX_KINDS = 100
_CHOICES = (
    "core:datatype",
    "core:label",
    "beamlink:modulation",
    "beamlink:coding",
    "beamlink:equaliser",
)
# The known keys, by namespace. Some that are not read are listed so as not to pass for typos.
_KEYS = {
    "core:": (
        *("datatype", "num_channels", "sha512", "sample_start", "global_index", "label"),
        *("sample_count", "sample_rate", "dataset", "datetime"),
    ),
    "beamlink:": (
        *RUN_KEYS,
        "format_version",
        "frame",
        "track_phase",
        "equaliser",
        "track_taps",
        "delivered",
        "sequence",
        *CONTROL_KEYS,
        *STREAM_KEYS,
        "frames_sent",
        "rf_chains",
    ),
}


@dataclass(frozen=True)
class Run:
    command: Message
    stretches: list[Stretch]


@dataclass(frozen=True)
class Recorded:
    meta_path: Path
    data_path: Path
    elements: int
    samples: int
    frame: FrameSettings
    track_phase: bool
    equaliser: str
    track_taps: bool
    runs: list[Run]
    # What the link itself delivered.
    bytes_delivered: int
    sha256: str
    complete: bool
    error: str
    controls: list[Run] = field(default_factory=list)  # the windows for control frames
    frames_sent: int | None = None  # given if the runs do not show it
    rf_chains: int = 1
    users: int = 0  # of an access point
    user: int = 0  # the user recorded; with users, 0 is the access point
    source: SigMF = field(kw_only=True, repr=False)  # which reads the samples

    @property
    def is_access_point(self) -> bool:
        return self.users > 0 and not self.user


def read_recording(name: FilePath) -> Recorded:
    sigmf = import_sigmf()
    from jsonschema import ValidationError

    document = read_metadata(name)
    try:
        meta = document.value
        header = meta["global"]
        # Check the version first, as a newer format may differ in anything else.
        _check_version(document, header)
        document.check_spelling(meta, ["global", "captures", "annotations"])
        _tidy(document, [header, *meta["captures"], *meta["annotations"]])
        _validate(sigmf, meta)
        if "core:sha512" not in header:
            raise KeyError("core:sha512")
        return _recorded(load_sigmf(document))
    except SettingError as error:
        cause = f"in beamlink:frame, {error}"
    except InputError:
        raise
    except ValidationError as error:
        cause = f"it is not valid SigMF: {error.message[:200]}"
    except KeyError as error:
        cause = f"it lacks {error}"
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = str(error)[:200]
    raise InputError(f"{document.path} is damaged: {cause}")


def _check_version(document: Document, header: Message) -> None:
    document.check_spelling(header, ["format_version"], "beamlink:")
    path, version = document.path, header.get("beamlink:format_version")
    if version is None:
        raise InputError(f"{path} is SigMF, but not a recording of a beamlink link")
    check_version(path, version, RECORDING_VERSION)


def _tidy(document: Document, objects: list[Message]) -> None:
    """Refuses misspelt keys, and puts the choices in lower case."""
    checked: set[tuple[str, ...]] = set()
    for fields in objects:
        if (keys := tuple(fields)) not in checked and len(checked) < _MAX_KINDS:
            checked.add(keys)
            for prefix, known in _KEYS.items():
                document.check_spelling(keys, known, prefix)
        for key in _CHOICES:
            if isinstance(fields.get(key), str):
                fields[key] = fields[key].strip().lower()


def _validate(sigmf: Any, meta: Message) -> None:
    """Validates the metadata. The schema is slow, so only `run` annotations are checked."""
    runs = [note for note in meta["annotations"] if note.get("core:label") == "run"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sigmf.validate.validate(meta | {"annotations": runs})


def _recorded(source: SigMF) -> Recorded:
    meta, header = source.document.value, source.header
    if not source.datatype.startswith("c"):
        raise ValueError("core:datatype must be complex")
    elements = whole(header, "core:num_channels", 1, MAX_ELEMENTS)
    timeline = Timeline(
        Stretch(each.start, whole(each.fields, "core:global_index", 0, _MAX_TIME), each.samples)
        for each in source.captures
    )
    runs, controls, end = [], [], 0
    for note in meta["annotations"]:
        if note.get("core:label") == "run" and "beamlink:time" in note:
            command = with_streams(note, _command(note, end, elements))
            end = command["time"] + command["count"] * command["length"]
            runs.append(Run(command, timeline.between(command["time"], end)))
        elif note.get("core:label") == "control":
            command = _control(note, end, elements)
            end = command["time"] + command["length"]
            controls.append(Run(command, timeline.between(command["time"], end)))
    delivered = header["beamlink:delivered"]
    # A better receiver than the link's would deliver other frames, and so another SHA-256.
    if (equaliser := header.get("beamlink:equaliser", "mmse")) not in EQUALISERS:
        raise ValueError(f"beamlink:equaliser must be one of {', '.join(EQUALISERS)}")
    return Recorded(
        Path(source.document.path),
        source.data_path,
        elements,
        source.end,
        FrameSettings().updated(header["beamlink:frame"]),
        truth(header["beamlink:track_phase"]),
        equaliser,
        truth(header.get("beamlink:track_taps", False)),
        runs,
        whole(delivered, "bytes", 0, _MAX_TIME),
        str(delivered["sha256"]).lower(),
        truth(delivered["complete"]),
        str(delivered["error"]),
        controls,
        whole(header, "beamlink:frames_sent", 0, _MAX_TIME)
        if "beamlink:frames_sent" in header
        else None,
        whole(header, "beamlink:rf_chains", 1, min(elements, MAX_RF_CHAINS), 1),
        whole(header, "beamlink:users", 0, MAX_USERS, 0),
        whole(header, "beamlink:user", 0, MAX_USERS, 0),
        source=source,
    )


def _control(note: Message, earliest: int, elements: int) -> Message:
    command: Message = {"rx_weights": from_pairs(note["beamlink:rx_weights"])}
    limits = {"time": (earliest, _MAX_TIME), "length": (1, 2**22), "spread": (0, 16)}
    for key, limit in (limits | {"control_bytes": (1, MAX_BYTES)}).items():
        command[key] = whole(note, f"beamlink:{key}", *limit)
    command["user"] = whole(note, "beamlink:user", 0, MAX_USERS, 0)
    least = frame_symbols(command["control_bytes"], command["spread"])
    if len(command["rx_weights"]) != elements or command["length"] < least:
        raise ValueError(
            "a control annotation has the wrong weights, or is too short for its frame"
        )
    return command


def _command(note: Message, earliest: int, elements: int) -> Message:
    weights = from_pairs(note["beamlink:rx_weights"])
    command: dict[str, Any] = {
        "kind": "frames",
        "time": whole(note, "beamlink:time", earliest, _MAX_TIME),
        "count": whole(note, "beamlink:count", 1, 1024),
        "length": whole(note, "beamlink:length", 1, MAX_FRAME_SAMPLES),
        # Under air control, only each frame's header tells it.
        "modulation": note["beamlink:modulation"]
        if "beamlink:tx_weights" in note
        else note.get("beamlink:modulation", "bpsk"),
        "coding": note.get("beamlink:coding", "none"),
        "rx_weights": weights,
    }
    if len(weights) not in (elements, elements * command["count"]) or not weights.any():
        raise ValueError(f"beamlink:rx_weights must be {elements} weights, and not all zero")
    for key, known in (("modulation", MODULATIONS), ("coding", CODINGS)):
        if command[key] not in known:
            raise ValueError(f"beamlink:{key} must be one of {', '.join(known)}")
    if "beamlink:first_sequence" in note:
        command["first_sequence"] = whole(note, "beamlink:first_sequence", 0, 2**32 - 1)
    if "beamlink:true_taps" in note:
        command["true_taps"] = from_pairs(note["beamlink:true_taps"])
        command["true_noise"] = float(note["beamlink:true_noise"])
        command["frame_bytes"] = whole(note, "beamlink:frame_bytes", 1, 65535)
    if "beamlink:code_rate" in note:
        command["code_rate"] = float(note["beamlink:code_rate"])
    return command
