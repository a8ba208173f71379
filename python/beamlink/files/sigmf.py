"""The one reader of SigMF: recordings of links, impulse responses, and interferers' waveforms.

The sigmf package turns bytes of any data type into samples. The files are opened here, so that
they keep this project's limits and may be saved in any form that its other files may.
"""

import bisect
import contextlib
import hashlib
import io
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..common.errors import InputError, RunError
from ..common.limits import MAX_ELEMENTS, MAX_FILE_BYTES
from ..common.shapes import Complexes
from .documents import Document, read_json
from .guard import FilePath
from .reading import PIECE_BYTES, beside, open_input
from .sigmf_archive import SUFFIXES, is_archive, unpacked

_DATATYPE = re.compile(r"[cr](f64|f32|[iu]32|[iu]16|[iu]8)(_[lb]e)?")
_GLOBAL_KEYS = ("datatype", "num_channels", "sample_rate", "sha512", "trailing_bytes")


class Capture(NamedTuple):
    start: int  # counted from the data file's first sample
    samples: int
    first_byte: int
    fields: dict[str, Any]


@dataclass(frozen=True)
class SigMF:
    """A recording whose metadata fits its data file. Keys are in lower case."""

    document: Document
    data_path: Path
    datatype: str
    channels: int
    rate_hz: float | None
    captures: list[Capture]  # at least one

    @property
    def header(self) -> dict[str, Any]:
        return self.document.value["global"]

    @property
    def end(self) -> int:
        """The count of samples, with any that lie before the first capture."""
        return self.captures[-1].start + self.captures[-1].samples

    def read(self, start: int, count: int, file: BinaryIO | None = None) -> Complexes:
        """[count, channels], with whole numbers scaled to a full scale of 1.

        `file` is the open data file, for a caller that reads many pieces.
        """
        if not self.captures[0].start <= start <= start + count <= self.end:
            raise InputError(f"{self.data_path} has no samples {start:,} to {start + count:,}")
        width, raw = _sample_bytes(self.datatype) * self.channels, io.BytesIO()
        index = bisect.bisect_right(self.captures, start, key=lambda capture: capture.start) - 1
        with contextlib.nullcontext(file) if file else open_input(self.data_path) as data:
            while (done := raw.tell() // width) < count:
                capture, index = self.captures[index], index + 1
                skipped = start + done - capture.start
                size = min(capture.samples - skipped, count - done) * width
                data.seek(capture.first_byte + skipped * width)
                if raw.write(data.read(size)) != size:
                    raise RunError(f"{self.data_path} shrank while it was read")
        kind = np.complex128 if "64" in self.datatype else np.complex64
        with np.errstate(invalid="ignore"):
            return decode(self.datatype, raw).astype(kind).reshape(count, self.channels)


def decode(datatype: str, raw: io.BytesIO) -> Any:
    """Real or complex samples, as the data type has them, with their channels interleaved."""
    decoder = import_sigmf().SigMFFile(global_info={"core:datatype": _checked(datatype)})
    decoder.set_data_file(data_buffer=raw, skip_checksum=True)
    return decoder[:]


def _checked(datatype: Any) -> str:
    if not _DATATYPE.fullmatch(datatype := str(datatype).strip().lower()):
        raise ValueError("its core:datatype is not a SigMF data type, such as cf32_le")
    return datatype


@contextlib.contextmanager
def open_sigmf(name: FilePath) -> Iterator[SigMF]:
    """Opens a recording by either file's name, their common stem, or the name of an archive."""
    with unpacked(name) as path:
        yield load_sigmf(read_metadata(path))


def is_sigmf(name: FilePath) -> bool:
    if os.path.exists(name) or not _in_any_case(os.fspath(name), SUFFIXES[0]).exists():
        return os.fspath(name).lower().endswith(SUFFIXES) or is_archive(name)
    return True


def read_metadata(name: FilePath) -> Document:
    document = read_json(recording_paths(name)[0], MAX_FILE_BYTES)
    if isinstance(document.value, dict):
        document.check_spelling(document.value, ["global", "captures"])
    if not isinstance(document.value, dict) or not isinstance(document.value.get("global"), dict):
        raise InputError(f"{document.path} is damaged, or is not SigMF: it lacks 'global'")
    return document


def load_sigmf(document: Document) -> SigMF:
    header = document.value["global"]
    document.check_spelling(header, _GLOBAL_KEYS, "core:")
    try:
        datatype = _checked(header.get("core:datatype"))
        channels = whole(header, "core:num_channels", 1, MAX_ELEMENTS**2, 1)
        rate_hz = float(header.get("core:sample_rate") or 0)
        if not (rate_hz == 0 or 1e-12 <= rate_hz <= 1e15):
            raise ValueError("core:sample_rate must be above 0")
        data_path = recording_paths(document.path)[1]
        if not data_path.exists() and "core:dataset" in header:
            data_path = beside(document.path, header["core:dataset"])
        if data_path.exists() and not data_path.is_file():
            raise ValueError(f"{data_path} is not a regular file")
        with open_input(data_path) as file:
            size = os.fstat(file.fileno()).st_size
            if "core:sha512" in header and sha512_of(file) != header["core:sha512"].lower():
                raise InputError(
                    f"{data_path} is cut short or damaged: it does not match the SHA-512 in its "
                    "metadata"
                )
        captures = _captures(document, size, _sample_bytes(datatype) * channels)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the samples of {document.path}: {error.strerror}") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{document.path} is damaged: {str(error)[:200]}") from None
    return SigMF(document, data_path, datatype, channels, rate_hz or None, captures)


def _captures(document: Document, size_bytes: int, width: int) -> list[Capture]:
    header, listed = document.value["global"], document.value.get("captures") or [{}]
    document.check_spelling(listed[0], ("sample_start", "frequency", "header_bytes"), "core:")
    skipped = list(
        itertools.accumulate(whole(each, "core:header_bytes", 0, size_bytes, 0) for each in listed)
    )
    size_bytes -= skipped[-1] + whole(header, "core:trailing_bytes", 0, size_bytes, 0)
    samples, rest = divmod(size_bytes, width)
    if rest or samples < 1:
        raise ValueError(f"its data must be whole samples of {width} bytes, and may be cut short")
    starts = [whole(each, "core:sample_start", 0, 2**63, 0) for each in listed]
    # A part of a longer recording numbers its samples from core:offset on.
    if (offset := whole(header, "core:offset", 0, 2**63, 0)) <= starts[0]:
        starts = [start - offset for start in starts]
    counts = [end - start for start, end in itertools.pairwise([*starts, samples])]
    if min(counts) < 0:
        raise ValueError(
            f"each core:sample_start must follow the last, within its {samples:,} samples"
        )
    return [
        Capture(start, count, before + start * width, fields)
        for start, count, before, fields in zip(starts, counts, skipped, listed, strict=True)
    ]


def _sample_bytes(datatype: str) -> int:
    return int(import_sigmf().sigmffile.dtype_info(datatype)["sample_size"])


def whole(
    fields: dict[str, Any], key: str, least: int, most: int, default: int | None = None
) -> int:
    """Raises ValueError, or KeyError if the key is absent and has no default."""
    value = fields[key] if default is None else fields.get(key, default)
    if type(value) not in (int, float) or not least <= value <= most or value % 1:
        raise ValueError(f"{key} is {str(value)[:30]}; it must be {least} to {most}")
    return int(value)


def import_sigmf() -> Any:
    try:
        import sigmf
    except ImportError as error:
        raise RunError(
            f"recordings need the sigmf package ({error}); in a checkout run "
            "scripts/install-python-packages, and elsewhere see docs/install.md"
        ) from None
    return sigmf


def recording_paths(name: FilePath) -> tuple[Path, Path]:
    """The paths of the metadata and the data file, from either one or from their stem."""
    stem = os.fspath(name)
    if stem.lower().endswith(SUFFIXES):
        stem = stem.rpartition(".")[0]
    if not os.path.basename(stem):
        raise InputError(
            f"'{name}' names no recording; give a file name without its suffix, such as run1"
        )
    meta, data = (_in_any_case(stem, suffix) for suffix in SUFFIXES)
    for path in (meta, data):
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not a regular file")
    return meta, data


def _in_any_case(stem: str, suffix: str) -> Path:
    spellings = (suffix, suffix.upper(), suffix.title(), suffix.replace("sigmf", "SigMF"))
    return Path(
        next((stem + end for end in spellings if os.path.exists(stem + end)), stem + suffix)
    )


def sha512_of(file: BinaryIO) -> str:
    """Hashes the whole file without moving its position, as a writer may be using that."""
    digest, position = hashlib.sha512(), 0
    while piece := os.pread(file.fileno(), PIECE_BYTES, position):
        digest.update(piece)
        position += len(piece)
    return digest.hexdigest()
