"""Impulse responses in SigMF: a sample is a tap, a channel a pair of elements, a capture a step."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files import FilePath, read_bytes
from ...files.documents import read_json
from ...files.sigmf_archive import is_archive, unpacked
from ...limits import MAX_ARRAY_VALUES, MAX_ELEMENTS
from ...tables import Table

_DATATYPE = re.compile(r"([cr])(f64|f32|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
_OWN_KEYS = ("rx_elements", "tx_elements", "step_s")


def is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in (".sigmf-meta", ".sigmf-data") or is_archive(path)


def sigmf_table(path: FilePath) -> Table:
    """With the names that the same responses have in an .npz file."""
    with unpacked(path) as name:
        stem, case = str(name)[:-4], str.upper if str(name)[-4:].isupper() else str.lower
        meta_path, data_path = stem + case("meta"), stem + case("data")
        document = read_json(meta_path)
        try:
            header, captures = document.value["global"], document.value.get("captures") or [{}]
            document.check_spelling(header, _OWN_KEYS, "beamlink:")
            document.check_spelling(header, ("num_channels", "sample_rate"), "core:")
            return Table(path, _arrays(header, captures, data_path), ())
        except InputError:
            raise
        except KeyError as error:
            cause = f"it lacks {error}"
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            cause = str(error)[:200]
        raise InputError(f"cannot read {meta_path} as impulse responses: {cause}")


def _arrays(header: dict[str, Any], captures: list[Any], data_path: str) -> dict[str, Any]:
    if "beamlink:frame" in header:
        raise ValueError("it holds the samples of a link, which are for beamlink decode")
    if header.get("core:trailing_bytes") or any(c.get("core:header_bytes") for c in captures):
        raise ValueError("its data file holds more than samples")
    samples = _samples(header, read_bytes(data_path))
    channels, steps = int(header.get("core:num_channels", 1)), len(captures)
    if (
        not 1 <= channels <= MAX_ELEMENTS**2
        or len(samples) % (channels * steps)
        or not len(samples)
    ):
        raise ValueError(
            f"its {len(samples)} values do not fill {steps} captures of {channels} channels"
        )
    taps = samples.reshape(steps, -1, channels)
    if [c.get("core:sample_start", 0) for c in captures] != [
        i * taps.shape[1] for i in range(steps)
    ]:
        raise ValueError("its captures must be of one length, and start at sample 0")
    if len({capture.get("core:frequency") for capture in captures}) > 1:
        raise ValueError("its captures must be at one frequency")
    stated = {
        "sample_rate_hz": header.get("core:sample_rate"),
        "carrier_hz": captures[0].get("core:frequency"),
        "step_s": header.get("beamlink:step_s"),
    }
    arrays = {name: np.array(float(value)) for name, value in stated.items() if value}
    if "beamlink:rx_elements" not in header and "beamlink:tx_elements" not in header:
        return arrays | {"samples": taps if steps > 1 else taps[0]}
    nr, nt = int(header["beamlink:rx_elements"]), int(header["beamlink:tx_elements"])
    if nr * nt != channels or nr < 1:
        raise ValueError(f"{nr} by {nt} elements are not its {channels} channels")
    return arrays | {"cir": np.moveaxis(taps.reshape(steps, -1, nr, nt), 1, -1)}


def _samples(header: dict[str, Any], data: bytes) -> Any:
    """Whole numbers are scaled to a full scale of 1."""
    if not (kind := _DATATYPE.fullmatch(str(header["core:datatype"]).strip().lower())):
        raise ValueError("its core:datatype is none of SigMF's")
    if (
        "core:sha512" in header
        and hashlib.sha512(data).hexdigest() != header["core:sha512"].lower()
    ):
        raise ValueError("its samples are cut short or damaged, as they fail its SHA-512")
    bits, parts = int(kind[2][1:]), 1 + (kind[1] == "c")
    if len(data) % (parts * bits // 8) or len(data) > MAX_ARRAY_VALUES * parts * bits // 8:
        raise ValueError(
            f"it must hold whole samples, up to the limit of {MAX_ARRAY_VALUES:,} values"
        )
    raw = np.frombuffer(data, f"{'>' if kind[3] == 'b' else '<'}{kind[2][0]}{bits // 8}")
    with np.errstate(invalid="ignore"):
        values = raw.astype(float)
    if kind[2][0] != "f":
        values = values / 2 ** (bits - 1) - (kind[2][0] == "u")
    return values.view(complex) if parts == 2 else values
