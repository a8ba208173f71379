"""Text in whatever encoding and line ends it was saved with.

It is held as UTF-8, where one odd character does not make a large file four times its size.
"""

import codecs
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from ..common.errors import InputError
from ..common.limits import MAX_FILE_BYTES, MAX_LINE_BYTES, MAX_LINES
from .guard import FilePath
from .reading import pieces, too_large

# UTF-32's marks start with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"PK\3\4": "a workbook or a zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it with gunzip",
    b"\x93NUMPY": "one array with no name; save it with numpy.savez",
    b"\x89HDF": "an HDF5 file, but a text file is needed here",
    b"MATLAB 5.0 MAT": "a MATLAB file, but a text file is needed here",
    b"{\\rtf": "rich text; save it as plain text",
    b"version https://git-lfs": "only a Git LFS pointer; get the file with git lfs pull",
}
# Bytes that are not UTF-8, as Windows-1252 has them. Byte-order marks go, also those of files that
# were joined, and so do zero-width spaces.
_MENDED = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_MENDED |= {0xFEFF: "", 0x200B: ""}
_DOS_END = "\x1a"
_LINE = re.compile(rb"\S.*")
_CELL_ERROR = re.compile(r'#([¡¿]?[A-ZÀ-ÞА-Я/0]+[!?]|N/[ABD]|NV)("?[,;|\t]|"?\s*$| +[-\d])')


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    return read_utf8(path, limit).decode()


def read_utf8(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytearray:
    return as_utf8(path, pieces(path, limit), limit)


def as_utf8(path: FilePath, raw: Iterable[bytes], limit: int) -> bytearray:
    """With \\n for every line end. What is not Unicode is taken for Windows-1252.

    Other code pages agree with that one on all that keys and numbers are made of.
    """
    data, ends = bytearray(), io.IncrementalNewlineDecoder(None, translate=True)
    for text in _decoded(path, iter(raw)):
        if "\0" in text:
            raise InputError(f"{path} is not a text file")
        data += ends.decode(text.replace(_DOS_END, "")).encode()
        if len(data) > limit:
            raise too_large(path, limit)
    data += ends.decode("", final=True).encode()
    _blank_fences(data)
    return data


def lines(path: FilePath, data: bytearray) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, each with its line number."""
    if data.count(b"\n") > MAX_LINES:
        raise InputError(f"{path} has more than the limit of {MAX_LINES:,} lines")
    number, end = 1, 0
    for match in _LINE.finditer(data):
        number += data.count(b"\n", end, match.start())
        start, end = data.rfind(b"\n", 0, match.start()) + 1, match.end()
        if end - start > MAX_LINE_BYTES:
            raise too_large(f"{path}, line {number}", MAX_LINE_BYTES)
        yield number, data[start:end].decode()


def _decoded(path: FilePath, raw: Iterator[bytes]) -> Iterator[str]:
    first = next(raw, b"")
    for start, what in _NOT_TEXT.items():
        if first.startswith(start):
            raise InputError(f"{path} is {what}")
    encoding = _wide_encoding(first)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(
        "strict" if encoding else "surrogateescape"
    )
    for piece in itertools.chain([first], raw, [b""]):
        try:
            text = decoder.decode(piece, final=not piece)
        except UnicodeDecodeError:
            raise InputError(
                f"{path} is not a text file, or is {str(encoding)[:6].upper()} that was cut short"
            ) from None
        yield text if text.isascii() else text.translate(_MENDED)


def _blank_fences(data: bytearray) -> None:
    """Blanks the Markdown code fences around text that was copied from a page."""
    opening = re.match(rb"\s*(```\w*)[ \t]*\n", data)
    closing = data.rfind(b"\n```", -100) if opening else -1
    if opening and closing > 0:
        data[slice(*opening.span(1))] = b" " * len(opening[1])
        data[closing + 1 : closing + 4] = b"   "


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, the zero halves of Latin letters and digits tell.
    even, odd = start[0:4096:2].count(0), start[1:4096:2].count(0)
    if 4 * abs(even - odd) > min(len(start), 4096) and not len(start) % 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_remark(line: str) -> bool:
    """Whether it starts with a #, other than that of a spreadsheet's error such as #DIV/0!."""
    start = line.lstrip(' \t"')
    return start.startswith("#") and not _CELL_ERROR.match(start)
