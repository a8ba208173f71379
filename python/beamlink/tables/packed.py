"""Arrays from .npz and .mat files. Sizes are checked before anything is unpacked or allocated."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import FilePath
from ..limits import MAX_ARRAYS
from .budget import Budget
from .matlab import mat_arrays


def packing_of(start: bytes, suffix: str) -> str | None:
    """.npz, .mat or None, from a file's first bytes and the end of its name."""
    if start.startswith(b"MATLAB") and b"MAT-file" in start[:30]:
        return ".mat"
    if start.startswith(b"PK\3\4") and b".npy" in start[:300]:
        return ".npz"
    return suffix if suffix in (".npz", ".mat") else None


def read_packed(path: FilePath, raw: Iterable[bytes], packing: str) -> dict[str, Any]:
    data = io.BytesIO()
    data.writelines(raw)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read = _npz_arrays if packing == ".npz" else mat_arrays
            return read(data.getvalue(), Budget())
    except MemoryError:
        raise
    except Exception as error:
        # The libraries raise a dozen kinds of exception for a damaged file.
        raise InputError(f"cannot read {path} as a {packing} file: {str(error)[:200]}") from None


def _npz_arrays(data: bytes, budget: Budget) -> dict[str, Any]:
    # The list of members is read whole when the archive is opened.
    if data.count(b"PK\1\2") > MAX_ARRAYS:
        raise ValueError(f"it has more than the limit of {MAX_ARRAYS:,} arrays")
    if data.startswith(b"\x93NUMPY"):
        raise ValueError("it is one array with no name; save it with numpy.savez")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        budget.spend_bytes(sum(member.file_size for member in members))
        for member in members:
            _check_member(archive, member, budget)
        return {member.filename[:-4]: _array(archive, member) for member in members}


def _check_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, budget: Budget) -> None:
    # Python unpacks the other methods with no bound on their output.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in a way that numpy.savez never uses")
    with archive.open(member) as file:
        start = io.BytesIO(file.read(1 << 14))
    old = np.lib.format.read_magic(start) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, kind = read(start)
    if kind.hasobject:
        raise ValueError(f"{member.filename[:-4]} holds Python objects; save plain arrays")
    budget.spend_array(shape)
    if math.prod(shape) * kind.itemsize > member.file_size:
        raise ValueError(f"{member.filename[:-4]} is cut short")


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
