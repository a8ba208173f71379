"""The covariance of the channels of any SigMF recording, which may be larger than the memory."""

from collections.abc import Iterator

import numpy as np

from ..channels.formats.sigmf import _samples
from ..directions.subspace import outer_sum
from ..errors import InputError
from ..files import FilePath, open_input
from ..files.documents import read_json
from ..files.sigmf_archive import unpacked
from ..limits import MAX_ELEMENTS, MAX_FILE_BYTES
from ..shapes import Complexes
from .format import recording_paths, sha512_of

_PIECE_SAMPLES = 8192


def read_covariance(name: FilePath, start: int, most: int | None) -> tuple[Complexes, int]:
    """The mean of x xᴴ over at most so many samples from `start` on, and their count."""
    total, count = np.zeros((), complex), 0
    with np.errstate(all="ignore"):
        for piece in _pieces(name, start, most):
            total, count = total + outer_sum(piece.T), count + len(piece)
        if not count:
            raise InputError(f"{name} has no samples from sample {start} on")
        return total / count, count


def _pieces(name: FilePath, start: int, most: int | None) -> Iterator[Complexes]:
    """[samples, channels]. All that reads SigMF is here."""
    with unpacked(name) as own:
        meta_path, data_path = recording_paths(own)
        document = read_json(meta_path, MAX_FILE_BYTES)
        try:
            header, captures = document.value["global"], document.value.get("captures") or []
            document.check_spelling(header, ("num_channels", "datatype", "sha512"), "core:")
            if header.get("core:trailing_bytes") or any(
                c.get("core:header_bytes") for c in captures
            ):
                raise ValueError("its data file holds more than samples")
            channels = header.get("core:num_channels", 1)
            if channels not in range(2, MAX_ELEMENTS + 1):
                raise ValueError(
                    f"core:num_channels is {channels!r}, and must be a number from 2 to {MAX_ELEMENTS}"
                )
            kind = {"core:datatype": header["core:datatype"]}
            probe = _samples(kind, bytes(16))
            if probe.dtype.kind != "c":
                raise ValueError("its samples are real, and directions need I and Q")
            width = 16 // len(probe) * int(channels)
            with open_input(data_path) as file:
                if header.get("core:sha512") and sha512_of(file) != header["core:sha512"].lower():
                    raise ValueError(
                        "its samples are cut short or damaged, as they fail its SHA-512"
                    )
                length, extra = divmod(file.seek(0, 2), width)
                if extra:
                    raise ValueError(
                        f"its data file does not hold whole samples of {channels} channels"
                    )
                file.seek(min(start, length) * width)
                end = length if most is None else min(length, start + most)
                for first in range(start, end, _PIECE_SAMPLES):
                    data = file.read(min(_PIECE_SAMPLES, end - first) * width)
                    yield _samples(kind, data).reshape(-1, int(channels))
            return
        except InputError:
            raise
        except KeyError as error:
            cause = f"it lacks {error}"
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            cause = str(error)[:200]
        raise InputError(f"cannot read {meta_path} as an array's samples: {cause}")
