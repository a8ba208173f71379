"""Arrays from .npz, .mat and HDF5 files. Sizes are checked before anything is unpacked or allocated."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.limits import MAX_ARRAYS, MAX_FILE_BYTES
from ..files import FilePath
from .budget import TOO_LARGE, TOO_MANY, check_shapes
from .hdf5 import hdf5_arrays
from .matlab import mat_arrays

Reader = Callable[[bytes], dict[str, Any]]


def packing_of(start: bytes, suffix: str) -> str | None:
    """.npz, .mat, .h5 or None, from a file's first bytes and the end of its name."""
    if start.startswith(b"MATLAB") and b"MAT-file" in start[:30]:
        return ".mat"
    if start.startswith(b"\x89HDF"):
        return ".h5"
    if start.startswith(b"PK\3\4") and b".npy" in start[:300]:
        return ".npz"
    return suffix if suffix in (".npz", ".mat", ".h5") else None


def read_packed(
    path: FilePath, raw: Iterable[bytes], packing: str, read: Reader | None = None
) -> dict[str, Any]:
    """`read` stands in for the packing's usual reader."""
    usual: dict[str, Reader] = {".npz": _npz_arrays, ".mat": mat_arrays, ".h5": hdf5_arrays}
    data = io.BytesIO()
    data.writelines(raw)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return (read or usual[packing])(data.getvalue())
    except MemoryError:
        raise
    except Exception as error:
        # The libraries raise a dozen kinds of exception for a damaged file.
        raise InputError(f"cannot read {path} as a {packing} file: {str(error)[:200]}") from None


def _npz_arrays(data: bytes) -> dict[str, Any]:
    # The list of members is read whole when the archive is opened.
    if data.count(b"PK\1\2") > MAX_ARRAYS:
        raise ValueError(TOO_MANY)
    if data.startswith(b"\x93NUMPY"):
        raise ValueError("it is one array with no name; save it with numpy.savez")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if sum(member.file_size for member in members) > MAX_FILE_BYTES:
            raise ValueError(TOO_LARGE)
        check_shapes([_shape(archive, member) for member in members])
        return {m.filename[:-4]: np.lib.format.read_array(archive.open(m)) for m in members}


def _shape(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[int, ...]:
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
    check_shapes([shape])
    if math.prod(shape) * kind.itemsize > member.file_size:
        raise ValueError(f"{member.filename[:-4]} is cut short")
    return shape
