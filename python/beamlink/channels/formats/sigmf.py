"""Impulse responses in SigMF: a sample is a tap, a channel a pair of elements, a capture a step."""

from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.limits import MAX_ARRAY_VALUES, MAX_ELEMENTS
from ...files import FilePath
from ...files.sigmf import SigMF, load_sigmf, read_metadata, whole
from ...files.sigmf import is_sigmf as is_sigmf
from ...files.sigmf_archive import unpacked
from ...tables import Table

_OWN_KEYS = ("rx_elements", "tx_elements", "step_s")


def sigmf_table(path: FilePath) -> Table:
    """With the names that the same responses have in an .npz file."""
    return sigmf_responses(path)[0]


def sigmf_responses(path: FilePath) -> tuple[Table, list[str]]:
    """That table, and notes on it."""
    with unpacked(path) as name:
        header = (document := read_metadata(name)).value["global"]
        if "beamlink:frame" in header:
            raise InputError(f"{path} holds the samples of a link, which are for beamlink decode")
        document.check_spelling(header, _OWN_KEYS, "beamlink:")
        recording = load_sigmf(document)
        early = recording.captures[0].start
        notes = [f"its first {early:,} samples are in no capture, and are left out"] * bool(early)
        try:
            return Table(path, _arrays(recording), ()), notes
        except InputError:
            raise
        except KeyError as error:
            cause = f"it lacks {error}"
        except (ValueError, TypeError, OverflowError) as error:
            cause = str(error)[:200]
        raise InputError(f"cannot read {document.path} as impulse responses: {cause}")


def _arrays(recording: SigMF) -> dict[str, Any]:
    header, captures, channels = recording.header, recording.captures, recording.channels
    first, steps = captures[0], len(captures)
    if not first.samples or any(capture.samples != first.samples for capture in captures):
        raise ValueError("its captures must have the same length")
    if len({capture.fields.get("core:frequency") for capture in captures}) > 1:
        raise ValueError("its captures must be at one frequency")
    if steps * first.samples * channels > MAX_ARRAY_VALUES:
        raise ValueError(f"it has more than the limit of {MAX_ARRAY_VALUES:,} values")
    taps = recording.read(first.start, steps * first.samples).reshape(steps, -1, channels)
    stated = {
        "sample_rate_hz": recording.rate_hz,
        "carrier_hz": first.fields.get("core:frequency"),
        "step_s": header.get("beamlink:step_s"),
    }
    arrays = {name: np.array(float(value)) for name, value in stated.items() if value}
    if "beamlink:rx_elements" not in header and "beamlink:tx_elements" not in header:
        return arrays | {"samples": taps if steps > 1 else taps[0]}
    nr, nt = (whole(header, f"beamlink:{key}", 1, MAX_ELEMENTS) for key in _OWN_KEYS[:2])
    if nr * nt != channels:
        raise ValueError(f"{nr} by {nt} elements do not match its {channels} channels")
    return arrays | {"cir": np.moveaxis(taps.reshape(steps, -1, nr, nt), 1, -1)}
