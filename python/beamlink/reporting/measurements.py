"""The taps and weights of a run as one .npz file, gathered on disk so that memory stays flat."""

import contextlib
import shutil
import tempfile
import zipfile
from typing import IO, Any, BinaryIO

import numpy as np

from ..blocks.messages import Message
from ..common.errors import RunError

FORMAT_VERSION = 1


class Measurements(contextlib.ExitStack):
    """Collects the arrays that docs/recordings.md#the-measurements describes.

    `elements` has the element counts of A and B, and `taps` is the guard length plus one. If the
    link `multiplexes`, each stream of a burst has its own row.
    """

    def __init__(
        self, elements: tuple[int, int], taps: int, rate_hz: float, multiplexes: bool = False
    ) -> None:
        super().__init__()
        self._multiplexes = multiplexes
        self._elements, self._taps, self._rate_hz = elements, taps, rate_hz
        self._columns: dict[str, tuple[IO[bytes], Any]] = {}  # each with its last row
        self._sounded: list[float] = []  # the times of the first and last sounding
        self.channels = 0

    def add_burst(self, direction: str, burst: Message, beam: int) -> None:
        back = direction == "reverse"
        taps = np.full(self._taps, 0 if len(burst.get("taps", ())) else np.nan, np.complex64)
        first = min(burst.get("first_tap", 0), self._taps)
        kept = burst.get("taps", taps[:0])[: self._taps - first]
        taps[first : first + len(kept)] = kept
        row = {"time_s": burst["time"] / self._rate_hz, "beam": beam, "taps": taps}
        if self._multiplexes:
            row |= {"stream": burst.get("stream", 0) + 1, "streams": burst.get("all_streams", 1)}
        for key, size in zip(
            ("tx_weights", "rx_weights"), self._elements[:: 1 - 2 * back], strict=True
        ):
            row[key] = np.asarray(burst.get(key, np.full(size, np.nan)), np.complex64)
        for key, value in row.items():
            self._append(key + "_back" * back, value)

    def add_channel(self, event: Message) -> None:
        cir = np.zeros((*self._elements[::-1], self._taps), np.complex64)
        cir[..., event["delays"]] = np.moveaxis(event["matrices"], 0, -1)
        self._append("cir", cir)
        self._append("sounded_at_s", time_s := event["time"] / self._rate_hz)
        self._sounded, self.channels = [*self._sounded[:1], time_s], self.channels + 1

    def save(self, file: BinaryIO, carrier_hz: float | None) -> None:
        facts = {"format_version": FORMAT_VERSION, "sample_rate_hz": self._rate_hz}
        facts |= {"carrier_hz": carrier_hz} if carrier_hz else {}
        if self.channels > 1 and (span_s := self._sounded[1] - self._sounded[0]) > 0:
            facts["step_s"] = span_s / (self.channels - 1)
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, value in facts.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, value)
            for name, (rows, last) in self._columns.items():
                shape = (rows.tell() // last.nbytes, *last.shape)
                header = {"descr": last.dtype.str, "fortran_order": False, "shape": shape}
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(member, header)
                    rows.seek(0)
                    shutil.copyfileobj(rows, member)

    def _append(self, name: str, value: Any) -> None:
        row = np.asarray(value)
        try:
            if name not in self._columns:
                rows = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                self._columns[name] = rows, row
            self._columns[name][0].write(row.tobytes())
        except OSError as error:
            raise RunError(
                f"cannot write a temporary file for --measurements: {error.strerror}; set TMPDIR "
                "to a folder with free space"
            ) from None
