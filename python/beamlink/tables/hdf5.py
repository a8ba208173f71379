"""The numeric arrays of an HDF5 file, which is what MATLAB 7.3 saves."""

import io
from typing import Any

import numpy as np

from .budget import check_shapes
from .isolation import isolated


def hdf5_arrays(data: bytes, from_matlab: bool = False) -> dict[str, Any]:
    """A field of a struct is named struct/field, and so is a number among the attributes of a
    group at the top. Nothing outside the file is followed.
    """
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "HDF5 and MATLAB 7.3 need h5py (python3-h5py); or save it with the option -v7"
        ) from None

    def load() -> dict[str, Any]:
        found: dict[str, Any] = {}
        stated: dict[str, Any] = {}

        def take(name: str, item: Any) -> None:
            # MATLAB keeps the contents of cells under #refs#.
            if isinstance(item, h5py.Dataset) and not name.startswith("#"):
                found[name] = item if _is_numeric(item) else None
            elif "/" not in name and not from_matlab:
                for key in item.attrs:
                    facts = item.attrs.get_id(key)
                    if facts.shape == () and facts.dtype.kind in "iuf":
                        stated[f"{name}/{key}"] = np.asarray(item.attrs[key])

        try:
            with h5py.File(io.BytesIO(data)) as file:
                file.visititems(take)
                check_shapes([() if item is None else item.shape for item in found.values()])
                return stated | {n: _values(item, from_matlab) for n, item in found.items()}
        except (OSError, RuntimeError, KeyError, TypeError):
            raise ValueError("it is cut short or damaged") from None

    return isolated(load)


def _is_numeric(item: Any) -> bool:
    if (
        item.is_virtual
        or item.external
        or item.shape is None
        or "MATLAB_sparse" in item.parent.attrs
    ):
        return False
    # MATLAB stores text, objects and the shape of an empty array as integers.
    if {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs):
        return False
    is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
    return not is_text and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag"))


def _values(item: Any, from_matlab: bool) -> Any:
    if item is None:
        return np.array("")
    values = np.asarray(item[()])
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    # MATLAB's first axis runs fastest, and HDF5's last.
    return values.T if from_matlab else values
